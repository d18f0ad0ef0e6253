import { type Client, createClient, type InStatement, type Transaction } from "@libsql/client";
import { libsql } from "restmill/libsql";
import { hranaServer } from "./hrana-server.ts";
import { asOnServer } from "./libsql-parser.ts";
import { type EmptyDatabase, noting, noTraffic, overriding, type TestDatabase } from "./test-database.ts";

function over(client: Client, dispose = () => {}): EmptyDatabase {
  const traffic = noTraffic();
  function noted(statement: InStatement): InStatement {
    if (typeof statement === "string") return asOnServer(statement);
    traffic.prepared++;
    const fails = noting(traffic, statement.sql, statement.args as unknown[]);
    return fails ? "select json_extract('{}', 'injected')" : { ...statement, sql: asOnServer(statement.sql) };
  }
  function watched<T extends Client | Transaction>(target: T): T {
    return overriding(target, {
      execute: (statement: InStatement) => (traffic.roundTrips++, target.execute(noted(statement))),
      batch: (list: InStatement[], mode: "read") => (traffic.roundTrips++, target.batch(list.map(noted), mode)),
      transaction: async (mode: "write") => watched(await client.transaction(mode)),
    });
  }
  const shared = watched(client);
  const narrow = (value: unknown) => typeof value === "bigint" ? Number(value) : value;
  return {
    connect: () => libsql(shared),
    async sql(sql, args = []) {
      const { rows } = await client.execute({ sql, args: args as never });
      return rows.map((row) => Object.fromEntries(Object.entries(row).map(([name, value]) => [name, narrow(value)])));
    },
    traffic,
    dispose: () => Promise.resolve(client.close()).then(dispose),
  };
}

export const libsqlFile: TestDatabase = {
  name: "libsql",
  family: "sqlite",
  empty: () => Promise.resolve(over(createClient({ url: ":memory:", intMode: "bigint" }))),
};

/** The client as it talks to Turso, with a stand-in for the server. */
export const libsqlHttp: TestDatabase = {
  name: "libsql-http",
  family: "sqlite",
  empty() {
    const { fetch, close } = hranaServer();
    const client = createClient({ url: "http://127.0.0.1", intMode: "bigint", concurrency: Infinity, fetch });
    return Promise.resolve(over(client, close));
  },
};
