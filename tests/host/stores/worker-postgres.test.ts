import assert from "node:assert/strict";
import { join } from "node:path";
import { test, type TestContext } from "node:test";
import { sql } from "kysely";
import pg from "pg";
import { createApi } from "restmill";
import { postgres } from "restmill/postgres";
import { freePort } from "../../../scripts/testing/postgres-server.ts";
import { hyperdriveTo, startWorker } from "../../../scripts/testing/workerd.ts";
import { onceAt, startRelay } from "../../faults/support/relay.ts";
import { newPostgresDatabase, ROOT, uses } from "../../support/host.ts";
import { until } from "../../support/until.ts";

const OTHERS = "from pg_stat_activity where datname = current_database() and pid != pg_backend_pid()";

async function workerOn(t: TestContext, url: string, way: string) {
  const worker = await startWorker(join(ROOT, "tests/fixtures/postgres-worker.ts"), true, {
    ...hyperdriveTo(url),
    bindings: { DATABASE_URL: url },
  });
  t.after(() => worker.dispose());
  return async (path: string, body?: object, key?: string) => {
    const headers = { "content-type": "application/json", ...key && { "idempotency-key": key } };
    const init = { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) };
    const response = await worker.dispatchFetch(`http://${way}/api/${path}`, init);
    // deno-lint-ignore no-explicit-any
    return { ...await response.json() as any, status: response.status };
  };
}

async function clientFor(t: TestContext, url: string) {
  const client = new pg.Client(url);
  await client.connect();
  t.after(() => client.end());
  return client;
}

if (uses("postgres")) {
  for (const way of ["hyperdrive", "url"]) {
    test(`a Worker's requests share no socket to Postgres, and leave none open [${way}]`, async (t) => {
      const url = await newPostgresDatabase();
      const outside = await clientFor(t, url);
      await outside.query(`alter database ${url.split("/").at(-1)} set extra_float_digits = 0`);
      const send = await workerOn(t, url, way);
      const x = 0.30000000000000004;
      async function writeAndRead(key: string) {
        const { status, data } = await send("posts", { x }, key);
        assert.equal(status, 201);
        assert.deepEqual((await send(`posts/${data.id}`)).data, { id: data.id, x });
      }
      await Promise.all(["a", "b", "c", "d", "e", "f", "a", "b"].map(writeAndRead));
      for (const key of ["g", "h", "a"]) await writeAndRead(key);
      assert.equal((await send("posts/count")).data, 8);
      await until("each connection has ended", async () => (await outside.query(`select ${OTHERS}`)).rowCount === 0);
    });

    test(`a Worker answers 503 when its connection to Postgres breaks, and then recovers [${way}]`, async (t) => {
      const url = await newPostgresDatabase();
      const [holder, outside] = [await clientFor(t, url), await clientFor(t, url)];
      const send = await workerOn(t, url, way);
      await send("posts");
      await holder.query('begin; lock table "Post"');
      const waiting = send("posts");
      const end = `select pg_terminate_backend(pid) ${OTHERS} and wait_event_type = 'Lock'`;
      await until("the read has been cut off", async () => (await outside.query(end)).rowCount === 1);
      assert.equal((await waiting).status, 503);
      await holder.query("rollback");
      assert.equal((await send("posts")).status, 200);
    });
  }

  test("a Worker tells a write whose answer was lost as unconfirmed, and gives up on a silent server", async (t) => {
    const relay = await startRelay(t, await newPostgresDatabase());
    const send = await workerOn(t, relay.source, "impatient");
    await until("the table is made", async () => (await send("posts")).status === 200);
    relay.fateOf = onceAt(/commit\0/, "cut");
    assert.equal((await send("posts", { x: 1 })).code, "WRITE_UNCONFIRMED");
    for (const [message, fate] of [[/user\0/, "cut"], [/user\0/, "mute"], [/select/, "mute"]] as const) {
      relay.fateOf = onceAt(message, fate);
      assert.equal((await send("posts")).code, "SERVICE_UNAVAILABLE", `${fate} at ${message}`);
    }
    await until("the write is seen", async () => (await send("posts/count")).data === 1);
  });

  test("a Worker answers 503 while Postgres is away", async (t) => {
    const send = await workerOn(t, `postgres://postgres@127.0.0.1:${await freePort()}/postgres`, "url");
    for (const body of [undefined, { x: 1 }]) assert.equal((await send("posts", body)).code, "SERVICE_UNAVAILABLE");
  });

  test("postgres() has a pool for each URL that its function gives, and closes them all", async (t) => {
    const urls = [await newPostgresDatabase(), await newPostgresDatabase()];
    const api = createApi({ database: postgres((env) => env.url), models: {} });
    const ask = async (url: string) =>
      (await sql<{ name: string; pid: number }>`select current_database() as name, pg_backend_pid() as pid`
        .execute(api.with({ env: { url } }).db)).rows[0];
    const [first, second, again] = [await ask(urls[0]), await ask(urls[1]), await ask(urls[0])];
    assert.deepEqual([first.name, second.name, again], [...urls.map((url) => url.split("/").at(-1)), first]);
    await api.close();
    for (const url of urls) await assert.rejects(ask(url), /has been closed/);
    const outside = await clientFor(t, urls[0]);
    await until("the connection has ended", async () => (await outside.query(`select ${OTHERS}`)).rowCount === 0);
  });
}

test("postgres() says why it has no URL that it can use", () => {
  const api = createApi({ database: postgres((env) => env.DB), models: {} });
  assert.throws(() => api.db, /could not give a URL \(.*\); pass env to api\.fetch/);
  assert.throws(() => api.with({ env: {} }).db, /must give a URL, not undefined$/);
  assert.throws(() => api.with({ env: { DB: { password: "secret" } } }).db, /must give a URL, not object$/);
  assert.throws(() => postgres(5 as never), /a function that gives one, or a pg\.Pool, not 5/);
  const soon = api.with({ env: { DB: "postgres://localhost/db?statement_timeout=soon" } });
  assert.throws(() => soon.db, /statement_timeout in the URL must be a number of milliseconds/);
});
