import assert from "node:assert/strict";
import { sql } from "kysely";
import * as v from "valibot";
import { model, serial } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";
import { POOLED } from "../../../support/test-database.ts";

eachDatabase("a regex's time limit does not hold for the rest of its transaction", async ({ open }) => {
  const { api } = open({ Tag: model("Tag", { id: serial(), name: v.string() }) });
  const limit = async () => (await sql`show statement_timeout`.execute(api.db)).rows;
  const usual = await limit();
  await api.transaction(async () => {
    await sql`set local statement_timeout = '44s'`.execute(api.db);
    await api.models.Tag.count({ where: { name: { regex: "^a+b" } } });
    assert.deepEqual(await limit(), [{ statement_timeout: "44s" }]);
  });
  assert.deepEqual(await limit(), usual);
}, ["postgres", "kysely-postgres", ...POOLED]);
