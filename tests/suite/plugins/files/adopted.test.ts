import assert from "node:assert/strict";
import { model, serial } from "restmill";
import { file, files } from "restmill/files";
import { adopt } from "../../../support/adopted.ts";
import { eachDatabase } from "../../../support/harness.ts";

eachDatabase("a database with files is served without their storage keys", async (context) => {
  const unused = () => Promise.reject(new Error("No bytes are stored here"));
  const plugin = files({ storage: { put: unused, get: unused, delete: unused } });
  const Ticket = model("Ticket", { id: serial(), scan: file() });
  await context.open({ Ticket }, { plugins: [plugin] }).api.models.Ticket.create({});

  const { paths, data } = await adopt(context, []);
  assert.deepEqual(Object.keys(paths), ["Ticket"]);
  assert.deepEqual(await data(`GET ${paths.Ticket}`), [{ id: 1, scan: null }]);
}, ["sqlite", "pglite", "postgres"]);

eachDatabase("without the plugin's table, a column of such a name is the application's own", async (context) => {
  const { paths, data } = await adopt(context, [
    'create table tickets (id integer primary key, scan text, "scanStorageKey" text)',
    "insert into tickets values (1, 'a', 'b')",
  ]);
  assert.deepEqual(await data(`GET ${Object.values(paths)[0]}`), [{ id: 1, scan: "a", scanStorageKey: "b" }]);
}, ["sqlite", "pglite", "postgres"]);
