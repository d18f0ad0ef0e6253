import assert from "node:assert/strict";
import { applyMigrations } from "restmill/migrate";
import { eachDatabase } from "../../support/harness.ts";
import { WITH_SQL } from "../../support/test-database.ts";

const FIRST = { "9_table.sql": "create table t (n integer)" };
const LATER = { "10_row.sql": "insert into t values (1)" };

eachDatabase("a database that is ahead is accepted on request, but not one that has diverged", async (context) => {
  const { api } = context.open({}, { migrate: false });
  const apply = (files: Record<string, string>) => applyMigrations(api, files, { allowAhead: true });
  assert.deepEqual(await apply({ ...FIRST, ...LATER }), ["9_table.sql", "10_row.sql"]);

  await assert.rejects(applyMigrations(api, FIRST), /10_row.sql, which is missing; .*allowAhead/);
  assert.deepEqual(await apply(FIRST), []);

  await assert.rejects(apply(LATER), /9_table.sql, which is missing; put it back$/);
  await assert.rejects(apply({ "9_table.sql": "-- edited" }), /changed after being applied/);
  for (const name of ["10_other.sql", "11_other.sql"]) {
    await assert.rejects(apply({ ...FIRST, [name]: "delete from t" }), /10_row.sql, which is missing; put it back$/);
  }
  assert.deepEqual(await context.sql("select n from t"), [{ n: 1 }]);
}, WITH_SQL);
