import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import * as v from "valibot";
import pg from "pg";
import { createApi, model, serial } from "restmill";
import { changes } from "restmill/changes";
import { applyMigrations, generateMigration } from "restmill/migrate";
import { postgres } from "restmill/postgres";
import { PGBOUNCER, startPgBouncer } from "../../../scripts/testing/pgbouncer.ts";
import * as stored from "../../fixtures/format-2/logged-models.ts";
import { ADMIN } from "../../fixtures/help-desk.ts";
import { clientOf, ORIGIN, refused } from "../../support/client.ts";
import { folderInCheckout, restmill } from "../../support/command.ts";
import { eventsOf } from "../../support/events.ts";
import { followRounds } from "../../support/followers.ts";
import { newPostgresDatabase, NODE_FLAGS, start, uses } from "../../support/host.ts";
import { eachProject } from "../../support/migrating.ts";

const skip = !uses("postgres") || (!PGBOUNCER && process.env.CI !== "true");

test("copies stay right with 6 writers in 2 processes, one of them behind PgBouncer", { skip }, async (t) => {
  const direct = await newPostgresDatabase();
  const pooler = await startPgBouncer(direct, { default_pool_size: 8 });
  t.after(pooler.stop);
  const addresses = await Promise.all([direct, pooler.urlOf(direct)].map(async (url) => {
    const server = start(t, process.execPath, [...NODE_FLAGS, "tests/fixtures/help-desk-server.ts", url]);
    return (await server.printed(/Listening on (\S+)\n/))[1];
  }));
  const handlers = addresses.map((address) => (request: Request) =>
    fetch(new Request(request.url.replace(ORIGIN, address), request))
  );
  const admin = clientOf(handlers[0], { "x-user": JSON.stringify(ADMIN) });
  for (const teamId of [1, 2, 3]) {
    await admin.data("POST /api/teams", { name: "a" });
    for (const userId of [1, teamId]) await admin.data("POST /api/members", { teamId, userId });
  }

  const [seed, rounds] = [Number(process.env.SEED ?? 1), Number(process.env.ROUNDS ?? 4)];
  await followRounds(
    { handlers, seed, rounds },
    (round) =>
      Promise.all(Array.from({ length: 6 }, async (_, writer) => {
        const own = Math.imul(seed * 10_000 + round * 6 + writer, 2654435761) >>> 0;
        // Every other round changes no membership, after which a reset would hide a lost entry.
        const url = `${addresses[writer % 2]}/write?seed=${own}&count=6${round % 2 === 0 ? "&onlyTickets" : ""}`;
        assert.equal(await (await fetch(url, { method: "POST" })).text(), "done");
      })),
  );
});

eachProject("migration files add the log, keep its triggers current, and remove it", async (project) => {
  const { files, scratch } = project;
  const plugins = [changes({ models: { Post: { history: true } } })];
  const modelsOf = (entries: v.ObjectEntries) => ({ Post: model("Post", { id: serial(), ...entries }) });
  /** Migrates, writes a row with SQL, and gives the feed's entry for it. */
  async function migrate(entries: v.ObjectEntries, update: string, declared = {}) {
    const api = project.open(modelsOf(entries), { plugins });
    const generated = await generateMigration(api, files, { scratch: scratch(), ...declared });
    files[generated!.name] = generated!.sql;
    await applyMigrations(api, files);
    const { send, data } = clientOf(api.fetch);
    const { cursor } = (await send("GET /api/posts/_changes")).body.meta;
    await project.sql(`update "Post" set ${update}`);
    return (await data(`GET /api/posts/_changes?since=${cursor}`)).map(({ row }: { row: object }) => row);
  }
  const first = { title: v.string(), body: v.nullable(v.string()) };
  await (await project.migrate(modelsOf(first))).Post.create({ title: "a" });

  assert.deepEqual(await migrate(first, "title = 'b'"), [{ id: 1, title: "b", body: null }]);
  // SQLite rebuilds the table for this, and drops no column that a trigger names.
  const declared = { rename: { "Post.title": "heading" }, allowDataLoss: true };
  const second = { heading: v.nullable(v.string()) };
  assert.deepEqual(await migrate(second, "heading = 'c'", declared), [{ id: 1, heading: "c" }]);
  const { Post } = await project.migrate(modelsOf(second), { allowDataLoss: true });
  assert.deepEqual(await Post.create({}), { id: 2, heading: null });
  await assert.rejects(project.sql("select * from restmill_changes"));
}, ["sqlite", "d1", "postgres"]);

eachProject("a baseline of a database that has the log keeps it working", async ({ open, files, scratch }) => {
  const [models, plugins] = [{ Post: model("Post", { id: serial() }) }, [changes({ models: { Post: {} } })]];
  const { send, data } = clientOf(open(models, { plugins, migrate: "auto" }).fetch);
  const { cursor } = (await send("GET /api/posts/_changes")).body.meta;
  const api = open(models, { plugins });
  const baseline = await generateMigration(api, files, { scratch: scratch(), baseline: true });
  files[baseline!.name] = baseline!.sql;
  await applyMigrations(api, files);
  assert.equal(await generateMigration(api, files, { scratch: scratch() }), undefined);
  await data("POST /api/posts", {});
  assert.equal((await data(`GET /api/posts/_changes?since=${cursor}`)).length, 1);
}, ["sqlite", "postgres"]);

eachProject("a change log of format 2 opens as it is, with its cursors", async ({ open, files, apply, isSqlite }) => {
  const fixture = new URL(`../../fixtures/format-2/logged-${isSqlite ? "sqlite" : "postgres"}.sql`, import.meta.url);
  files["0001_stored.sql"] = readFileSync(fixture, "utf8");
  await apply();
  const cursor = /^-- A cursor from before these rows: (\S+)$/m.exec(files["0001_stored.sql"])![1];
  const { data } = clientOf(open(stored.models, { plugins: stored.plugins, migrate: "auto" }).fetch);
  const values = { score: 0.30000000000000004, views: "9007199254740993", draft: true, hash: "AAE=" };
  const created = { id: 1, title: 'It\'s "é"', at: "2024-02-29T13:00:00.500Z", ...values };
  const changed = { ...created, draft: false, at: null };
  await data("DELETE /api/pages/1");

  const history: Record<string, unknown>[] = await data("GET /api/pages/1/_history");
  assert.deepEqual(history.map(({ by, before, after }) => [by, before, after]), [
    [7, null, created],
    [7, created, changed],
    [null, changed, null],
  ]);
  // A later release may describe the same feed in another way, and so reset it, but it must still read the cursor.
  const [first] = await data(`GET /api/pages/_changes?since=${cursor}`);
  if (first.type !== "reset") assert.deepEqual(first, { type: "upsert", id: 1, row: created });
});

test(
  "restmill serve streams over HTTP, and stops cleanly while a stream is open",
  { skip: !uses("sqlite") },
  async (t) => {
    const cwd = folderInCheckout(t);
    writeFileSync(
      join(cwd, "app.ts"),
      `import { createApi, model, serial } from "restmill";
    import { changes } from "restmill/changes";
    import { sqlite } from "restmill/sqlite";
    export const api = createApi({
      database: sqlite(":memory:"),
      models: { Post: model("Post", { id: serial() }) },
      plugins: [changes({ models: { Post: {} } })],
      migrate: "auto",
    });`,
    );
    const server = restmill(t, ["serve", "app.ts", "--port=0"], { cwd });
    const [address] = await server.printed(/http:\/\/[\w.]+:\d+/);
    const events = eventsOf(await fetch(`${address}/api/posts/_changes`, { headers: { accept: "text/event-stream" } }));
    await fetch(`${address}/api/posts`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: "{}",
    });
    assert.deepEqual(await events.next(), { type: "upsert", id: 1, row: { id: 1 } });
    server.child.kill("SIGTERM");
    const { code, output } = await server.ended;
    assert.equal(code, 0, output);
  },
);

test("a table with row-level security has no feed and no history", { skip: !uses("postgres") }, async (t) => {
  const url = new URL(await newPostgresDatabase());
  const role = `${url.pathname.slice(1)}_app`;
  const admin = new pg.Client(url.href);
  await admin.connect();
  t.after(() => admin.end());
  await admin.query(`create role ${role} login password '${role}'; grant all on schema public to ${role}`);
  url.username = url.password = role;
  const api = createApi({
    database: postgres(url.href),
    models: { Post: model("Post", { id: serial() }) },
    plugins: [changes({ models: { Post: { history: true } } })],
    migrate: "auto",
  });
  t.after(() => api.close());
  await api.models.Post.create({});
  await admin.query(`alter table "Post" enable row level security, force row level security`);
  await clientOf(api.fetch).check(
    { request: "GET /api/posts", status: 200, expect: { data: [] } },
    refused("GET /api/posts/_changes", 400, "CHANGES_UNAVAILABLE", /row-level security/),
    refused("GET /api/posts/1/_history", 400, "CHANGES_UNAVAILABLE", /row-level security/),
  );
});
