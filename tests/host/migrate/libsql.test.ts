// Every statement of these tests, as of all others on libSQL, goes through the server's parser.
import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial, timestamp } from "restmill";
import { asOnServer } from "../../support/libsql-parser.ts";
import { eachProject, SQLITES } from "../../support/migrating.ts";

const things = (entries: v.ObjectEntries) => ({ Thing: model("Thing", { id: serial(), ...entries }) });
const timed = (storedAs: "unix" | "unix-ms") => things({ at: v.nullable(timestamp({ storedAs })) });

eachProject("a column that is added keeps the form of its timestamps", async (project) => {
  await project.open(things({}), { migrate: "auto" }).models.Thing.count();
  await project.open(timed("unix"), { migrate: "auto" }).models.Thing.create({ at: new Date(5000) });
  const other = project.open(timed("unix-ms"), { migrate: "auto" });
  await assert.rejects(other.models.Thing.count(), /its column is timestamp \(unix\)/);

  await project.generate(timed("unix-ms"), { baseline: true });
  await project.migrate(timed("unix-ms"));
  assert.deepEqual(await project.sql("select at from Thing"), [{ at: 5000 }]);
}, SQLITES);

eachProject("a column that a file adds keeps the form of its timestamps", async (project) => {
  await project.migrate(things({}));
  await project.migrate(timed("unix"));
  // This is the stored format, as docs/migrations.md gives it.
  const [{ type }] = await project.sql("select type from pragma_table_info('Thing') where name = 'at'");
  assert.equal(type, project.name === "libsql" ? "datetime /* unix */" : "datetime");
  const other = project.open(timed("unix-ms"), { migrate: "auto" });
  await assert.rejects(other.models.Thing.count(), /its column is timestamp \(unix\)/);
}, SQLITES);

// As the first release wrote it.
const CHECK =
  `select json_extract('{}', 'restmill: t does not have the columns that the migrations expect, but ' || group_concat(name, ', '))
  from pragma_table_xinfo('t')
  having count(*) != 1 or not min(name collate nocase in ('a')) limit 1;`;

eachProject("a file of the first release still runs, and still checks the columns", async (project) => {
  assert.throws(() => asOnServer(CHECK), /would refuse/);
  await project.write(`create table t (a);\n${CHECK}`);
  await assert.rejects(project.write(`alter table t add column b;\n${CHECK}`), /t does not have .* but a, b/);
}, SQLITES);
