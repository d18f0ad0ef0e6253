import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { test, type TestContext } from "node:test";
import { createClient } from "@libsql/client";
import { type Dialect, MysqlDialect, PostgresDialect } from "kysely";
import pg from "pg";
import * as v from "valibot";
import { createApi, type Database, model, serial, unique } from "restmill";
import { fromDialect } from "restmill/kysely";
import { libsql } from "restmill/libsql";
import { startWorker } from "../../../scripts/testing/workerd.ts";
import { clientOf } from "../../support/client.ts";
import { newPostgresDatabase, ROOT, temporaryFolder, uses } from "../../support/host.ts";
import { hranaServer } from "../../support/hrana-server.ts";
import { overriding } from "../../support/test-database.ts";

const Tag = model("Tag", { id: serial(), name: v.pipe(v.string(), unique()) });
const creating = (...names: string[]) => ({
  requests: names.map((name) => ({ method: "POST", path: "/tags", body: { name } })),
});

function open(t: TestContext, database: Database, migrate: "auto" | false = "auto") {
  const logged: unknown[] = [];
  const api = createApi({
    database,
    models: { Tag },
    migrate,
    logger: { error: (line) => logged.push(line) },
  });
  t.after(() => api.close());
  return { api, logged, ...clientOf(api.fetch) };
}

/** Serves a database for each first segment of the path, to callers who have the token `t`. */
async function serveLibsql(t: TestContext) {
  const databases = new Map<string, ReturnType<typeof hranaServer>>();
  const state = { requests: 0, status: 200 };
  const server = createServer(async (request, response) => {
    const status = request.headers.authorization === "Bearer t" ? state.status : 401;
    if (status !== 200) return response.writeHead(status).end();
    const name = request.url!.split("/")[1];
    if (!databases.has(name)) databases.set(name, hranaServer());
    const body = await json(request) as { requests: { type: string }[] };
    // The client closes each stream afterwards, and does not wait for that.
    if (body.requests.some(({ type }) => type !== "close")) state.requests++;
    const answer = await databases.get(name)!.fetch({ json: () => Promise.resolve(body) });
    response.writeHead(200, { "content-type": "application/json" }).end(await answer.text());
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.after(() => {
    server.close().closeAllConnections();
    for (const database of databases.values()) database.close();
  });
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, state };
}

test("libsql() opens a file, keeps its rows, and lets writers and transactions take turns", async (t) => {
  const url = `file:${join(temporaryFolder(t), "data.db")}`;
  const { api, send } = open(t, libsql({ url }));
  const slowly = (name: string) =>
    api.transaction(async ({ models }) => {
      await models.Tag.create({ name });
      await new Promise((resolve) => setTimeout(resolve, 10));
    });
  await Promise.all([slowly("a"), send("POST /api/tags", { name: "b" }), slowly("c")]);
  await api.close();
  assert.equal((await send("GET /api/tags")).status, 503);
  assert.deepEqual(await open(t, libsql({ url })).data("GET /api/tags/distinct/name"), ["a", "b", "c"]);
});

test("libsql() leaves a client open, and refuses what it cannot use without showing a token", async (t) => {
  const client = createClient({ url: ":memory:" });
  const { api } = open(t, libsql(client));
  await api.models.Tag.create({ name: "a" });
  await assert.rejects(api.db.selectFrom("nothing" as never).selectAll().execute(), {
    message: "no such table: nothing",
  });
  await api.close();
  assert.equal((await client.execute('select count(*) from "Tag"')).rows[0][0], 1);

  const asText = open(t, libsql(createClient({ url: ":memory:", intMode: "string" })));
  await assert.rejects(asText.api.models.Tag.count(), /gives integers as text; create it with intMode: "bigint"/);
  const unchecked = createClient({ url: ":memory:" });
  await unchecked.execute("pragma foreign_keys = off");
  await assert.rejects(open(t, libsql(unchecked)).api.models.Tag.count(), /has foreign keys off/);
  for (const source of [undefined, "libsql://db?authToken=secret", { authToken: "secret" }, { url: "" }]) {
    assert.throws(
      () => libsql(source as never),
      /^TypeError: libsql\(\) takes \{ url, authToken \} or a client(?!.*secret)/,
    );
  }
});

test("a list of steps for a libSQL server is one round trip, and a server that is away is a 503", async (t) => {
  const { url, state } = await serveLibsql(t);
  const { api, send, data } = open(t, libsql({ url: `${url}/a/`, authToken: "t" }));
  await data("GET /api/tags");
  state.requests = 0;
  await api.batch((batch) => [..."abc"].map((name) => batch.Tag.create({ name })));
  await data("GET /api/tags");
  assert.equal(state.requests, 2);

  await assert.rejects(api.transaction(({ models }) => models.Tag.create({ name: "a" })), { status: 409 });
  await api.transaction(({ models }) => models.Tag.create({ name: "d" }));
  assert.equal(await data("GET /api/tags/count"), 4);

  state.status = 503;
  assert.equal((await send("GET /api/tags")).status, 503);
  state.status = 200;
  assert.equal((await send("GET /api/tags")).status, 200);
});

test("fromDialect() refuses what it cannot serve", () => {
  const postgres = new PostgresDialect({ pool: {} as never });
  assert.throws(() => fromDialect({} as never), /it takes a Kysely dialect/);
  assert.throws(() => fromDialect(new MysqlDialect({ pool: {} as never })), /for neither Postgres nor SQLite/);
  assert.throws(() => fromDialect(postgres, { atomic: (work) => work() }), /atomic is for SQLite only/);
  assert.throws(() => fromDialect(postgres, { atomc: 1 } as never), /unknown option "atomc".*atomic/);
});

if (uses("postgres")) {
  test("a Postgres dialect whose transactions do nothing is refused them, and one that rewrites values all", async (t) => {
    const connectionString = await newPostgresDatabase();
    const pool = new pg.Pool({ connectionString });
    const own = open(t, fromDialect(new PostgresDialect({ pool })));
    await own.data("GET /api/tags");
    await own.api.close();
    assert.ok(pool.ended);

    const nothing = () => Promise.resolve();
    const real: Dialect = new PostgresDialect({ pool: () => Promise.resolve(new pg.Pool({ connectionString })) });
    const calls = { beginTransaction: nothing, commitTransaction: nothing, rollbackTransaction: nothing };
    const pretending = overriding(real, { createDriver: () => overriding(real.createDriver(), calls) });
    const { send, data, logged } = open(t, fromDialect(pretending));
    await data("POST /api/tags", { name: "a" });
    assert.equal((await send("POST /api/batch", creating("b", "a"))).status, 500);
    assert.match(String(logged.pop()), /needs a transaction, and the dialect did not open one/);
    assert.deepEqual(await data("GET /api/tags/distinct/name"), ["a"]);

    const rounding = new pg.Pool({ connectionString });
    t.after(() => rounding.end());
    const round = (value: unknown) => /^\d{4}-/.test(String(value)) ? new Date(String(value)) : value;
    const query = (text: string, values: unknown[]) => rounding.query(text, values.map(round));
    const rewriting = { connect: () => Promise.resolve({ query, release() {} }), end: nothing };
    const { api } = open(t, fromDialect(new PostgresDialect({ pool: rewriting as never })));
    await assert.rejects(api.models.Tag.count(), /driver rewrites text that is bound as JSON or as a timestamp/);
  });
}

if (uses("d1")) {
  test("in a Worker with no Node flag", async (t) => {
    const { url } = await serveLibsql(t);
    const worker = await startWorker(join(ROOT, "tests/fixtures/stores-worker.ts"), false, {
      bindings: { SERVER: url },
      durableObjects: { TAGS: { className: "Tags", useSQLite: true } },
    });
    t.after(() => worker.dispose());
    const forward = async (request: Request) => {
      const { method, headers } = request;
      const body = method === "GET" ? undefined : await request.text();
      return await worker.dispatchFetch(request.url, { method, headers: [...headers], body }) as unknown as Response;
    };

    for (const name of ["memory", "libsql"]) {
      await t.test(`${name} passes the conformance suite, with no transactions`, async () => {
        const { interactive, outcomes } = (await clientOf(forward).send(`GET /${name}`)).body;
        assert.equal(interactive, false);
        assert.ok(Object.keys(outcomes).length > 20);
        assert.deepEqual(Object.entries(outcomes).filter(([, error]) => error !== null), []);
      });
    }

    await t.test("memory() keeps its rows from one request to the next", async () => {
      const { data } = clientOf(forward);
      await Promise.all([..."abc"].map((name) => data("POST /api/tags", { name })));
      assert.equal(await data("GET /api/tags/count"), 3);
    });

    await t.test("a Durable Object with the atomic option writes all or nothing", async () => {
      const { send, data } = clientOf(forward, { "x-object": "atomic" });
      await data("POST /api/batch", creating("a", "b"));
      const answers = await Promise.all([..."cde"].map((name) => send("POST /api/batch", creating(name, "last"))));
      assert.deepEqual(answers.map(({ status }) => status).sort(), [200, 409, 409]);
      assert.equal(await data("GET /api/tags/count"), 4);
    });

    for (const name of ["beginning", "pretending"]) {
      await t.test(`one without it is refused a write of several statements, with a dialect that is ${name}`, async () => {
        const { send, data } = clientOf(forward, { "x-object": name });
        await data("POST /api/tags", { name: "a" });
        const { status, body } = await send("POST /api/batch", creating("b", "a"));
        assert.equal(status, 500);
        assert.match(body.logged, /did not open one; in a Durable Object, give fromDialect the option atomic/);
        assert.deepEqual(await data("GET /api/tags/distinct/name"), ["a"]);
      });
    }
  });
}
