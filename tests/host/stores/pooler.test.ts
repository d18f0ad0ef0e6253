// Postgres behind a real PgBouncer in transaction mode, and the same settings on a direct connection.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test, type TestContext } from "node:test";
import { PostgresDialect, sql } from "kysely";
import pg from "pg";
import { createApi, type Database } from "restmill";
import { fromDialect } from "restmill/kysely";
import { applyMigrations } from "restmill/migrate";
import { postgres } from "restmill/postgres";
import { PGBOUNCER, startPgBouncer } from "../../../scripts/testing/pgbouncer.ts";
import { Sample } from "../../fixtures/every-type.ts";
import { clientOf } from "../../support/client.ts";
import { folderInCheckout, restmill } from "../../support/command.ts";
import { newPostgresDatabase, uses } from "../../support/host.ts";
import { keptLog } from "../../support/plain-api.ts";

const OTHER_FORMATS = ["DateStyle = 'SQL, DMY'", "bytea_output = escape", "extra_float_digits = 0"];
const VALUES = { number: 0.30000000000000004, at: "2024-02-01T13:00:00.500Z", day: "2024-02-01", blob: "YWIA/w==" };
const LEFT_IN_SESSION = `
  select name || ' = ' || setting as item from pg_settings where setting != reset_val and source = 'session'
  union all select statement from pg_prepared_statements
  union all select 'an advisory lock' from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()
  union all select relname from pg_class where relnamespace = pg_my_temp_schema()`;

const skip = !PGBOUNCER && process.env.CI !== "true";

async function query(url: string, text: string) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

/** Declares a test that gets a new database, with PgBouncer before it. */
function behindPooler(
  title: string,
  { settings = [], pooler = {} }: { settings?: string[]; pooler?: Record<string, string | number> },
  body: (t: TestContext, urls: { direct: string; pooled: string }) => Promise<void>,
) {
  if (!uses("postgres")) return;
  test(skip ? `${title} (pgbouncer is not installed)` : title, { skip }, async (t) => {
    const direct = await newPostgresDatabase();
    for (const setting of settings) await query(direct, `alter database ${direct.split("/").at(-1)} set ${setting}`);
    // With one session, whatever is left in it is sure to be found.
    const { urlOf, stop } = await startPgBouncer(direct, { default_pool_size: 1, server_idle_timeout: 0, ...pooler });
    t.after(stop);
    await body(t, { direct, pooled: urlOf(direct) });
  });
}

function open(t: TestContext, database: Database) {
  const { logger, errors } = keptLog();
  const api = createApi({ database, models: { Sample }, migrate: "auto", idempotency: true, logger });
  t.after(() => api.close());
  const setting = async (name: string) =>
    Object.values((await sql.raw<object>(`show ${name}`).execute(api.db)).rows[0])[0];
  return { api, errors, setting, ...clientOf(api.fetch) };
}

function poolFor(t: TestContext, connectionString: string) {
  const pool = new pg.Pool({ connectionString }).on("error", () => {});
  t.after(() => pool.end());
  return pool;
}

behindPooler("nothing is left in a pooler's session", { settings: OTHER_FORMATS }, async (t, { pooled }) => {
  const { api, data, send } = open(t, postgres(`${pooled}?lock_timeout=9000`, { timeout: 20 }));
  await data("POST /api/samples", VALUES);
  assert.equal((await send("POST /api/samples", VALUES, { "idempotency-key": "k" })).status, 201);
  await data("GET /api/samples?text:regex=a%2B");
  await api.transaction(() => api.db.selectFrom("Sample").selectAll().execute());
  await assert.rejects(sql`select 1 / ${0}`.execute(api.db), { code: "22012" });
  await applyMigrations(api, { "0001_more.sql": "create table more (id integer);" });
  assert.deepEqual(await query(pooled, LEFT_IN_SESSION), []);

  await query(pooled, "set work_mem = '5MB'");
  assert.deepEqual(await query(pooled, LEFT_IN_SESSION), [{ item: "work_mem = 5120" }]);
});

behindPooler(
  "values are exact in each of a pooler's sessions, whatever formats the server has",
  { settings: OTHER_FORMATS, pooler: { default_pool_size: 3 } },
  async (t, { pooled }) => {
    // Another program has changed the session that restmill will ask first.
    await query(pooled, "set extra_float_digits = 3; set bytea_output = hex");
    const byUrl = open(t, postgres(pooled));
    await byUrl.data("POST /api/samples", VALUES);
    // Closing its API ends a dialect's pool.
    const dialect = new PostgresDialect({ pool: new pg.Pool({ connectionString: pooled }).on("error", () => {}) });
    const ways = [byUrl, open(t, postgres(poolFor(t, pooled))), open(t, fromDialect(dialect))];
    const pid = "select pg_backend_pid() as pid, pg_sleep(0.2)";
    const sessions = new Set<number>();
    while (sessions.size < 3) {
      for (const [row] of await Promise.all([1, 2, 3].map(() => query(pooled, pid)))) sessions.add(row.pid);
    }

    const select = `select=${Object.keys(VALUES)}`;
    for (const { data } of ways) {
      for (let i = 0; i < 6; i++) {
        const { id: _, ...read } = await data(`GET /api/samples/1?${select}`);
        assert.deepEqual(read, VALUES);
        assert.equal((await data("PATCH /api/samples/1", { text: `${i}` })).number, VALUES.number);
        assert.equal((await data("GET /api/samples/aggregate?max=number"))[0].max.number, VALUES.number);
      }
    }
    for (let i = 0; i < 6; i++) {
      const own = byUrl.api.db.selectFrom("Sample").select("number");
      const expected = [{ number: VALUES.number }];
      assert.deepEqual([await own.execute(), await own.where("id", "=", 1).execute()], [expected, expected]);
    }
  },
);

behindPooler("only a direct connection prepares statements, unless told", {}, async (t, { direct, pooled }) => {
  const cases = [[direct, undefined, true], [direct, false, false], [pooled, undefined, false], [
    pooled,
    true,
    true,
  ]] as const;
  for (const [url, prepare, expected] of cases) {
    const { api, data } = open(t, postgres(url, { prepare, maxConnections: 1 }));
    await data("GET /api/samples/count");
    const { rows } = await sql`select 1 from pg_prepared_statements where statement like '%count(%'`.execute(api.db);
    assert.equal(rows.length > 0, expected, `${url} with prepare: ${prepare}`);
  }
});

for (
  const pooler of [{}, { ignore_startup_parameters: "statement_timeout, lock_timeout" }] as Record<string, string>[]
) {
  behindPooler(
    `the limits that are asked for hold directly, and through a pooler that ${
      pooler.ignore_startup_parameters ? "ignores" : "refuses"
    } them`,
    { settings: ["statement_timeout = '77s'"], pooler },
    async (t, { direct, pooled }) => {
      for (const url of [direct, pooled]) {
        assert.equal(await open(t, postgres(url)).setting("statement_timeout"), url === direct ? "30s" : "77s");
        assert.equal(await open(t, postgres(url, { timeout: 0 })).setting("statement_timeout"), "0");
        assert.equal(await open(t, postgres(url, { timeout: 40 })).setting("statement_timeout"), "40s");
        const limits = "statement_timeout=50000&application_name=shop&lock_timeout=9000";
        const { setting } = open(t, postgres(`${url}?${limits}`, { timeout: 40 }));
        const names = ["statement_timeout", "lock_timeout", "application_name"];
        assert.deepEqual(await Promise.all(names.map(setting)), ["50s", "9s", "shop"]);

        const { db } = open(t, postgres(url, { timeout: 1 })).api;
        for (const sleep of [sql`select pg_sleep(60)`, sql`select pg_sleep(${60})`]) {
          await assert.rejects(sleep.execute(db), { status: 503, message: /took too long/ });
        }
      }
    },
  );
}

behindPooler("the settings of a transaction leave the user's own SQL as it is", {}, async (t, { pooled }) => {
  const { db } = open(t, postgres(pooled, { timeout: 40 })).api;
  const show = "select current_setting('statement_timeout') as a, current_setting('transaction_isolation') as b";
  const shown = async (on = db, before = "") =>
    Object.values((await sql.raw<object>(before + show).execute(on)).rows[0]);
  assert.deepEqual(await shown(db, "/* a */ -- b\n"), ["40s", "read committed"]);
  assert.deepEqual(await db.transaction().setIsolationLevel("serializable").execute(shown), ["40s", "serializable"]);
  await db.transaction().execute(async (inner) => {
    await sql`set transaction isolation level repeatable read`.execute(inner);
    await sql`set local statement_timeout = 0`.execute(inner);
    assert.deepEqual(await shown(inner), ["0", "repeatable read"]);
  });
  // These cannot share a transaction.
  await sql`vacuum "Sample"`.execute(db);
  await sql`create index concurrently on "Sample" (number)`.execute(db);
  const inserted = await db.insertInto("Sample").values([{ number: 1 }, { number: 2 }]).executeTakeFirst();
  assert.equal(inserted.numInsertedOrUpdatedRows, 2n);
});

behindPooler(
  "processes that migrate at once through a pooler take turns",
  { pooler: { default_pool_size: 3 } },
  async (t, { pooled }) => {
    const files = { "0001_a.sql": "create table a (n integer);", "0002_b.sql": "insert into a values (1);" };
    const apis = Array.from({ length: 6 }, () => open(t, postgres(pooled)));
    assert.deepEqual(await Promise.all(apis.map(({ data }) => data("GET /api/samples/count"))), [0, 0, 0, 0, 0, 0]);
    const applied = await Promise.all(apis.map(({ api }) => applyMigrations(api, files)));
    assert.deepEqual(applied.flat().sort(), Object.keys(files));
    assert.deepEqual(await query(pooled, "select n from a"), [{ n: 1 }]);
  },
);

behindPooler(
  "each command works through a pooler, and leaves nothing",
  { settings: OTHER_FORMATS },
  async (t, { pooled }) => {
    const cwd = folderInCheckout(t);
    writeFileSync(join(cwd, "rows.csv"), "x\n0.30000000000000004\n");
    writeFileSync(
      join(cwd, "app.ts"),
      `import * as v from "valibot";
    import { createApi, model, serial } from "restmill";
    import { postgres } from "restmill/postgres";
    const database = postgres((env) => env?.HYPERDRIVE?.connectionString ?? ${JSON.stringify(pooled)});
    export default createApi({ database, models: { Point: model("Point", { id: serial(), x: v.number() }) } });`,
    );
    const commands: [string[], RegExp][] = [
      [["migrate", "generate", "app.ts", "--scratch", pooled], /Wrote/],
      [["migrate", "apply", "app.ts"], /Applied/],
      [["import", pooled, "Point", "rows.csv"], /1 row/],
      [["export", `${pooled}?statement_timeout=20000`, "Point"], /1,0\.30000000000000004/],
      [["introspect", pooled], /model\("Point"/],
      [["openapi", pooled], /\/points/],
    ];
    for (const [args, expected] of commands) {
      const { code, output } = await restmill(t, args, { cwd }).ended;
      assert.match(output, expected);
      assert.deepEqual([code, await query(pooled, LEFT_IN_SESSION)], [0, []], args[0]);
    }
  },
);

behindPooler(
  "under --readonly the database refuses a read that writes",
  { pooler: { default_pool_size: 3 } },
  async (t, { direct, pooled }) => {
    await query(
      direct,
      `create table visits (id serial primary key);
    create function visit() returns integer language sql as 'insert into visits default values returning id';
    create view writing as select visit() as id`,
    );
    for (const url of [direct, pooled]) {
      const [, address] = await restmill(t, ["serve", url, "--readonly", "--port", "0"]).printed(/Listening on (\S+)/);
      const get = async (path: string) => await (await fetch(`${address}/api/${path}`)).json();
      const lists = await Promise.all(Array.from({ length: 30 }, () => get("visits")));
      for (const { data } of lists) assert.deepEqual(data, []);
      for (const path of ["writings", "writings?id:gt=0"]) {
        assert.equal(
          (await get(path)).detail,
          "The database is read-only",
        );
      }
    }
    await Promise.all([1, 2, 3].map(() => query(pooled, "insert into visits default values")));
    assert.equal((await query(direct, "select * from visits")).length, 3);
  },
);
