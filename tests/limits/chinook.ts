// A copy of the Chinook data in each database, behind an API in this process.
import { chmodSync, copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { sql } from "kysely";
import { createApi, type Database } from "restmill";
import { sqlite } from "restmill/sqlite";
import { chinook } from "../fixtures/chinook.ts";
import { SHARED } from "../support/host.ts";
import type { Costly } from "./costly.ts";

const CHINOOK_FILE = join(SHARED, "chinook", "chinook.sqlite");

/** Serves a copy of the file, or its rows from an empty Postgres database. */
export async function openChinook(database?: Database) {
  const folder = mkdtempSync(join(tmpdir(), "restmill-limits-"));
  const copy = join(folder, "chinook.sqlite");
  copyFileSync(CHINOOK_FILE, copy);
  chmodSync(copy, 0o644);
  const file = new DatabaseSync(copy);
  const api = createApi({
    database: database ?? sqlite(file),
    models: chinook,
    bulk: true,
    migrate: database ? "auto" : false,
  });
  for (const name of database ? Object.keys(chinook) : []) {
    const rows = JSON.stringify(file.prepare(`select * from ${name}`).all());
    const table = sql.id(name);
    await sql`insert into ${table} select * from json_populate_recordset(null::${table}, ${rows})`.execute(api.db);
  }
  async function close() {
    await api.close();
    file.close();
    rmSync(folder, { recursive: true, force: true });
  }
  /** Throws unless the request is served, or refused as it may be. */
  async function send({ name, method, path, body, refusal }: Costly) {
    const init = { method, body: JSON.stringify(body), headers: { "content-type": "application/json" } };
    const response = await api.fetch(new Request(`http://localhost/api${path}`, init));
    const text = await response.text();
    if (response.ok || (response.status === 400 && refusal?.test(text))) return response.status;
    throw new Error(`${name} gave ${text.slice(0, 300)}`);
  }
  return { send, close };
}
