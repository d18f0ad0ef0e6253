import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { readTables } from "../catalogue.ts";
import { HISTORY_TABLE, textLiteral } from "../ddl.ts";
import type { MigrationTarget } from "../target.ts";
import { checksumOf, type Migration } from "./migration.ts";

/** The table in which wrangler lists applied files. On D1 it is authoritative, so that either tool can apply files. */
export const WRANGLER_HISTORY_TABLE = "d1_migrations";

const CREATE = `create table if not exists ${HISTORY_TABLE} (
  name text not null primary key,
  checksum text not null,
  applied_at text not null
)`;
const CREATE_WRANGLERS = `create table if not exists ${WRANGLER_HISTORY_TABLE} (
  id integer primary key autoincrement,
  name text unique,
  applied_at timestamp default current_timestamp not null
)`;

/** The checksums of applied files, by name. A file that wrangler applied may have none yet. */
export type MigrationHistory = ReadonlyMap<string, string | undefined>;

/** The names of the migration files, by their state in a database. */
export interface FileStatus {
  readonly applied: string[];
  readonly pending: string[];
  /** Those of the applied files whose text has changed since. */
  readonly edited: string[];
  /** Files that were applied, and are no longer there. */
  readonly missing: string[];
}

/** Reads which files have been applied. It changes nothing. */
export async function readHistory(
  connection: Connection,
  { schema, hasWrangler }: MigrationTarget,
): Promise<MigrationHistory> {
  const present = (await readTables(connection, [HISTORY_TABLE, WRANGLER_HISTORY_TABLE], schema)).map(({ name }) =>
    name
  );
  async function read(table: string): Promise<[string, string | undefined][]> {
    if (!present.includes(table)) return [];
    const { rows } = await connection.query(`select * from ${table} order by name`, []);
    return rows.map(({ name, checksum }) => [String(name), checksum ? String(checksum) : undefined]);
  }
  const checksums = new Map(await read(HISTORY_TABLE));
  return hasWrangler
    ? new Map((await read(WRANGLER_HISTORY_TABLE)).map(([name]) => [name, checksums.get(name)]))
    : checksums;
}

/** Compares the files with the history. */
export async function fileStatus(migrations: readonly Migration[], history: MigrationHistory): Promise<FileStatus> {
  const names = migrations.map(({ name }) => name);
  const checksums = await Promise.all(migrations.map(checksumOf));
  return {
    applied: names.filter((name) => history.has(name)),
    pending: names.filter((name) => !history.has(name)),
    edited: names.filter((name, i) => (history.get(name) ?? checksums[i]) !== checksums[i]),
    missing: [...history.keys()].filter((name) => !names.includes(name)),
  };
}

/** Statements that record a file as applied, and fail if it already is. */
export async function markApplied(migration: Migration, { hasWrangler }: MigrationTarget): Promise<string[]> {
  if (!hasWrangler) return [CREATE, `insert ${await entryOf(migration)}`];
  const entry = `insert into ${WRANGLER_HISTORY_TABLE} (name) values (${textLiteral(migration.name)})`;
  return [CREATE_WRANGLERS, entry, CREATE, `insert or replace ${await entryOf(migration)}`];
}

/** Statements that keep the checksums of files that wrangler applied, so that a later edit is noticed. */
export async function recordChecksums(migrations: readonly Migration[]): Promise<string[]> {
  const entries = await Promise.all(migrations.map(entryOf));
  return [CREATE, ...entries.map((entry) => `insert or ignore ${entry}`)];
}

async function entryOf(migration: Migration): Promise<string> {
  const values = [migration.name, await checksumOf(migration), new Date().toISOString()];
  return `into ${HISTORY_TABLE} (name, checksum, applied_at) values (${values.map(textLiteral).join(", ")})`;
}
