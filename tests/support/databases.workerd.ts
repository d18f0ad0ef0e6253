// The databases that the suite runs on inside workerd.
import { env } from "cloudflare:workers";
import { d1 } from "restmill/d1";
import { postgres } from "restmill/postgres";
import { durableObject } from "./durable-object.workerd.ts";
import { pooledDatabase } from "./pooled-database.ts";
import { noting, noTraffic, type StatementCost, type TestDatabase, type Traffic } from "./test-database.ts";

const d1Database: TestDatabase = {
  name: "d1",
  family: "sqlite",
  metered() {
    const costs: StatementCost[] = [];
    const binding = {
      prepare: (sql: string) => ({ bind: (...parameters: unknown[]) => ({ sql, parameters }) }),
      async batch(statements: Traffic["statements"]) {
        const results = await env.DB.batch(statements.map((each) => env.DB.prepare(each.sql).bind(...each.parameters)));
        costs.push(...statements.map(({ sql }, i) => ({ sql, rows: results[i].meta.rows_read })));
        return results;
      },
    };
    return { connect: () => d1(binding), costs, dispose: () => Promise.resolve() };
  },
  async empty() {
    const sql = async (text: string, parameters: unknown[] = []) =>
      (await env.DB.prepare(text).bind(...parameters).all()).results;
    // A virtual table takes its shadow tables with it, and a trigger may write to one.
    const first = await sql(
      "select type, name from sqlite_master where type = 'trigger' or sql like 'create virtual%'",
    );
    for (const { type, name } of first) await sql(`drop ${type} "${name.replaceAll('"', '""')}"`);
    const tables = await sql(
      "select name from sqlite_master where type = 'table' and name not glob '_cf_*' and name not glob 'sqlite_*' order by rowid desc",
    );
    const drops = tables.map(({ name }: { name: string }) => `drop table "${name.replaceAll('"', '""')}"`);
    const empties = drops.map((text: string) => text.replace("drop table", "delete from"));
    await env.DB.batch(["pragma defer_foreign_keys = on", ...empties, ...drops].map((text) => env.DB.prepare(text)));

    const traffic = noTraffic();
    const watched = {
      prepare(text: string) {
        traffic.prepared++;
        return { bind: (...parameters: unknown[]) => ({ sql: text, parameters }) };
      },
      batch(statements: typeof traffic.statements) {
        traffic.roundTrips++;
        return env.DB.batch(
          statements.map(({ sql, parameters }) =>
            noting(traffic, sql, parameters)
              ? env.DB.prepare("select json_extract('{}', 'injected')")
              : env.DB.prepare(sql).bind(...parameters)
          ),
        );
      },
    };
    return { connect: () => d1(watched), sql, traffic, dispose: () => Promise.resolve() };
  },
};

const workerPostgres = pooledDatabase(
  "worker-postgres",
  env.TEST_UNPOOLED_URL,
  () => postgres(() => env.HYPERDRIVE.connectionString),
);

const all = [d1Database, durableObject, workerPostgres];
const named = (list: string) => all.filter(({ name }) => list.split(",").includes(name));

export const DATABASES = named(env.TEST_DATABASES);
export const SMOKE_TESTED = named(env.TEST_SMOKE_DATABASES);
