// Postgres by its URL alone, behind PgBouncer. It runs under Node and in workerd.
import pg from "pg";
import type { Database } from "restmill";
import { type DatabaseName, noting, noTraffic, type TestDatabase } from "./test-database.ts";

interface Statement {
  name?: string;
  text: string;
  values: unknown[];
}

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
      pg.Client.prototype.query = function (this: pg.Client, statement: Statement | string, ...rest: unknown[]) {
        if (typeof statement !== "string") {
          traffic.roundTrips++;
          traffic.prepared++;
          if (noting(traffic, statement.text, statement.values)) {
            Object.assign(statement, { text: "select cast('injected' as regclass)", values: [] });
            // restmill's own way to send it would put the text back.
            Reflect.deleteProperty(statement, "submit");
          }
        }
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
