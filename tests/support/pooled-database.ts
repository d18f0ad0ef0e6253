// Postgres by its URL alone, behind PgBouncer. It runs under Node and in workerd.
import pg from "pg";
import type { Database } from "restmill";
import { type DatabaseName, notingPg, noTraffic, type PgQuery, type TestDatabase } from "./test-database.ts";

/** The runner gives this database other formats, which the tests' own client must not have. */
const USUAL_FORMATS = "-c DateStyle=ISO -c bytea_output=hex -c extra_float_digits=1";

/** A database that `connect` reaches through the pooler, and the test itself at `direct`. */
export function pooledDatabase(name: DatabaseName, direct: string, connect: () => Database): TestDatabase {
  return {
    name,
    family: "postgres",
    async empty() {
      const outside = new pg.Pool({ connectionString: direct, options: USUAL_FORMATS, max: 1 });
      await outside.query("drop schema public cascade; create schema public");
      const traffic = noTraffic();
      // restmill makes its own clients, so they are watched through their class.
      const { query } = pg.Client.prototype;
      pg.Client.prototype.query = function (this: pg.Client, statement: PgQuery | string, ...rest: unknown[]) {
        if (typeof statement !== "string") notingPg(traffic, statement, new Set());
        return Reflect.apply(query, this, [statement, ...rest]);
      } as never;
      return {
        connect,
        sql: async (text, parameters) => (await outside.query(text, parameters)).rows,
        traffic,
        async dispose() {
          pg.Client.prototype.query = query;
          await outside.end();
        },
      };
    },
  };
}
