import assert from "node:assert/strict";
import { sql as raw } from "kysely";
import { model, serial } from "restmill";
import { file, files } from "restmill/files";
import { put, WatchedStorage } from "../../../support/files.ts";
import { eachDatabase } from "../../../support/harness.ts";

eachDatabase("a sweep keeps the file of a row that row-level security hides", async ({ open, sql }) => {
  const storage = new WatchedStorage();
  const Ticket = model("Ticket", { id: serial(), scan: file() });
  const client = open({ Ticket }, { plugins: [files({ storage, sweepInterval: false })] });
  const { api } = client;
  await api.models.Ticket.createMany([{}, {}]);
  await put(client, "/api/tickets/1/_files/scan", "hidden");
  await put(client, "/api/tickets/2/_files/scan", "deleted");
  const role = `app_${crypto.randomUUID().slice(0, 8)}`;
  await sql(`delete from "Ticket" where id = 2`);
  await sql(`alter table "Ticket" enable row level security`);
  await sql(`create role ${role}`);
  await sql(`grant usage on schema public to ${role}`);
  await sql(`grant all on all tables in schema public to ${role}`);
  try {
    await raw.raw(`set role ${role}`).execute(api.db);
    assert.deepEqual([await api.models.Ticket.count(), await api.files.sweep()], [0, { removed: 0 }]);
  } finally {
    await raw.raw("reset role").execute(api.db);
    await sql(`drop owned by ${role}`);
    await sql(`drop role ${role}`);
  }
  assert.deepEqual([await api.files.sweep(), storage.texts], [{ removed: 1 }, ["hidden"]]);
}, ["pglite", "postgres"]);
