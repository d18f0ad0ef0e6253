// The databases that the suite loops over under Node, Deno and Bun. D1 exists only in workerd.
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { after } from "node:test";
import { PGlite } from "@electric-sql/pglite";
import pg from "pg";
import { pglite } from "restmill/pglite";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { kyselyPglite, kyselyPostgres, kyselySqlite } from "./dialect-databases.ts";
import { libsqlFile, libsqlHttp } from "./libsql-databases.ts";
import { memoryDatabase } from "./memory-database.ts";
import { mongoDatabase } from "./mongo-database.ts";
import { pooledDatabase } from "./pooled-database.ts";
import { meteredPostgres } from "./query-plans.ts";
import { noting, notingPg, noTraffic, overriding, type PgQuery, type TestDatabase } from "./test-database.ts";

const RESET = "drop schema public cascade; create schema public";
const url = process.env.TEST_POSTGRES_URL;

let shared: Promise<PGlite> | undefined;
after(async () => {
  await (await shared)?.close();
});

async function emptyPglite() {
  const client = await (shared ??= PGlite.create());
  await client.exec(RESET);
  return client;
}

async function emptyPostgres() {
  const pool = new pg.Pool({ connectionString: url });
  const outside = new pg.Pool({ connectionString: url, max: 1 });
  await outside.query(RESET);
  return { pool, outside };
}

const own: TestDatabase[] = [{
  name: "sqlite",
  family: "sqlite",
  empty() {
    const client = new DatabaseSync(":memory:");
    const traffic = noTraffic();
    const watched = overriding(client, {
      prepare(sql: string) {
        traffic.prepared++;
        const statement = client.prepare(sql);
        return overriding(statement, {
          all(...parameters: never[]) {
            traffic.roundTrips++;
            if (noting(traffic, sql, parameters)) throw new Error("injected");
            return statement.all(...parameters);
          },
        });
      },
    });
    return Promise.resolve({
      connect: () => sqlite(watched),
      // deno-lint-ignore require-await
      sql: async (text, parameters = []) =>
        client.prepare(text).all(...parameters as never[]).map((row) => ({ ...row })),
      traffic,
      dispose: () => Promise.resolve(client.close()),
    });
  },
}, {
  name: "pglite",
  family: "postgres",
  async empty() {
    const client = await emptyPglite();
    const traffic = noTraffic();
    const texts = new Map<string, string>();
    const watched = overriding(client, {
      execProtocol(bytes: Uint8Array) {
        traffic.roundTrips++;
        const view = new DataView(bytes.buffer);
        for (let at = 0; at < bytes.length; at += 1 + view.getInt32(at + 1)) {
          const body = bytes.subarray(at + 5, at + 1 + view.getInt32(at + 1));
          const [first, second] = new TextDecoder().decode(body).split("\0", 2);
          const type = String.fromCharCode(bytes[at]);
          if (type === "P") texts.set(first, second), traffic.prepared++;
          if (type === "B" && noting(traffic, texts.get(second)!, [])) throw new Error("injected");
        }
        return client.execProtocol(bytes);
      },
    });
    return {
      connect: () => pglite(watched),
      sql: async (text, parameters) => (await client.query<Record<string, unknown>>(text, parameters)).rows,
      traffic,
      dispose: () => Promise.resolve(),
    };
  },
}, {
  name: "postgres",
  family: "postgres",
  metered: () => meteredPostgres(url),
  async empty() {
    const { pool, outside } = await emptyPostgres();
    const traffic = noTraffic();
    pool.on("connect", (client) => {
      const query = client.query.bind(client) as (config: unknown) => unknown;
      const names = new Set<string>();
      function watched(config: PgQuery) {
        notingPg(traffic, config, names);
        return query(config);
      }
      // It goes on a prototype, because a client with a `query` of its own is sent no pipelines.
      Object.setPrototypeOf(client, Object.create(Object.getPrototypeOf(client), { query: { value: watched } }));
    });
    return {
      connect: () => postgres(pool),
      sql: async (text, parameters) => (await outside.query(text, parameters)).rows,
      traffic,
      dispose: async () => void await Promise.all([pool.end(), outside.end()]),
    };
  },
}];

const all = [
  ...own,
  memoryDatabase,
  mongoDatabase,
  libsqlFile,
  libsqlHttp,
  kyselySqlite,
  kyselyPglite(emptyPglite),
  kyselyPostgres(emptyPostgres),
  pooledDatabase("pgbouncer", process.env.TEST_UNPOOLED_URL!, () => postgres(process.env.TEST_POOLED_URL!)),
];

const named = (list: string) => all.filter(({ name }) => list.split(",").includes(name));

// Run without `npm test`, there is no Postgres server.
export const DATABASES = named(process.env.TEST_DATABASES ?? "sqlite,pglite,memory");

/** Those that this run holds to the conformance suite only. */
export const SMOKE_TESTED = named(process.env.TEST_SMOKE_DATABASES ?? "");
