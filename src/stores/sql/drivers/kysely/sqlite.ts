import { sqliteSchema } from "../../../../migrate/sqlite.ts";
import type { BoundStatement, Cells } from "../../compiler/driver.ts";
import { d1Dialect } from "../../dialects/sqlite/d1-dialect.ts";
import { matchByGlob } from "../../dialects/sqlite/glob.ts";
import { narrow } from "../../dialects/sqlite/integers.ts";
import { libsqlDialect } from "../../dialects/sqlite/libsql-dialect.ts";
import type { DialectFamily, RunQuery } from "./connector.ts";

/** A dialect gives only objects. The compiler names each column, so their order is that of the statement. */
async function rows(query: RunQuery, { sql, parameters }: BoundStatement): Promise<Cells[]> {
  const result = await query(sql, parameters);
  return result.rows.map((row) => Object.values(row).map(narrow));
}

/** The same statement with a bare `?` for each use of a parameter. */
function unnumbered({ sql, parameters }: BoundStatement): BoundStatement {
  const inOrder: unknown[] = [];
  const text = sql.replace(/'[^']*'|"[^"]*"|\?(\d+)/g, (quoted, number) => {
    if (!number) return quoted;
    inOrder.push(parameters[number - 1]);
    return "?";
  });
  return { sql: text, parameters: inOrder };
}

async function enforcesForeignKeys(query: RunQuery): Promise<boolean> {
  const [[setting]] = await rows(query, { sql: "pragma foreign_keys", parameters: [] });
  if (typeof setting === "string") throw new TypeError("This dialect's driver gives integers as text; turn that off");
  return setting === 1;
}

/** The Kysely dialects for SQLite. Their limits are unknown, so all get the strictest, which are D1's. */
export const sqliteFamily: DialectFamily = {
  dialect: { ...d1Dialect, matchRegex: matchByGlob("This SQLite"), classifyError: libsqlDialect.classifyError },
  schema: sqliteSchema,
  async probeDriver(query) {
    if (!await enforcesForeignKeys(query)) {
      await query("pragma foreign_keys = on", []);
      if (!await enforcesForeignKeys(query)) throw new TypeError("This dialect's connections ignore foreign keys");
    }
    // better-sqlite3 takes ?1 for a name, and other drivers leave it unbound.
    const probe = await rows(query, { sql: "select ?2 as a, ?1 as b", parameters: ["x", "y"] }).catch(() => []);
    return String(probe) === "y,x" ? rows : (on, statement) => rows(on, unnumbered(statement));
  },
  async confirmTransaction(query) {
    try {
      await query("begin", []);
    } catch (error) {
      if (/within a transaction/.test(String(error))) return;
      throw error;
    }
    await query("rollback", []);
    throw new Error("The database was in no transaction");
  },
  transactionHint: "in a Durable Object, give fromDialect the option atomic: (work) => ctx.storage.transaction(work)",
};
