/**
 * SQLite, through `node:sqlite`, on Node, Deno and Bun.
 * @module
 */
import type { DatabaseSync, SQLInputValue, StatementSync } from "node:sqlite";
import { RE2JS } from "re2js";
import { writePattern } from "../../../core/query/regex/write.ts";
import type { Database } from "../../../core/store/database.ts";
import { BoundedCache } from "../../../core/support/bounded-cache.ts";
import { ConfigErrors, type OptionCheck } from "../../../core/support/config-errors.ts";
import { show } from "../../../core/support/text.ts";
import { sqliteSchema } from "../../../migrate/sqlite.ts";
import type { SqlDialect } from "../compiler/dialect.ts";
import type { Cells } from "../compiler/driver.ts";
import { CACHE_SIZE } from "../compiler/planner.ts";
import { sql } from "../compiler/sql.ts";
import { sqliteDialect, unpack } from "../dialects/sqlite/dialect.ts";
import { narrowed } from "../dialects/sqlite/integers.ts";
import { groupCommit } from "./group-commit.ts";
import { type EmbeddedConnection, singleConnection } from "./single-connection.ts";
import { INTERACTIVE } from "../compiler/interactive.ts";
import { sqlDatabase } from "./sql-database.ts";
import { retryWhileLocked, withLockRetries } from "./sqlite-locks.ts";
import { hasJsonbEach, requireSqliteRuntime } from "./sqlite-runtime.ts";
import { addTally, tally, withTally } from "./sqlite-tally.ts";
import { limitTime, withTimeCheck } from "./sqlite-time-limit.ts";
import { withTransactions } from "./transactions.ts";

const CACHED_PATTERNS = 32;
/** Values up to this length stay bound after a run, as clearing them costs as much as a small read. */
const SHORT_VALUE = 36;
/** Node and Deno return this one unsafe integer as a number, though they throw for all others. */
const LEAST_INTEGER = -(2 ** 63);

const dialect: SqlDialect = {
  ...sqliteDialect,
  tally,
  // With json_each, each row would be turned into text and parsed again.
  unpack: (types, alias, bind) =>
    unpack(types, alias, bind, types.length > 1 && hasJsonbEach() ? sql`jsonb_each` : undefined),
  // This driver throws instead of rounding an integer, so the SQL need not check each one.
  output: (type, column) => type.kind === "bigint" ? sqliteDialect.output(type, column) : column,
  matchRegex: (value, bind) =>
    sql`restmill_regex(${bind((pattern) => writePattern(pattern, "b"))}, cast(${value} as text))`,
};

/** The options of {@link sqlite}. */
export interface SqliteOptions {
  /** Seconds that a statement of a route or of `api.models` may run, such as 0.5. The default, 0, is no limit. */
  readonly timeout?: number;
}

const OPTIONS: Record<keyof SqliteOptions, OptionCheck> = {
  timeout: { expects: "a number of seconds, 0 or more", accepts: (value) => typeof value === "number" && value >= 0 },
};

/**
 * A SQLite database: the path of its file, `":memory:"`, or an open `DatabaseSync`, which stays yours to close.
 * A file that is missing is created on first use.
 */
export function sqlite(source: string | DatabaseSync, options: SqliteOptions = {}): Database {
  if (!source || (typeof source !== "string" && typeof source.prepare !== "function")) {
    throw new TypeError(`sqlite() takes a path, ":memory:" or a DatabaseSync, not ${show(source)}`);
  }
  const configErrors = new ConfigErrors();
  configErrors.checkOptions("sqlite()", options, OPTIONS);
  configErrors.throwIfAny();
  const { timeout = 0 } = options;
  requireSqliteRuntime();
  const client = typeof source === "string" ? {} : source;
  return sqlDatabase({
    execution: INTERACTIVE,
    dialect: timeout > 0 ? withTimeCheck(dialect) : dialect,
    schema: sqliteSchema,
    withTransactions,
    groupCommit,
    clientOf: () => client,
    connect: () =>
      singleConnection(client, async (yieldFor) => {
        const database = typeof source === "string" ? await openFile(source) : source;
        return withLockRetries(embed(database, { owned: database !== source, timeout }), database, yieldFor);
      }),
  });
}

async function openFile(path: string): Promise<DatabaseSync> {
  // An import at the top would fail on an old Node before createApi could say why.
  const { DatabaseSync } = await import("node:sqlite");
  let database: DatabaseSync;
  try {
    database = new DatabaseSync(path);
  } catch (cause) {
    throw new Error(`Cannot open the SQLite file ${path}; check that its folder exists and may be written`, { cause });
  }
  try {
    database.exec("pragma busy_timeout = 0");
    await retryWhileLocked(() => {
      // An existing file keeps its mode.
      if (database.prepare("pragma page_count").get()?.page_count === 0) database.exec("pragma journal_mode = wal");
    });
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

/** Runs a statement that is set to return arrays, which the types of `node:sqlite` do not reflect. */
function arrayRows(statement: StatementSync, parameters: readonly SQLInputValue[]): unknown[][] {
  return withTally(() => statement.all(...parameters) as unknown as unknown[][]);
}

/** A statement's rows, with text for each integer that a number would round. */
function exactRows(statement: StatementSync, parameters: readonly SQLInputValue[]): Cells[] {
  statement.setReadBigInts(true);
  try {
    const rows = arrayRows(statement, parameters);
    for (const cells of rows) {
      for (let i = 0; i < cells.length; i++) {
        if (typeof cells[i] !== "bigint") continue;
        const number = Number(cells[i]);
        cells[i] = Number.isSafeInteger(number) ? number : String(cells[i]);
      }
    }
    return rows;
  } finally {
    statement.setReadBigInts(false);
  }
}

/** The same for a read. It tries plain numbers first, which is faster. */
function readRows(statement: StatementSync, parameters: readonly SQLInputValue[]): Cells[] {
  try {
    const rows = arrayRows(statement, parameters);
    if (!rows.some((cells) => cells.includes(LEAST_INTEGER))) return rows;
  } catch (error) {
    if (Object(error).code !== "ERR_OUT_OF_RANGE") throw error;
  }
  return exactRows(statement, parameters);
}

function isLong(parameter: unknown): boolean {
  return (typeof parameter === "string" || parameter instanceof Uint8Array) && parameter.length > SHORT_VALUE;
}

function embed(database: DatabaseSync, { owned, timeout }: { owned: boolean; timeout: number }): EmbeddedConnection {
  database.exec("pragma foreign_keys = on");
  addTally(database);
  const startClock = timeout > 0 ? limitTime(database, timeout) : undefined;
  const patterns = new BoundedCache<string, RE2JS>(CACHED_PATTERNS);
  database.function("restmill_regex", { deterministic: true }, (source, text) => {
    const pattern = patterns.get(String(source)) ?? patterns.add(String(source), RE2JS.compile(String(source)));
    return Number(text !== null && pattern.test(String(text)));
  });

  const statements = new BoundedCache<string, StatementSync>(CACHE_SIZE);
  function prepared(text: string): StatementSync {
    const statement = database.prepare(text);
    statement.setReturnArrays(true);
    return statements.add(text, statement);
  }

  return {
    rows(text, parameters: readonly SQLInputValue[]) {
      const statement = statements.get(text) ?? prepared(text);
      startClock?.();
      try {
        // Only a read can safely be run again if it meets an unsafe integer.
        return (text.startsWith("select") ? readRows : exactRows)(statement, parameters);
      } finally {
        patterns.clear();
        // A statement retains its bound values. Creating an iterator clears them without running it.
        if (parameters.some(isLong)) statement.iterate().return?.();
      }
    },

    // deno-lint-ignore require-await
    async query(text, parameters: readonly SQLInputValue[]) {
      const statement = database.prepare(text);
      statement.setReadBigInts(true);
      if (statement.columns().length > 0) {
        return { rows: statement.all(...parameters).map(narrowed) };
      }
      const { changes, lastInsertRowid } = statement.run(...parameters);
      return { rows: [], numAffectedRows: BigInt(changes), insertId: BigInt(lastInsertRowid) };
    },

    close: () => owned ? database.close() : undefined,
  };
}
