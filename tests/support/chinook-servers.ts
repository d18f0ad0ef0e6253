// Serves a fresh copy of the Chinook data from each database.
import { once } from "node:events";
import { chmodSync, copyFileSync, writeFileSync } from "node:fs";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import type { TestContext } from "node:test";
import { serve } from "@hono/node-server";
import { sql } from "kysely";
import pg from "pg";
import { createApi, type Database } from "restmill";
import { pglite } from "restmill/pglite";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { hyperdriveTo, startWorker } from "../../scripts/testing/workerd.ts";
import { chinook } from "../fixtures/chinook.ts";
import { npmStart, restmill } from "./command.ts";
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
  return api;
}

export const CHINOOK_SERVERS: Record<string, (t: TestContext) => Promise<string>> = {
  sqlite: (t) => listen(t, createApi({ database: sqlite(copyOfFile(t)), models: chinook, bulk: true })),
  pglite: async (t) => listen(t, await loadedPostgres(t, pglite())),
  postgres: async (t) => listen(t, await loadedPostgres(t, postgres(await newPostgresDatabase()))),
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

/** The same tables in Postgres, made without restmill, in the types that people choose there. */
async function copyInPostgres(t: TestContext) {
  const url = await newPostgresDatabase();
  const [file, client] = [new DatabaseSync(copyOfFile(t)), new pg.Client(url)];
  await client.connect();
  for (const { name, rows } of tablesOfFile(t)) {
    const definitions = file.prepare("select sql from sqlite_schema where tbl_name = ? and sql not null").all(name);
    await client.query(
      definitions.map(({ sql }) => sql).join(";")
        .replace(/[[\]]/g, '"')
        .replace("INTEGER PRIMARY KEY AUTOINCREMENT", "serial primary key")
        .replace(/NVARCHAR\(\d+\)/g, (type) => `${type.slice(1)} collate "C"`)
        .replaceAll("DATETIME", "timestamp"),
    );
    const table = `"${name}"`;
    await client.query(`insert into ${table} select * from json_populate_recordset(null::${table}, $1)`, [
      JSON.stringify(rows),
    ]);
    if (name === "PlaylistTrack") continue;
    await client.query(
      `select setval(pg_get_serial_sequence('${table}', '${name}Id'), max("${name}Id")) from ${table}`,
    );
  }
  file.close();
  await client.end();
  return url;
}

async function started(t: TestContext, target: string) {
  const [, address] = await npmStart(t, [target, "--port", "0"]).printed(/Listening on (\S+)/);
  return address;
}

async function introspected(t: TestContext, entry: string, target: string) {
  const folder = temporaryFolder(t);
  const { code, output } = await restmill(t, ["introspect", target, "--out", "models.mts"], { cwd: folder }).ended;
  if (code !== 0) throw new Error(output);
  writeFileSync(
    join(folder, "app.mts"),
    `import { createApi } from "restmill";
    import { ${entry} } from "restmill/${entry}";
    import { models } from "./models.mts";
    export default createApi({ database: ${entry}(${JSON.stringify(target)}), models, bulk: true });`,
  );
  return started(t, join(folder, "app.mts"));
}

async function inWorker(t: TestContext, url: string) {
  await (await loadedPostgres(t, postgres(url))).close();
  const worker = await startWorker(join(ROOT, "tests/fixtures/chinook-postgres-worker.ts"), true, hyperdriveTo(url));
  t.after(() => worker.dispose());
  return (await worker.ready).origin;
}

/** The same in other ways: through the command, with no models written by hand, and from a Worker on Postgres. */
export const CHINOOK_COMMANDS: [way: string, database: string, serve: (t: TestContext) => Promise<string>][] = [
  ["npm start", "sqlite", (t) => started(t, copyOfFile(t))],
  ["npm start", "postgres", async (t) => started(t, await copyInPostgres(t))],
  ["introspected models", "sqlite", (t) => introspected(t, "sqlite", copyOfFile(t))],
  ["introspected models", "postgres", async (t) => introspected(t, "postgres", await copyInPostgres(t))],
  ["a Worker", "postgres", async (t) => inWorker(t, await newPostgresDatabase())],
];
