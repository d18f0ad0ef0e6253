import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { createApi as createPreset } from "restmill";
import { batch } from "restmill/batch";
import { controller, controllers } from "restmill/controllers";
import { belongsTo, createApi, ForbiddenError, hasMany, model, serial, serverOnly } from "restmill/core";
import { cors } from "restmill/cors";
import { csv } from "restmill/csv";
import { db } from "restmill/db";
import { docs } from "restmill/docs";
import { health } from "restmill/health";
import { idempotency } from "restmill/idempotency";
import { memory } from "restmill/memory";
import { openapi } from "restmill/openapi";
import { hiroki } from "restmill/styles";
import { views } from "../../../../examples/plugin/views.ts";
import { clientOf } from "../../../support/client.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";
import { gives, keptLog, refusesToStart } from "../../../support/plain-api.ts";

const integer = v.pipe(v.number(), v.integer());
const Note = model("Note", { id: serial(), text: v.string() });
const Post = model("Post", { id: serial(), title: v.string(), ownerId: integer }, {
  access: { read: ({ user }) => ({ ownerId: user?.id ?? 0 }), write: ({ user }) => ({ ownerId: user?.id ?? 0 }) },
});
const POSTS = [{ title: "Ann's", ownerId: 1 }, { title: "Bob's", ownerId: 2 }];

const plugin = (setup, members = {}) => ({ name: "test", setup, ...members });
function open(plugins, options = {}) {
  const api = createApi({ database: memory(), models: { Note }, bulk: true, plugins, ...options });
  return { api, ...clientOf(api.fetch), as: (id) => clientOf(api.fetch, { "x-user": JSON.stringify({ id }) }) };
}

test("the core has the routes of its models, and nothing that is not plugged in", async () => {
  const { api, check } = open([]);
  await check(
    gives("POST /api/notes", 201, { "data.id": 1 }, { text: "a" }),
    gives("GET /api/$models", 200, { data: { Note: "../api/notes" } }),
    ...["openapi.json", "docs", "health"].map((name) => gives(`GET /api/${name}`, 404)),
    gives("POST /api/batch", 404, {}, { requests: [] }),
    gives("POST /api/notes/import", 405, {}, []),
    gives("GET /api/notes?format=csv", 400, { detail: /format must be json, not/ }),
  );
  assert.deepEqual(Object.keys(api).sort(), ["batch", "close", "fetch", "models", "process", "transaction", "with"]);
  refusesToStart(() => open([], { cors: { origin: "*" } }), /unknown option "cors"/);
});

eachDatabase("each built-in plugin works on the core by itself", async ({ connect, hasSql }) => {
  const ping = controller({}, () => ({ GET: { "/ping": () => "pong" } }));
  const CASES = [
    [[csv()], async ({ send }) => assert.match((await send("GET /api/notes?format=csv")).text, /id,text/)],
    [[batch()], ({ check }) => check(gives("POST /api/batch", 200, { data: [] }, { requests: [] }))],
    [[health()], ({ check }) => check(gives("GET /api/ready", 200))],
    [[controllers([ping])], async ({ send }) => assert.equal((await send("GET /api/ping")).body, "pong")],
    [[openapi()], ({ api }) => assert.ok(api.spec().paths["/api/notes"].get)],
    [
      [openapi({ title: "Mine" }), docs()],
      async ({ send }) => assert.match((await send("GET /api/docs")).text, /Mine/),
    ],
    [[cors({ origin: "*" })], async ({ send }) => {
      assert.equal((await send("GET /api/notes")).headers.get("access-control-allow-origin"), "*");
    }],
    [[idempotency()], async ({ api, send }) => {
      for (const _ of [1, 2]) await send("POST /api/notes", { text: "once" }, { "idempotency-key": "k" });
      assert.equal(await api.models.Note.count(), 1);
      assert.deepEqual(Object.keys(api.models), ["Note"]);
    }],
    [[db()], async ({ api }) => {
      if (!hasSql) return assert.throws(() => api.db, /has no SQL/);
      assert.deepEqual(await api.db.selectFrom("Note").select("text").execute(), [{ text: "once" }]);
      assert.equal(await api.models.Note.count({ where: (eb) => eb("text", "=", "once") }), 1);
    }],
  ];
  for (const [plugins, use] of CASES) {
    const opened = open(plugins, { database: connect(), migrate: "auto" });
    await Promise.resolve(use(opened)).finally(opened.api.close);
  }
});

eachDatabase("the example plugin has a table, a route under the read rule, and a member", async ({ open }) => {
  const { api, as } = open({ Post }, { auth, plugins: [views()] });
  await api.models.Post.createMany(POSTS);
  await as({ id: 1 }).check(
    gives("POST /api/posts/1/_views", 200, { "data.views": 1 }),
    gives("POST /api/posts/1/_views", 200, { "data.views": 2 }),
    gives("POST /api/posts/2/_views", 404),
    gives("GET /api/views", 404),
    gives("POST /api/batch", 400, {}, { requests: [{ method: "POST", path: "/posts/1/_views" }] }),
  );
  assert.deepEqual([await api.viewsOf("Post", 1), await api.with({}).viewsOf("Post", 2)], [2, 0]);
  assert.throws(() => api.with({ user: { id: 1 } }).viewsOf, /applies no rules/);
  await assert.rejects(api.with({ user: { id: 1 } }).models.View.count(), { status: 403 });
  assert.equal(api.spec().paths["/api/posts/{id}/_views"].post.operationId, "viewsPost");
});

test("a model route has the switch, guards, middleware and hooks of the operation that it follows", async () => {
  const following = (host, follows, method) =>
    host.modelRoute({ follows, method, path: `/_${follows}` }, async (ctx, perform) => await perform(await ctx.body()));
  const routes = plugin((host) => ({
    modelRoutes: [following(host, "list", "POST"), following(host, "read", "GET"), following(host, "patch", "POST")],
  }));
  const closed = { guards: [() => Promise.reject(new ForbiddenError())] };
  const Narrowed = model("Narrowed", Note.entries, {
    path: "narrowed",
    middleware: (ctx, next) => (ctx.narrow({ text: { neq: "hidden" } }), next()),
    hooks: { update: { before: ({ values }) => void (values.text += "!") } },
  });
  const Closed = model("Closed", Note.entries, {
    path: "closed",
    operations: { list: false, read: closed, patch: closed },
  });
  const { api, check } = open([routes], { models: { Narrowed, Closed } });
  await api.models.Narrowed.createMany([{ text: "a" }, { text: "hidden" }, { text: "b" }]);
  await check(
    gives("POST /api/narrowed/_list", 200, { "data.*.id": [3, 1] }, { sort: "-id" }),
    gives("POST /api/narrowed/_list?id:gt=1", 200, { "data.*.id": [3] }, { where: { id: { gt: 0 } } }),
    gives("GET /api/narrowed/2/_read", 404),
    gives("POST /api/narrowed/2/_patch", 404, {}, { text: "x" }),
    gives("POST /api/narrowed/1/_patch", 200, { "data.text": "x!" }, { text: "x" }),
    gives("POST /api/closed/_list", 405, {}, {}),
    gives("GET /api/closed/1/_read", 403),
    gives("POST /api/closed/1/_patch", 403, {}, {}),
  );
});

test("a deep path does not reach a model route with its parent's id", async () => {
  const Shelf = model("Shelf", { id: serial() }, { relations: { books: hasMany("Book", "shelfId") } });
  const Book = model("Book", { id: serial(), shelfId: integer });
  const { api, check } = open([views()], { models: { Shelf, Book } });
  await api.models.Shelf.create({});
  await api.models.Book.createMany([{ shelfId: 1 }, { shelfId: 1 }]);
  await check(gives("POST /api/shelves/1/books/2/_views", 404), gives("POST /api/books/2/_views", 200));
});

test("a relation leads to a plugin's model only as far as its rule allows", async () => {
  const Pin = model("Pin", { id: serial(), secretId: integer }, {
    relations: { secret: belongsTo("Secret", "secretId") },
  });
  for (const [options, secret] of [[{}, null], [{ access: { read: true } }, { id: 1 }]]) {
    const Secret = model("Secret", { id: serial() }, options);
    const { api, check } = open([{ name: "secrets", models: { Secret } }], { models: { Pin } });
    await api.models.Secret.create({});
    await api.models.Pin.create({ secretId: 1 });
    await check(
      gives("GET /api/pins/1?include=secret", 200, { "data.secret": secret }),
      gives("GET /api/pins/1/secret", 404),
    );
  }
});

test("a plugin's route passes the API's guards unless it is anonymous, and can serve a whole prefix", async () => {
  const seen = [];
  const routes = plugin((host) => ({
    middleware: (ctx, next) => (seen.push(`plugin ${ctx.operation}`), next()),
    routes: [
      host.route({ method: "GET", path: "/_jobs/:id" }, ({ params }) => ({ data: params.id })),
      host.route({ method: "GET", path: "/_open/*", anonymous: true }, ({ path }) => new Response(path)),
      host.route({ method: "GET", path: "/_admin", permission: "admin" }, () => ({ data: 1 })),
    ],
  }));
  const middleware = (ctx, next) => (seen.push(`own ${ctx.operation}`), next());
  const guards = [({ user }) => user ? undefined : Promise.reject(new ForbiddenError())];
  const { as, check, send } = open([routes], { auth, guards, middleware });
  assert.equal((await send("GET /api/_open/a/b")).text, "/api/_open/a/b");
  await as(1).check(gives("GET /api/_jobs/7", 200, { data: "7" }));
  assert.deepEqual(seen, ["plugin getJobsById", "own getJobsById"]);
  await check(gives("GET /api/_jobs/7", 403));
  await as(1).check(gives("GET /api/_admin", 403));
});

test("host.dispatch acts as the caller, in the default style", async () => {
  const proxy = plugin((host) => ({
    routes: [
      host.route({ method: "POST", path: "/_proxy" }, async (ctx) => await host.dispatch(ctx, await ctx.body())),
    ],
  }));
  const { api, as } = open([proxy], { models: { Post }, auth, style: hiroki });
  await api.models.Post.createMany(POSTS);
  await as(2).check(
    gives("POST /api/_proxy", 200, { "data.*.id": [2], "meta.count": 1 }, { path: "/api/posts" }),
    gives("POST /api/_proxy", 404, {}, { method: "PATCH", path: "/api/posts/1", body: { title: "x" } }),
    gives("POST /api/_proxy", 200, { "data.title": "x" }, {
      method: "PATCH",
      path: "/api/posts/2",
      body: { title: "x" },
    }),
  );
});

test("a plugin's parameter is a filter of the caller's, and yields to a field of its name", async () => {
  const starts = { name: "starts", description: "", filter: (text) => ({ text: { starts_with: text } }) };
  const Race = model("Race", { id: serial(), text: v.string(), starts: v.string() });
  const Hidden = model("Hidden", { id: serial(), text: v.optional(v.pipe(v.string(), serverOnly()), "") });
  const { api, check } = open([{ name: "starts", parameters: [starts] }, openapi()], {
    models: { Note, Race, Hidden },
  });
  await api.models.Note.createMany([{ text: "ab" }, { text: "ba" }]);
  await api.models.Race.createMany([{ text: "ab", starts: "b" }, { text: "ba", starts: "a" }]);
  await check(
    gives("GET /api/notes?starts=a", 200, { "data.*.id": [1] }),
    gives("POST /api/notes/search", 200, { "data.*.id": [2] }, { where: { not: { starts: "a" } } }),
    gives("GET /api/races?starts=a", 200, { "data.*.id": [2] }),
    gives("GET /api/races?api:starts=a", 200, { "data.*.id": [1] }),
    gives("GET /api/hiddens?starts=a", 400),
    gives("GET /api/notes?starts=a&starts=b", 400, { detail: /starts takes one text/ }),
  );
  assert.equal(api.spec().components.parameters["api.starts"].name, "api:starts");
});

test("a plugin's format is chosen by name or by Accept, and its rows have passed the rules", async () => {
  const titles = async (list) => new Response((await list.pass()).data.map(({ title }) => title).join());
  const format = plugin(() => ({ formats: [{ name: "titles", accepts: ["text/x-titles"], respond: titles }] }));
  const { api, as } = open([format], { models: { Post }, auth });
  await api.models.Post.createMany(POSTS);
  assert.equal((await as(1).send("GET /api/posts?format=titles")).text, "Ann's");
  assert.equal((await as(2).send("GET /api/posts", undefined, { accept: "text/x-titles" })).text, "Bob's");
  assert.equal((await as(2).send("GET /api/posts")).headers.get("vary"), "Accept");
});

eachDatabase("what aroundWrite adds stands or falls with the write, whoever made it", async ({ open, name }) => {
  const Audit = model("Audit", { id: serial(), what: v.string() });
  const events = [];
  const audit = plugin(() => ({
    aroundWrite(write, next) {
      write.add((batch) => batch.Audit.create({ what: write.request?.method ?? "code" }));
      write.beforeCommit(() => events.push("before"));
      write.afterCommit(() => events.push(`after ${write.committed}`));
      return next();
    },
  }), { models: { Audit } });
  const { api, check } = open({ Note }, { plugins: [audit] });
  await check(gives("POST /api/notes", 201, {}, { text: "a" }), gives("GET /api/notes", 200));
  assert.deepEqual(events, name === "d1" ? ["after true"] : ["before", "after true"]);
  await check(gives("PATCH /api/notes/9", 404, {}, { text: "b" }));
  await api.models.Note.update(1, { text: "c" });
  assert.deepEqual((await api.models.Audit.findAll()).map(({ what }) => what), ["POST", "code"]);
}, ["sqlite", "pglite", "postgres", "d1"]);

test("a plugin's auth closes every model that has no rule", async () => {
  const { as, check } = open([{ name: "sign-in", auth }]);
  await check(gives("GET /api/notes", 401));
  await as(1).check(gives("GET /api/notes", 403));
});

test("wrappers nest in the order of the list, and closing waits for every plugin", async () => {
  const events = [];
  const named = (name) => ({
    name,
    setup: () => ({
      wrapFetch: (next) => (request) => (events.push(name), next(request)),
      close: async () => events.push(await `closed ${name}`),
    }),
  });
  const { api, send } = open([named("outer"), named("inner")]);
  await send("GET /api/notes");
  await api.close();
  assert.deepEqual(events, ["outer", "inner", "closed outer", "closed inner"]);
});

test("/ready asks each plugin, and ctx.db says that it needs a plugin", async () => {
  const { logger, errors } = keptLog();
  const waiting = plugin(() => ({ ready: (ctx) => void ctx.db }));
  await open([health(), waiting], { logger }).check(gives("GET /api/health", 200), gives("GET /api/ready", 500));
  assert.match(errors.join(), /ctx\.db is added by a plugin/);
});

test("the preset takes plugins, and one of a built-in's name takes its place", async () => {
  const api = createPreset({ database: memory(), models: { Note }, plugins: [openapi({ title: "Mine" }), views()] });
  await clientOf(api.fetch).check(gives("GET /api/openapi.json", 200, { "info.title": "Mine" }));
  assert.equal(await api.viewsOf("Note", 1), 0);
});

test("a style brings its own plugin to the core", async () => {
  const { api, check } = open([], { style: hiroki });
  await api.models.Note.create({ text: "a" });
  await check(gives(`PUT /api/notes?conditions={"text":"a"}`, 200, { "data.text": "b" }, { text: "b" }));
  await open([], { style: { ...hiroki, patchesFirstMatch: false } }).check(
    gives("PUT /api/notes?conditions={}", 405, {}, {}),
  );
});

test("a mistake in the plugins is refused at start-up, with its cause", () => {
  const route = (path) => plugin((host) => ({ routes: [host.route({ method: "GET", path }, () => ({ data: 1 }))] }));
  const MISTAKES = [
    [[csv], /call a plugin's function/],
    [[csv(), csv()], /the plugin csv: it is given twice/],
    [[docs()], /the plugin docs: it needs the plugin "openapi"/],
    [[openapi({ serve: false }), docs()], /remove serve: false/],
    [[{ name: "a", setUp() {} }], /unknown option "setUp"/],
    [[plugin(() => ({ route: [] }))], /the setup of the plugin test: unknown option "route"/],
    [[{ name: "a", auth }, { name: "b", auth }], /the plugin a: it says who is asking, and so does the plugin b/],
    [[{ name: "a", models: { Note: model("Other", { id: serial() }) } }], /its model Note has the name of another/],
    [[route("/notes")], /Note: its path \/api\/notes is also that of a built-in route/],
    [[route("/notes/count")], /GET \/api\/notes\/count: a plugin adds it, and it is also Note's count/],
    [[route("/_a"), { ...route("/_a"), name: "other" }], /GET \/api\/_a: a plugin adds it/],
    [[plugin(() => ({ api: () => ({ fetch: 1 }) }))], /has a member fetch already/],
    [[plugin((host) => host.modelRoute({ follows: "list", method: "GET", path: "/all" }))], /must start with \/_/],
    [[plugin((host) => host.routes())], /cannot read the route table until/],
  ];
  for (const [plugins, message] of MISTAKES) refusesToStart(() => open(plugins), message);
});
