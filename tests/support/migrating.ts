// For tests that generate files, which takes a scratch database beside the real one. D1 is reached in Miniflare.
import assert from "node:assert/strict";
import { join } from "node:path";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { after, test } from "node:test";
import { PGlite } from "@electric-sql/pglite";
import pg from "pg";
import { type Api, type ApiOptions, createApi, type Database } from "restmill";
import { d1 } from "restmill/d1";
import { applyMigrations, generateMigration, type GenerateOptions } from "restmill/migrate";
import { pglite } from "restmill/pglite";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { startWorker } from "../../scripts/testing/workerd.ts";
import { quote } from "../../src/migrate/ddl.ts";
import { newPostgresDatabase, ROOT, uses } from "./host.ts";
import { libsqlFile } from "./libsql-databases.ts";
import { asOnServer } from "./libsql-parser.ts";

type Models = NonNullable<ApiOptions["models"]>;
type Rows = Record<string, unknown>[];

interface Place {
  connect(): Database;
  scratch(): Database;
  sql(text: string, ...values: never[]): Promise<Rows>;
}

const closers: (() => unknown)[] = [];
after(async () => {
  for (const close of closers) await close();
});

function once<T>(make: () => Promise<T>, close: (made: T) => unknown) {
  let made: Promise<T> | undefined;
  return () => made ??= make().then((value) => (closers.push(() => close(value)), value));
}

const newPool = async () => new pg.Pool({ connectionString: await newPostgresDatabase() });
const pools = once(() => Promise.all([newPool(), newPool()]), (both) => Promise.all(both.map((pool) => pool.end())));
const lite = once(() => PGlite.create(), (client) => client.close());
// Where there is a server, it stands in for a second PGlite, which would take seconds to start.
const liteScratch = once(() => PGlite.create(), (client) => client.close());
const worker = once(() => startWorker(join(ROOT, "tests/fixtures/batch-worker.ts")), (made) => made.dispose());
const RESET = "drop schema public cascade; create schema public";

const PLACES: Record<string, () => Promise<Place>> = {
  sqlite() {
    const client = new DatabaseSync(":memory:");
    return Promise.resolve({
      connect: () => sqlite(client),
      scratch: () => sqlite(":memory:"),
      // deno-lint-ignore require-await
      sql: async (text, ...values) => client.prepare(text).all(...values).map((row) => ({ ...row })),
    });
  },
  async libsql() {
    const { connect, sql, dispose } = await libsqlFile.empty();
    closers.push(dispose);
    return { connect, scratch: () => sqlite(":memory:"), sql: (text, ...values) => sql(asOnServer(text), values) };
  },
  async pglite() {
    const client = await lite();
    await client.exec(RESET);
    const scratch = process.env.TEST_POSTGRES_URL?.startsWith("postgres") ? (await pools())[1] : await liteScratch();
    return {
      connect: () => pglite(client),
      scratch: () => scratch instanceof PGlite ? pglite(scratch) : postgres(scratch),
      sql: async (text, ...values) => (await client.query<Rows[0]>(text, values)).rows,
    };
  },
  async postgres() {
    const [pool, scratch] = await pools();
    await pool.query(RESET);
    return {
      // Statements that were prepared before a change of type are of no use after it.
      connect: () => postgres(pool, { prepare: false }),
      scratch: () => postgres(scratch),
      sql: async (text, ...values) => (await pool.query(text, values)).rows,
    };
  },
  async d1() {
    const address = await (await worker()).ready;
    async function batch(statements: { sql: string; values: unknown[] }[]) {
      const body = JSON.stringify(statements, (_, value) => value instanceof Uint8Array ? [...value] : value);
      const response = await fetch(address, { method: "POST", body });
      if (!response.ok) throw new Error(await response.text());
      return await response.json();
    }
    const binding = { batch, prepare: (sql: string) => ({ bind: (...values: unknown[]) => ({ sql, values }) }) };
    const sql = async (text: string): Promise<Rows> => (await batch([{ sql: text, values: [] }]))[0].results;
    const objects = await sql(`select type, name from sqlite_master where type != 'index' and name not glob '_cf_*'
      and name not glob 'sqlite_*' order by type != 'trigger', sql not like 'create virtual%', rowid desc`);
    const drop = ({ type, name }: Rows[0]) => `drop ${type} if exists ${quote(String(name))}`;
    // A cascade needs every parent to be there, so each table leaves an empty one behind until all are gone.
    const swaps = objects.map((object) =>
      object.type === "table"
        ? [drop(object), `create table ${quote(String(object.name))} (id primary key)`]
        : drop(object)
    );
    const reset = ["pragma defer_foreign_keys = on", ...swaps.flat(), ...objects.map(drop)];
    await batch(reset.map((sql) => ({ sql, values: [] })));
    return { connect: () => d1(binding), scratch: () => sqlite(":memory:"), sql };
  },
};

export const SQLITES = ["sqlite", "d1", "libsql"];

export type Declared = Omit<GenerateOptions, "scratch">;

/** An empty database, with a folder of files that is kept in memory. */
export async function newProject(name: string) {
  const { connect, scratch, sql } = await PLACES[name]();
  const files: Record<string, string> = {};
  const open = <M extends Models>(models: M, options?: Partial<ApiOptions>) =>
    createApi({ database: connect(), ...options, models }) as Api<M>;
  const apply = () => applyMigrations(open({}), files);

  async function generate(models: Models, declared?: Declared) {
    const generated = await generateMigration(open(models), files, { scratch: scratch(), ...declared });
    if (generated) files[generated.name] = generated.sql;
    return generated;
  }

  return {
    name,
    isSqlite: SQLITES.includes(name),
    sql,
    files,
    open,
    connect,
    scratch,
    generate,
    apply,
    /** Adds a file as a person would, and applies it. */
    async write(text: string) {
      files[`${String(Object.keys(files).length + 1).padStart(4, "0")}_by_hand.sql`] = text;
      await apply();
    },
    /** Generates and applies, and checks that nothing is then left to generate. */
    async migrate<M extends Models>(models: M, declared?: Declared) {
      await generate(models, declared);
      await apply();
      assert.equal(await generate(models), undefined);
      return open(models).models;
    },
    /** Takes the last file away again. */
    discard: () => delete files[Object.keys(files).at(-1)!],
  };
}

export type Project = Awaited<ReturnType<typeof newProject>>;

/** Postgres and PGlite get the same files, so most tests take only the faster of those that are in use. */
export const ONE_POSTGRES = uses("postgres") ? "postgres" : "pglite";

/** Declares one test for each kind of database. */
export function eachProject(
  title: string,
  body: (project: Project) => Promise<void>,
  only = [...SQLITES, ONE_POSTGRES],
) {
  for (const name of only.filter(uses)) test(`${title} [${name}]`, async () => body(await newProject(name)));
}
