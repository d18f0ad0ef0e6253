import assert from "node:assert/strict";
import { test } from "node:test";
import { discoverOAuthProtectedResourceMetadata, extractWWWAuthenticateParams } from "@modelcontextprotocol/client";
import * as v from "valibot";
import {
  belongsTo,
  createApi,
  ForbiddenError,
  hasMany,
  model,
  NotFoundError,
  primary,
  serial,
  serverOnly,
  signedIn,
} from "restmill";
import { jwtAuth } from "restmill/auth";
import { mcp } from "restmill/mcp";
import { memory } from "restmill/memory";
import { rateLimit } from "restmill/rate-limit";
import { clientOf } from "../../../support/client.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";
import { agentOf } from "../../../support/mcp.ts";
import { keptLog, refusesToStart } from "../../../support/plain-api.ts";

const int = v.pipe(v.number(), v.integer());
const [BOSS, CLERK] = [{ id: 1, boss: true }, { id: 2 }];
const isBoss = ({ user }) => user?.boss === true;
const open = { read: true, write: true };
const Item = model("Item", { id: serial(), name: v.optional(v.string(), "") }, { access: open });

function bossOnly(ctx) {
  if (!isBoss(ctx)) throw new ForbiddenError();
}

const PING = { jsonrpc: "2.0", id: 1, method: "ping" };

function post(api, { url = "http://localhost/api/_mcp", headers = {}, body = PING } = {}) {
  const all = { "content-type": "application/json", accept: "application/json, text/event-stream", ...headers };
  const request = new Request(url, { method: "POST", headers: all, body: JSON.stringify(body) });
  return api.fetch(request);
}

const start = (options, more) => createApi({ database: memory(), models: { Item }, plugins: [mcp(options)], ...more });

eachDatabase("no tool reveals a model, field or row that the routes keep from its caller", async (context) => {
  const own = signedIn((ctx) => isBoss(ctx) || { ownerId: ctx.user.id });
  const Order = model("Order", {
    id: serial(),
    ownerId: int,
    note: v.string(),
    secretMargin: v.nullable(int),
    secretHash: v.nullable(v.pipe(v.string(), serverOnly())),
  }, {
    access: { read: own, write: own, fields: { secretMargin: { read: isBoss } } },
    relations: { audits: hasMany("SecretAudit", "orderId") },
  });
  const SecretAudit = model("SecretAudit", { id: serial(), orderId: int, secretText: v.string() }, {
    access: { read: isBoss, write: isBoss },
    relations: { order: belongsTo("Order", "orderId") },
  });
  const closed = (name, options) =>
    model(name, { secretKey: v.pipe(serial(), primary()) }, { access: open, ...options });
  const models = {
    Order,
    SecretAudit,
    SecretGuarded: closed("SecretGuarded", {
      guards: [(ctx) => isBoss(ctx) ? undefined : Promise.reject(new NotFoundError())],
    }),
    SecretWrapped: closed("SecretWrapped", { middleware: (ctx, next) => bossOnly(ctx) ?? next() }),
  };
  const plugins = [mcp({ write: true }), { name: "own", models: { SecretOwn: closed("SecretOwn") } }];
  const { api, as } = context.open(models, { auth, plugins });
  await api.models.Order.createMany([
    { ownerId: 1, note: "secret plan", secretMargin: 7771, secretHash: "secret" },
    { ownerId: 2, note: "mine", secretMargin: 7772, secretHash: "secret" },
  ]);
  await api.models.SecretAudit.create({ orderId: 2, secretText: "secret finding" });

  const calls = [
    ["describe", {}],
    ["describe", { model: "Order" }],
    ["find", { model: "Order" }],
    ["find", { model: "Order", include: ["audits"] }],
    ["find", { model: "Order", where: { ecretMargin: 1 } }],
    ["find", { model: "Order", sort: ["ecretHash"] }],
    ["find", { model: "ecretAudit" }],
    ["aggregate", { model: "Order", group: ["note"] }],
    ["update", { model: "Order", id: 1, values: { ownerId: 1 } }],
    ["update", { model: "Order", id: 2, values: { ownerId: 2 } }],
    ["create", { model: "Order", values: { ownerId: 2, note: "", ecretMargin: 1 } }],
  ];
  const [boss, clerk] = [await agentOf(api.fetch, BOSS), await agentOf(api.fetch, CLERK)];
  const told = { boss: "", clerk: "" };
  for (const [tool, input] of calls) {
    told.boss += JSON.stringify(await boss.call(tool, input));
    told.clerk += JSON.stringify(await clerk.call(tool, input));
  }
  for (const word of [...Object.keys(models), "secretMargin", "7772", "secret plan", "secret finding"]) {
    assert.ok(told.boss.includes(word), word);
  }
  assert.doesNotMatch(told.boss, /secretHash|SecretOwn/);
  assert.doesNotMatch(told.clerk, /secret|777\d/i);
  assert.deepEqual(await clerk.data("find", { model: "Order" }), await as(CLERK).data("GET /api/orders"));

  // What is closed gives the same answer as what does not exist.
  const inputs = { describe: {}, find: {}, aggregate: {}, create: { values: {} }, delete: { id: [1, 2] } };
  for (const [tool, input] of [...Object.entries(inputs), ["delete", { id: 1 }], ["update", { id: 1, values: {} }]]) {
    const answerFor = async (name) =>
      JSON.stringify(await clerk.problem(tool, { model: name, ...input })).replace(name, "");
    for (const name of ["SecretAudit", "SecretGuarded", "SecretWrapped", "SecretOwn"]) {
      assert.equal(await answerFor(name), await answerFor("Missing"));
    }
  }
  for (const [tool, input] of [["find", { where: { secretMargin: 7772 } }], ["aggregate", { sum: ["secretMargin"] }]]) {
    assert.match((await clerk.problem(tool, { model: "Order", ...input })).detail, /has no field/);
  }
  assert.equal((await clerk.problem("delete", { model: "Order", id: 1 })).status, 404);
  assert.equal((await clerk.problem("update", { model: "Order", id: 2, values: { ownerId: 1 } })).status, 403);
  assert.deepEqual((await api.models.Order.findAll()).map(({ ownerId }) => ownerId), [1, 2]);
}, ["sqlite", "d1"]);

test("guards, hooks and limits hold, and a failure tells nothing of its cause", async () => {
  const { logger, errors } = keptLog();
  const Note = model("Note", { id: serial(), text: v.string() }, {
    access: open,
    limits: { maxPageSize: 2 },
    operations: { delete: { guards: [bossOnly] } },
    hooks: {
      create: { before: (ctx) => void (ctx.values.text += ` by ${ctx.user.id}`) },
      update: { before: () => Promise.reject(new Error("password=hunter2")) },
    },
  });
  const api = start({ write: true }, { models: { Note }, auth, logger });
  const { data, problem } = await agentOf(api.fetch, CLERK);
  for (const text of "abc") {
    assert.equal((await data("create", { model: "Note", values: { text } })).text, `${text} by 2`);
  }
  assert.equal((await data("find", { model: "Note", limit: 50 })).length, 2);
  assert.match(
    (await problem("delete", { model: "Note", id: 1 })).detail,
    /may use: find, aggregate, create, update\./,
  );
  const failure = await problem("update", { model: "Note", id: 1, values: { text: "x" } });
  assert.deepEqual([failure.status, failure.detail, errors.length], [500, "The server failed to answer", 1]);
  assert.equal(await api.models.Note.count(), 3);
});

test("rate limits count each tool's request under the address of its client", async () => {
  const rules = [{ model: "Item", operation: "create", limit: 1, window: 3600 }];
  const api = start({}, { plugins: [rateLimit({ limit: 100, window: 3600, rules }), mcp({ write: true })] });
  // As on Bun, the server knows the address only of the request that it received.
  const from = (address) =>
    agentOf((request) => api.fetch(request, { requestIP: (asked) => asked === request ? { address } : null }));
  const [first, second] = [await from("192.0.2.1"), await from("192.0.2.2")];
  const input = { model: "Item", values: {} };
  await first.data("describe");
  await first.data("create", input);
  assert.match((await first.problem("create", input)).detail, /try again in \d+ s/);
  await second.data("create", input);
  assert.equal(await api.models.Item.count(), 2);
});

test("a page of another site is refused, also one whose name points at this server", async () => {
  const api = start({ origins: ["https://chat.example"], publicUrl: "https://shop.example/v1" });
  for (
    const [server, origin, status] of [
      ["http://localhost:3000", undefined, 200],
      ["http://localhost:3000", "http://localhost:3000", 200],
      ["http://localhost:3000", "https://chat.example", 200],
      ["http://localhost:3000", "https://shop.example", 200],
      ["http://api.example", "https://api.example", 200],
      ["http://localhost:3000", "http://localhost:4000", 403],
      ["http://localhost:3000", "https://other.example", 403],
      ["http://localhost:3000", "null", 403],
      ["http://other.example:3000", "http://other.example:3000", 403],
    ]
  ) {
    const response = await post(api, { url: `${server}/api/_mcp`, headers: origin ? { origin } : {} });
    assert.equal(response.status, status, `${origin} to ${server}: ${await response.text()}`);
  }
});

test("a caller who is not signed in gets a 401 that leads to the metadata", async () => {
  const jwt = jwtAuth({
    secret: "k3Zq9vLx7TnB2mRw8YcH5dFg1JpS6aUe",
    issuer: "https://login.example",
    audience: "shop",
  });
  const api = start({ authorizationServers: ["https://login.example"] }, { auth: jwt });
  const fetchHere = (url, init) => api.fetch(new Request(url, init));
  const expected = {
    resource: "http://localhost/api/_mcp",
    authorization_servers: ["https://login.example"],
    bearer_methods_supported: ["header"],
  };
  for (const [headers, error] of [[{}, undefined], [{ authorization: "Bearer stale" }, "invalid_token"]]) {
    const response = await post(api, { headers });
    const challenge = extractWWWAuthenticateParams(response);
    assert.deepEqual([response.status, challenge.error], [401, error]);
    assert.match(challenge.resourceMetadataUrl.href, /^http:\/\/localhost\/api\//);
    assert.deepEqual(await discoverOAuthProtectedResourceMetadata(expected.resource, challenge, fetchHere), expected);
  }
  assert.deepEqual(await discoverOAuthProtectedResourceMetadata(expected.resource, {}, fetchHere), expected);
  const other = await clientOf(api.fetch).send("GET /api/items", undefined, { authorization: "Bearer stale" });
  assert.equal(other.headers.get("www-authenticate"), 'Bearer error="invalid_token"');

  const mounted = await post(start({ publicUrl: "https://shop.example/v1/" }, { auth }));
  assert.equal(
    mounted.headers.get("www-authenticate"),
    'Bearer resource_metadata="https://shop.example/v1/api/_mcp/oauth-protected-resource"',
  );
});

test("the endpoint takes one message of a limited size, and only by POST", async () => {
  const api = start({}, { limits: { bodyBytes: 500 } });
  assert.equal((await post(api, { body: [PING, PING] })).status, 400);
  assert.equal((await post(api, { body: { ...PING, params: { text: "x".repeat(500) } } })).status, 413);
  assert.equal((await post(api, { headers: { "content-type": "text/plain" } })).status, 415);
  assert.equal((await post(api, { body: "ping" })).status, 400);
  assert.equal((await clientOf(api.fetch).send("GET /api/_mcp")).status, 405);
});

test("a mistake in the options is named", () => {
  refusesToStart(() => mcp({ writes: true }), /writes.*write/);
  refusesToStart(() => mcp({ write: "false" }), /true or false/);
  refusesToStart(() => mcp({ origins: ["https://chat.example/"] }), /origins with no path/);
  refusesToStart(() => mcp({ maxRows: 0 }), /1 or more/);
});
