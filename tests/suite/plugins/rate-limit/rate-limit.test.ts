import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { belongsTo, createApi, hasMany, model, serial } from "restmill";
import { rateLimit } from "restmill/rate-limit";
import { clientOf } from "../../../support/client.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";
import { keptLog, refusesToStart } from "../../../support/plain-api.ts";

const access = { read: true, write: true };
const models = {
  Post: model("Post", { id: serial(), title: v.optional(v.string(), "") }, {
    access,
    relations: { notes: hasMany("Note", "postId", { writable: true }) },
  }),
  Note: model("Note", { id: serial(), postId: v.pipe(v.number(), v.integer()) }, {
    access,
    relations: { post: belongsTo("Post", "postId") },
  }),
};
const HOUR = 3600;

async function statuses(client, ...requests) {
  const found = [];
  for (const request of requests) found.push((await client.send(...[request].flat())).status);
  return found;
}

const batchOf = (...requests) => ["POST /api/batch", { requests }];
const newPost = (body = {}) => ({ method: "POST", path: "/posts", body });

for (const store of ["memory", "database"]) {
  const start = ({ open }, options) => open(models, { auth, plugins: [rateLimit({ store, ...options })] });
  const only = store === "memory" ? ["sqlite", "d1"] : undefined;

  eachDatabase(`each user has a quota, and past it nothing is done (${store})`, async (context) => {
    const { api, as } = start(context, { limit: 2, window: HOUR });
    const [ada, bo] = [as({ id: 1 }), as({ id: 2 })];
    const { headers } = await ada.send("POST /api/posts", { notes: [{}, {}] });
    assert.equal(headers.get("ratelimit-policy"), '"default";q=2;w=3600');
    assert.match(headers.get("ratelimit"), /^"default";r=1;t=3[56]\d\d$/);
    assert.deepEqual([headers.get("ratelimit-limit"), headers.get("ratelimit-remaining")], ["2", "1"]);
    assert.equal((await ada.send("GET /api/posts/9")).headers.get("ratelimit-remaining"), "0");

    const refused = await ada.send("POST /api/posts", {});
    assert.deepEqual([refused.status, refused.body.code, await api.models.Post.count()], [429, "RATE_LIMITED", 1]);
    assert.match(refused.headers.get("retry-after"), /^3[56]\d\d$/);
    assert.equal((await bo.send("GET /api/posts")).status, 200);
  }, only);

  eachDatabase(`a batch counts as its requests, also when it is rolled back (${store})`, async (context) => {
    const rules = [{ model: "Post", operation: "create", limit: 4, window: HOUR }];
    const { api, as } = start(context, { limit: 20, window: HOUR, rules });
    const ada = as({ id: 1 });
    const failed = await ada.send(...batchOf(newPost(), { method: "get", path: "/posts?id=1" }, newPost({ title: 1 })));
    assert.equal(failed.status, 400);
    assert.match(failed.headers.get("ratelimit"), /^"default";r=17;t=\d+, "Post create";r=2;t=\d+$/);
    assert.deepEqual(await statuses(ada, batchOf(newPost(), newPost()), batchOf(newPost()), ["POST /api/batch", {}]), [
      200,
      429,
      400,
    ]);
    assert.equal(await api.models.Post.count(), 2);
    assert.match((await as({ id: 2 }).send(...batchOf(...Array(5).fill(newPost())))).body.detail, /has 5, so split it/);
  }, only);

  eachDatabase(`a nested write counts for its own model, once in each request (${store})`, async (context) => {
    const { as } = start(context, { rules: [{ model: "Note", operation: "create", limit: 3, window: HOUR }] });
    const nested = { notes: [{}, {}] };
    const requests = [["POST /api/posts", nested], batchOf(newPost(nested), newPost(nested)), [
      "POST /api/posts/1/notes",
      {},
    ]];
    assert.deepEqual(await statuses(as({ id: 1 }), ...requests, ["POST /api/posts", {}]), [201, 200, 429, 201]);
  }, only);

  eachDatabase(`a count starts again when its period has ended (${store})`, async (context) => {
    const ada = start(context, { limit: 1, window: 1 }).as({ id: 1 });
    await ada.send("GET /api/posts");
    await new Promise((resolve) => setTimeout(resolve, 1050));
    assert.equal((await ada.send("GET /api/posts")).status, 200);
  }, store === "memory" ? ["sqlite"] : ["sqlite", "postgres"]);
}

eachDatabase(
  "processes share the counts in the database, and requests at once get exactly the quota",
  async ({ open }) => {
    const apis = [1, 2].map(() =>
      open(models, { auth, plugins: [rateLimit({ limit: 7, window: HOUR, store: "database" })] })
    );
    for (const { api } of apis) await api.models.Post.count();
    const sent = Array.from({ length: 16 }, (_, i) => apis[i % 2].as({ id: 1 }).send("GET /api/posts"));
    assert.deepEqual((await Promise.all(sent)).map(({ status }) => status).sort(), [
      ...Array(7).fill(200),
      ...Array(9).fill(429),
    ]);
  },
  ["postgres", "d1", "memory"],
);

eachDatabase(
  "ended periods are removed from the database, which holds no caller's key",
  async ({ open, sql, family }) => {
    const key = (request) => request.headers.get("x-key");
    const { send } = open(models, { plugins: [rateLimit({ limit: 1, window: HOUR, store: "database", key })] });
    await send("GET /api/posts", undefined, { "x-key": "secret one" });
    await sql(`update restmill_rate_limits set "resetsAt" = '2020-01-01T00:00:00.000Z'`);
    await send("GET /api/posts", undefined, { "x-key": "secret two" });
    const rows = await sql("select id from restmill_rate_limits");
    assert.equal(rows.length, 1, family);
    assert.match(rows[0].id, /^[\da-f]{32}$/);
  },
  ["sqlite", "postgres", "d1"],
);

eachDatabase("a rule for list covers the other ways to list, and an export counts once", async ({ open }) => {
  const plugins = [rateLimit({ rules: [{ operation: "list", limit: 3, window: HOUR }] })];
  const { api, as } = open(models, { auth, plugins });
  await api.models.Post.createMany(Array(2500).fill({}));
  const ada = as({ id: 1 });
  assert.equal((await ada.send("GET /api/posts?format=csv")).text.trim().split("\n").length, 2501);
  const requests = [
    ["POST /api/posts/search", {}],
    "GET /api/posts/count",
    "GET /api/posts/1/notes",
    "GET /api/posts/1",
  ];
  assert.deepEqual(await statuses(ada, ...requests), [200, 200, 429, 200]);
}, ["sqlite"]);

/** An API with two hand-written routes, and a function that gives the status of each request, as `[headers, env]`. */
function plainApi(options) {
  const log = keptLog();
  const routes = () => ({ GET: { "/a/:id": () => 1, "/b": () => 2 } });
  const api = createApi({ routes, health: true, logger: log.logger, plugins: [rateLimit(options)] });
  async function statusesOf(...callers) {
    const found = [];
    for (const [headers, env] of callers) {
      found.push((await clientOf((request) => api.fetch(request, env), headers).send("GET /api/b")).status);
    }
    return found;
  }
  return { ...log, ...clientOf(api.fetch), statusesOf };
}
const ONCE = { limit: 1, window: HOUR };
const from = (hostname) => ({ remoteAddr: { hostname } });

test("a rule can name a route, and health checks are never limited", async () => {
  const client = plainApi({ rules: [{ route: "GET /api/a/:id", ...ONCE }] });
  assert.deepEqual(await statuses(client, "GET /api/a/1", "GET /api/b", "GET /api/a/2", "HEAD /api/a/3"), [
    200,
    200,
    429,
    429,
  ]);
  assert.deepEqual(await statuses(plainApi(ONCE), "GET /api/health", "GET /api/health"), [200, 200]);
});

test("a forwarded address is believed only as far as proxies are declared", async () => {
  const via = (list) => [{ "x-forwarded-for": list, "cf-connecting-ip": list }, from("10.0.0.1")];
  assert.deepEqual(await plainApi(ONCE).statusesOf(via("192.0.2.1"), via("192.0.2.2")), [200, 429]);
  const behindOne = plainApi({ ...ONCE, proxies: 1 });
  assert.deepEqual(await behindOne.statusesOf(via("192.0.2.1"), via("192.0.2.2"), via("192.0.2.9, 192.0.2.1:80")), [
    200,
    200,
    429,
  ]);
  const behindTwo = plainApi({ ...ONCE, proxies: 2 });
  assert.deepEqual(await behindTwo.statusesOf(via("192.0.2.1, 10.0.0.2"), via("x, 192.0.2.1, 10.0.0.3")), [200, 429]);
});

test("the addresses of one IPv6 network are one caller, as are both spellings of an IPv4 address", async () => {
  const addresses = ["2001:db8:0:1::1", "2001:0DB8:0000:1:a:b:c:d", "2001:db8::1", "192.0.2.1", "::ffff:192.0.2.1"];
  const found = await plainApi(ONCE).statusesOf(...addresses.map((address) => [{}, from(address)]));
  assert.deepEqual(found, [200, 429, 200, 200, 429]);
});

test("key says who is asking, and callers of whom nothing is known share a quota, with one warning", async () => {
  const client = plainApi({ ...ONCE, key: (request) => request.headers.get("x-key") });
  const found = await client.statusesOf([{ "x-key": "a" }], [{ "x-key": "b" }], [{ "x-key": "a" }], [{}], [{}]);
  assert.deepEqual([found, client.warnings.length], [[200, 200, 429, 200, 429], 1]);
});

test("a quota that would limit nothing is refused", async () => {
  refusesToStart(() => rateLimit({}), /needs both numbers/);
  refusesToStart(() => rateLimit({ limit: 0, window: 1 }), /limit.*above 0/);
  refusesToStart(() => rateLimit({ rules: [{ operation: "lsit", ...ONCE }] }), /operation/);
  refusesToStart(() => plainApi({ rules: [{ model: "Post", ...ONCE }] }), /no model Post/);
  const client = plainApi({ rules: [{ route: "GET /api/a/:key", ...ONCE }] });
  assert.equal((await client.send("GET /api/b")).status, 500);
  assert.match(client.errors[0], /no route GET \/api\/a\/:key/);
});
