// Each contender gets a copy of the data to itself, which is put back as it was after every run that writes.
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { backup, DatabaseSync } from "node:sqlite";
import pg from "pg";
import type { Data } from "./data.ts";
import { POSTGRES_TYPES, schemaOf, SQLITE_TYPES } from "./schema.ts";

/** A database that holds the data. */
export interface Copy {
  /** Its path or URL. */
  readonly location: string;
  readonly data: Data;
  /** Runs a statement that gives one number. */
  number(sql: string): Promise<number>;
  restore(): Promise<void>;
  close(): Promise<void>;
}

const MEMORY = "/dev/shm";
export const IN_MEMORY = existsSync(MEMORY);

let scratch: string | undefined;

/** A new folder, in memory-backed storage where there is any. It is removed when the process ends. */
export function newFolder(): string {
  if (!scratch) {
    scratch = mkdtempSync(join(IN_MEMORY ? MEMORY : tmpdir(), "restmill-bench-"));
    process.on("exit", () => rmSync(scratch!, { recursive: true, force: true }));
  }
  return mkdtempSync(join(scratch, "data-"));
}

/** A SQLite file in WAL mode. See {@link schemaOf} for `tables`. What `extend` adds is part of each restore. */
export async function sqliteCopy(
  data: Data,
  tables?: number,
  extend?: (original: DatabaseSync) => Promise<void>,
): Promise<Copy> {
  const original = new DatabaseSync(":memory:");
  original.exec(`begin; ${schemaOf(SQLITE_TYPES, tables)}`);
  for (const [table, rows] of Object.entries(tables ? { Track: data.Track } : data)) {
    const insert = original.prepare(`insert into "${table}" values (${Object.keys(rows[0]).fill("?")})`);
    for (const row of rows) insert.run(...Object.values<string | number | null>(row));
  }
  original.exec("commit");
  await extend?.(original);

  const folder = newFolder();
  const location = join(folder, "music.sqlite");
  const file = new DatabaseSync(location, { timeout: 5000 });
  file.exec("pragma journal_mode = wal");
  async function restore(): Promise<void> {
    await backup(original, location, { rate: 1_000_000 });
    file.exec("pragma wal_checkpoint(restart)");
  }
  await restore();

  return {
    location,
    data,
    restore,
    number: (sql) => Promise.resolve(Number(Object.values(file.prepare(sql).get()!)[0])),
    close() {
      original.close();
      file.close();
      return Promise.resolve(rmSync(folder, { recursive: true }));
    },
  };
}

/** A new database called `name` on a Postgres server. */
export async function postgresCopy(data: Data, server: string, name: string): Promise<Copy> {
  const admin = new pg.Client(server);
  await admin.connect();
  await admin.query(`create database "${name}"`).finally(() => admin.end());

  const location = new URL(name, server).href;
  // If the server goes, the next query says so.
  const client = new pg.Client(location).on("error", () => {});
  await client.connect();
  await client.query(schemaOf(POSTGRES_TYPES));
  // A vacuum would fall into another contender's time.
  await client.query(`alter table "Track" set (autovacuum_enabled = off)`);

  async function restore(): Promise<void> {
    await client.query(`truncate "Artist", "Album", "Track"`);
    for (const [table, rows] of Object.entries(data)) {
      const insert = `insert into "${table}" select * from json_populate_recordset(null::"${table}", $1)`;
      await client.query(insert, [JSON.stringify(rows)]);
    }
    await client.query(`alter table "Track" alter "TrackId" restart with ${data.Track.length + 1}`);
    await client.query(`vacuum analyze "Artist", "Album", "Track"`);
  }
  await restore();

  return {
    location,
    data,
    restore,
    number: async (text) => Number((await client.query({ text, rowMode: "array" })).rows[0][0]),
    close: () => client.end(),
  };
}
