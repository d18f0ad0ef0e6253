import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { folderInCheckout, restmill } from "../../support/command.ts";
import { uses } from "../../support/host.ts";

const APP = `import * as v from "valibot";
  import { createApi, model, serial } from "restmill";
  import { sqlite } from "restmill/sqlite";
  const Job = model("Job", { id: serial(), state: v.picklist(["done"]), level: v.nullable(v.picklist([1, 2])) });
  export default { fetch: createApi({ database: sqlite("app.db"), models: { Job } }).fetch };`;

if (uses("sqlite")) {
  test("status warns of rows that hold an option which no file has listed", async (t) => {
    const cwd = folderInCheckout(t);
    writeFileSync(join(cwd, "app.ts"), APP);
    mkdirSync(join(cwd, "migrations"));
    writeFileSync(
      join(cwd, "migrations", "0001_init.sql"),
      `create table Job (id integer primary key autoincrement, state text not null, level integer);
      insert into Job values (1, 'done', 1), (2, 'pending', null)`,
    );
    await restmill(t, ["migrate", "apply", "app.ts"], { cwd }).ended;
    const { code, output } = await restmill(t, ["migrate", "status", "app.ts", "--check"], { cwd }).ended;
    assert.deepEqual(output.match(/Job\..*/g), ['Job.state holds values that its picklist lacks, such as "pending"']);
    assert.equal(code, 0);
  });
}
