// Kysely's own dialects, whose drivers parse values in their own ways.
import { DatabaseSync } from "node:sqlite";
import type { PGlite } from "@electric-sql/pglite";
import { PGliteDialect, PostgresDialect, SqliteDialect } from "kysely";
import type pg from "pg";
import { fromDialect } from "restmill/kysely";
import { noTraffic, type TestDatabase } from "./test-database.ts";
import { SQLITE_FAILURE, watchedDialect } from "./watched-dialect.ts";

const POSTGRES_FAILURE = "select cast('injected' as regclass)";

/** `node:sqlite` in the shape of better-sqlite3, which cannot bind a list to numbered parameters. */
function likeBetterSqlite3(client: DatabaseSync) {
  return {
    close: () => client.close(),
    prepare(sql: string) {
      if (/\?\d/.test(sql.replace(/'[^']*'|"[^"]*"/g, ""))) throw new RangeError("Too many parameter values");
      const statement = client.prepare(sql);
      statement.setReadBigInts(true);
      const rounded = (row: object) =>
        Object.fromEntries(
          Object.entries(row).map(([name, value]) => [name, typeof value === "bigint" ? Number(value) : value]),
        );
      return {
        reader: statement.columns().length > 0,
        all: (parameters: never[]) => statement.all(...parameters).map(rounded),
        run: (parameters: never[]) => statement.run(...parameters),
      };
    },
  };
}

export const kyselySqlite: TestDatabase = {
  name: "kysely-sqlite",
  family: "sqlite",
  empty() {
    const client = new DatabaseSync(":memory:", { enableForeignKeyConstraints: false });
    const traffic = noTraffic();
    const database = likeBetterSqlite3(client) as never;
    const dialect = watchedDialect(new SqliteDialect({ database }), traffic, SQLITE_FAILURE);
    return Promise.resolve({
      connect: () => fromDialect(dialect),
      // deno-lint-ignore require-await
      sql: async (text, parameters = []) =>
        client.prepare(text).all(...parameters as never[]).map((row) => ({ ...row })),
      traffic,
      dispose: () => Promise.resolve(client.close()),
    });
  },
};

export const kyselyPglite = (emptyPglite: () => Promise<PGlite>): TestDatabase => ({
  name: "kysely-pglite",
  family: "postgres",
  async empty() {
    const pglite = await emptyPglite();
    const traffic = noTraffic();
    const dialect = watchedDialect(new PGliteDialect({ pglite }), traffic, POSTGRES_FAILURE);
    return {
      connect: () => fromDialect(dialect),
      sql: async (text, parameters) => (await pglite.query<Record<string, unknown>>(text, parameters)).rows,
      traffic,
      dispose: () => Promise.resolve(),
    };
  },
});

export const kyselyPostgres = (emptyPostgres: () => Promise<Record<"pool" | "outside", pg.Pool>>): TestDatabase => ({
  name: "kysely-postgres",
  family: "postgres",
  async empty() {
    const { pool, outside } = await emptyPostgres();
    const traffic = noTraffic();
    const dialect = watchedDialect(new PostgresDialect({ pool }), traffic, POSTGRES_FAILURE);
    return {
      connect: () => fromDialect(dialect),
      sql: async (text, parameters) => (await outside.query(text, parameters)).rows,
      traffic,
      dispose: async () => void await Promise.all([pool.end(), outside.end()]),
    };
  },
});
