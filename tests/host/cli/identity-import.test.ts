import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { PGlite } from "@electric-sql/pglite";
import { folderInCheckout, restmill } from "../../support/command.ts";

test("a table whose identity is always generated imports its own export", async (t) => {
  const folder = folderInCheckout(t);
  const [path, file] = [join(folder, "db"), join(folder, "authors.csv")];
  async function run(statements: string) {
    const database = new PGlite(path);
    return (await database.exec(statements).finally(() => database.close())).at(-1)!.rows;
  }
  async function succeeds(...args: string[]) {
    const { code, output } = await restmill(t, args).ended;
    assert.equal(code, 0, output);
  }
  await run(`create table authors (id bigint generated always as identity primary key, name text);
    insert into authors overriding system value values (5, 'a'), (9, 'b')`);
  await succeeds("export", path, "authors", "-o", file);
  await run("delete from authors where id = 9; update authors set name = 'changed'");
  await succeeds("import", path, "authors", file, "--upsert");
  assert.deepEqual(await run("insert into authors (name) values ('c'); select * from authors order by id"), [
    { id: 5, name: "a" },
    { id: 9, name: "b" },
    { id: 10, name: "c" },
  ]);
});
