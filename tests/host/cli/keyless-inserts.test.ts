import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { restmill } from "../../support/command.ts";
import { temporaryFolder, uses } from "../../support/host.ts";

if (uses("sqlite")) {
  test("a table with no key takes new rows only with --keyless-inserts, and a view never does", async (t) => {
    const cwd = temporaryFolder(t);
    const database = new DatabaseSync(join(cwd, "app.db"));
    t.after(() => database.close());
    database.exec(
      "create table log (line text, level int not null default 3); create view recent as select * from log",
    );
    writeFileSync(join(cwd, "in.csv"), "line\na\na\n");
    const run = (...args: string[]) => restmill(t, args, { cwd }).ended;

    assert.match((await run("import", "app.db", "log", "in.csv")).output, /read-only; --keyless-inserts/);
    assert.match((await run("import", "app.db", "recent", "in.csv", "--keyless-inserts")).output, /read-only/);
    assert.equal((await run("import", "app.db", "log", "in.csv", "--keyless-inserts")).code, 0);
    assert.deepEqual(database.prepare("select * from log").all().map(Object.values), [["a", 3], ["a", 3]]);
    const { output } = await run("introspect", "app.db", "--keyless-inserts");
    assert.equal(output.match(/operations: \{ create: true \}/g)?.length, 1);
  });
}
