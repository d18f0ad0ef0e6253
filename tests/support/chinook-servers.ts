// Serves a fresh copy of the Chinook data from each database.
import { once } from "node:events";
import { chmodSync, copyFileSync } from "node:fs";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import type { TestContext } from "node:test";
import { serve } from "@hono/node-server";
import { sql } from "kysely";
import { createApi, type Database } from "restmill";
import { pglite } from "restmill/pglite";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { startWorker } from "../../scripts/testing/workerd.ts";
import { chinook } from "../fixtures/chinook.ts";
import { newPostgresDatabase, ROOT, SHARED, temporaryFolder } from "./host.ts";

function copyOfFile(t: TestContext) {
  const copy = join(temporaryFolder(t), "chinook.sqlite");
  copyFileSync(join(SHARED, "chinook", "chinook.sqlite"), copy);
  chmodSync(copy, 0o644);
  return copy;
}

function tablesOfFile(t: TestContext) {
  const file = new DatabaseSync(copyOfFile(t));
  const tables = Object.keys(chinook).map((name) => ({ name, rows: file.prepare(`select * from ${name}`).all() }));
  file.close();
  return tables;
}

async function listen(t: TestContext, api: { fetch(request: Request): Promise<Response>; close(): Promise<void> }) {
  const server = serve({ fetch: api.fetch, hostname: "127.0.0.1", port: 0, overrideGlobalObjects: false });
  await once(server, "listening");
  t.after(async () => {
    await once(server.close(), "close");
    await api.close();
  });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

async function loadedPostgres(t: TestContext, database: Database) {
  const api = createApi({ database, models: chinook, bulk: true, migrate: "auto" });
  for (const { name, rows } of tablesOfFile(t)) {
    const json = JSON.stringify(rows).replace(/(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)"/g, '$1Z"');
    const table = sql.id(name);
    await sql`insert into ${table} select * from json_populate_recordset(null::${table}, ${json})`.execute(api.db);
    if (name === "PlaylistTrack") continue;
    const key = `${name}Id`;
    await sql`select setval(pg_get_serial_sequence(${`"${name}"`}, ${key}), max(${sql.id(key)})) from ${table}`.execute(
      api.db,
    );
  }
  return listen(t, api);
}

export const CHINOOK_SERVERS: Record<string, (t: TestContext) => Promise<string>> = {
  sqlite: (t) => listen(t, createApi({ database: sqlite(copyOfFile(t)), models: chinook, bulk: true })),
  pglite: (t) => loadedPostgres(t, pglite()),
  postgres: async (t) => loadedPostgres(t, postgres(await newPostgresDatabase())),
  async d1(t) {
    const worker = await startWorker(join(ROOT, "tests/fixtures/chinook-worker.ts"));
    t.after(() => worker.dispose());
    // The first request makes the tables.
    await (await worker.dispatchFetch("http://worker/api/artists")).text();
    const binding = await worker.getD1Database("DB");
    for (const { name, rows } of tablesOfFile(t)) {
      const columns = Object.keys(rows[0]);
      const values = columns.map((column) => `value ->> '${column}'`);
      await binding.prepare(`insert into ${name} (${columns}) select ${values} from json_each(?)`).bind(
        JSON.stringify(rows),
      ).run();
    }
    return (await worker.ready).origin;
  },
};
