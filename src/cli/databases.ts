import { accessSync, closeSync, constants, existsSync, openSync, readSync, statSync } from "node:fs";
import { join } from "node:path";
import type { StatementSync } from "node:sqlite";
import type { CatalogueQuery, DatabaseCatalogue } from "../adopt/catalogue.ts";
import { readPostgres } from "../adopt/postgres.ts";
import { readSqlite } from "../adopt/sqlite.ts";
import { loadDriver } from "../stores/optional-driver.ts";
import { OwnPool } from "../stores/sql/drivers/postgres-pool.ts";
import { requireSqliteRuntime } from "../stores/sql/drivers/sqlite-runtime.ts";
import type { Database } from "../core/store/database.ts";
import { BoundedCache } from "../core/support/bounded-cache.ts";
import { UsageError } from "./command.ts";
import { oneLine, withoutPasswords } from "./terminal.ts";

/** What a target on the command line is. */
export type TargetKind = "sqlite" | "postgres" | "pglite" | "module";

/** How to open a database. */
export interface OpenOptions {
  /** Whether the database itself is to refuse every write. */
  readonly readOnly?: boolean;
  /** The only Postgres schemas to read. */
  readonly schemas?: readonly string[];
}

/** A database that exists, and is open. */
export interface OpenDatabase {
  readonly database: Database;
  readonly readOnly: boolean;
  catalogue(): Promise<DatabaseCatalogue>;
  close(): Promise<void>;
}

const SQLITE_HEADER = "SQLite format 3\0";
const MODULE = /\.[cm]?[jt]sx?$/;
const CONNECT_SECONDS = 10;
/** Enough for the statements that run once for each table. */
const CACHED_STATEMENTS = 50;

/** Detects a target's kind without opening it, because opening a missing database would create it. */
export function kindOf(target: string): TargetKind {
  if (/^postgres(?:ql)?:\/\//i.test(target)) return "postgres";
  if (/^\w{2,}:\/\//.test(target)) {
    throw new Error(`${withoutPasswords(target)} is not a postgres:// URL; give one, or a path`);
  }
  // A connection string of another form may hold a password.
  if (!existsSync(target)) {
    throw new Error(`There is no file ${target.replace(/(password\s*=|:(?=.*@)).*/is, "$1***")}`);
  }
  if (statSync(target).isDirectory()) {
    if (existsSync(join(target, "PG_VERSION"))) return "pglite";
    throw new Error(`${target} is a folder, but holds no PGlite database`);
  }
  if (MODULE.test(target)) return "module";
  const file = openSync(target, "r");
  const start = new Uint8Array(SQLITE_HEADER.length);
  const length = readSync(file, start);
  closeSync(file);
  if (new TextDecoder().decode(start) === SQLITE_HEADER) return "sqlite";
  throw new Error(`${target} is ${length === 0 ? "empty" : "neither a SQLite database nor a .ts or .js module"}`);
}

/** Opens a SQLite file, a Postgres URL or a PGlite folder, and changes nothing in it. */
export async function openDatabase(target: string, options: OpenOptions = {}): Promise<OpenDatabase> {
  const kind = kindOf(target);
  if (kind === "module") throw new UsageError(`${target} is a module; name a database`);
  if (kind === "sqlite" && options.schemas?.length) throw new UsageError("--schema is for Postgres and PGlite");
  return await { sqlite: openFile, postgres: openServer, pglite: openFolder }[kind](target, options);
}

async function openFile(path: string, options: OpenOptions): Promise<OpenDatabase> {
  requireSqliteRuntime("an SQLite file");
  const [{ DatabaseSync }, { sqlite }] = [await import("node:sqlite"), await import("../stores/sql/drivers/sqlite.ts")];
  const isLocked = !options.readOnly && !isWritable(path);
  const readOnly = Boolean(options.readOnly) || isLocked;
  const client = new DatabaseSync(path, { readOnly });
  client.exec("pragma busy_timeout = 5000; pragma foreign_keys = on");
  const statements = new BoundedCache<string, StatementSync>(CACHED_STATEMENTS);
  // deno-lint-ignore require-await
  const query: CatalogueQuery = async (sql, ...parameters) =>
    (statements.get(sql) ?? statements.add(sql, client.prepare(sql))).all(...parameters) as never;
  return {
    database: sqlite(client),
    readOnly,
    async catalogue() {
      const catalogue = await readSqlite(query).catch((cause) => {
        throw new Error(`Cannot read ${path}: ${oneLine(cause)}`, { cause });
      });
      // From here on restmill waits for locks itself, without blocking other requests.
      client.exec("pragma busy_timeout = 0");
      if (isLocked) catalogue.notes.push(`${path} is read-only, as this user may not write it`);
      return catalogue;
    },
    close: () => Promise.resolve(client.close()),
  };
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

async function openServer(url: string, { readOnly = false, schemas }: OpenOptions): Promise<OpenDatabase> {
  const { postgres } = await import("../stores/sql/drivers/postgres.ts");
  // A missing package is not a failure to connect.
  await loadDriver("pg", () => import("pg"));
  const pool = new OwnPool(url, { connectTimeout: CONNECT_SECONDS, readOnly });
  try {
    (await pool.connect()).release();
  } catch (cause) {
    throw new Error(`Cannot connect to ${withoutPasswords(url)}: ${oneLine(cause)}`, { cause });
  }
  const query: CatalogueQuery = async (sql, ...parameters) => {
    const client = await pool.connect();
    return (await client.query(sql, parameters).finally(() => client.release())).rows;
  };
  return { database: postgres(pool), readOnly, catalogue: () => readPostgres(query, schemas), close: () => pool.end() };
}

async function openFolder(folder: string, { readOnly = false, schemas }: OpenOptions): Promise<OpenDatabase> {
  const { openPglite } = await import("../stores/sql/drivers/pglite-folder.ts");
  const { pglite } = await import("../stores/sql/drivers/pglite.ts");
  const { database, close } = await openPglite(folder);
  if (readOnly) await database.exec("set default_transaction_read_only = on");
  const query: CatalogueQuery = async (sql, ...parameters) => (await database.query(sql, parameters)).rows as never;
  return { database: pglite(database), readOnly, catalogue: () => readPostgres(query, schemas), close };
}
