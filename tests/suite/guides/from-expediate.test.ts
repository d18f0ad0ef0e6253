// Each row of docs/from-expediate.md. The expected answers are those that expediate's reference states.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { controller, createApi, service } from "restmill";
import { jwtAuth } from "restmill/auth";
import { defaultStyle } from "restmill/styles";
import { clientOf } from "../../support/client.ts";
import { auth } from "../../support/harness.ts";
import { keptLog } from "../../support/plain-api.ts";

const start = (options) => createApi({ logger: keptLog().logger, ...options });
const as = (api, user) => clientOf(api.fetch, { "x-user": JSON.stringify(user) }).send;
const fail = (thrown) => () => Promise.reject(thrown);

test("a handler gets its input, and what it returns or throws is the answer", async () => {
  const api = start({
    basePath: "/api/v1",
    style: { ...defaultStyle, error: ({ status, detail }) => ({ status, body: detail, type: "text/plain" }) },
    routes: (route) => ({
      GET: {
        "/items/:id": ({ params, query }) => ({ params, query }),
        "/items/special": () => "special",
        "/message": fail({ status: 404, message: "Not found" }),
        "/data": fail({ status: 409, data: { taken: true } }),
        "/other": fail(new Error("secret")),
      },
      POST: { "/items": route({ body: v.unknown() }, ({ body }) => body) },
    }),
  });
  const { send } = clientOf(api.fetch);
  const text = async (path) => await (await api.fetch(new Request(`http://localhost/api/v1${path}`))).text();
  assert.deepEqual((await send("GET /api/v1/items/7?a=1&b=2&b=3")).body, {
    params: { id: "7" },
    query: { a: "1", b: ["2", "3"] },
  });
  assert.equal((await send("GET /api/v1/items/special")).body, "special");
  assert.deepEqual((await send("POST /api/v1/items", { title: "a" })).body, { title: "a" });
  assert.equal(await text("/message"), "Not found");
  assert.equal(await text("/data"), '{"taken":true}');
  assert.doesNotMatch(await text("/other"), /secret/);
});

test("a service is one instance, one for each key, or a new one for each request", async () => {
  const counter = (scope) =>
    service({
      scope,
      data: () => ({ count: 0 }),
      setup() {
        this.count = 10;
      },
      methods: {
        next() {
          return [this.$key, ++this.count];
        },
      },
    });
  const services = { one: counter(), keyed: counter(({ user }) => user.id), fresh: counter(() => null) };
  const counts = ({ services }) => [services.one.next()[1], services.keyed.next(), services.fresh.next()[1]];
  const api = start({ auth, services, routes: () => ({ GET: { "/next": counts } }) });
  const answers = [];
  for (const id of ["a", "b", "a"]) answers.push((await as(api, { id })("GET /api/next")).body);
  assert.deepEqual(answers, [[11, ["a", 11], 11], [12, ["b", 11], 11], [13, ["a", 12], 11]]);
});

test("the permission check and the guards run from the outside in, and a route's permission replaces its controller's", async () => {
  const passed = [];
  const guard = (name) => ({ request }) => (passed.push(name), { [name]: request.method });
  const wiki = controller(
    { prefix: "/p/:proj", tags: ["Wiki"], permission: "read", guards: [guard("group")] },
    (route) => ({
      GET: { "/": route({ guards: [guard("route")] }, ({ state }) => state) },
      PUT: { "/": route({ permission: ["write", "edit"] }, () => "written") },
    }),
  );
  const api = start({
    auth,
    guards: [guard("api")],
    controllers: [wiki],
    routes: () => ({ GET: { "/open": () => "open" } }),
  });

  assert.equal((await as(api, null)("GET /api/p/1")).status, 401);
  assert.equal((await as(api, { permissions: ["write"] })("GET /api/p/1")).status, 403);
  assert.equal((await as(api, { permissions: ["read", "write"] })("PUT /api/p/1")).status, 403);
  assert.deepEqual(passed, []);
  assert.deepEqual((await as(api, { permissions: ["read"] })("GET /api/p/1")).body, {
    api: "GET",
    group: "GET",
    route: "GET",
  });
  assert.deepEqual(passed, ["api", "group", "route"]);
  assert.equal((await as(api, { permissions: ["write", "edit"] })("PUT /api/p/1")).body, "written");
  assert.equal((await as(api, null)("GET /api/open")).body, "open");

  const { get } = (await api.spec({ title: "Wiki", version: "2" })).paths["/api/p/{proj}"];
  assert.deepEqual([get.tags, get.security, get["x-required-permissions"]], [["Wiki"], [{ bearerAuth: [] }], ["read"]]);
});

test("auth.check decides in place of the user's permissions, and jwtAuth is a whole binding", async () => {
  const routes = (route) => ({ GET: { "/p/:proj": route({ permission: "read" }, ({ state }) => state) } });
  function check({ params, state }, required) {
    if (params.proj !== "mine") throw { status: 403, message: "Not yours" };
    state.required = required;
  }
  const checked = start({ auth: { ...auth, check }, routes });
  assert.deepEqual((await as(checked, {})("GET /api/p/mine")).body, { required: ["read"] });
  assert.equal((await as(checked, { permissions: ["read"] })("GET /api/p/other")).status, 403);

  const jwt = jwtAuth({ secret: "s".repeat(32), issuer: "wiki", audience: "wiki" });
  const api = start({
    auth: jwt,
    routes: (route) => ({
      ...routes(route),
      POST: { "/in": (ctx) => jwt.signIn(ctx, { sub: "1", permissions: ["read"] }) },
    }),
  });
  const { accessToken } = (await clientOf(api.fetch).send("POST /api/in")).body;
  assert.equal(
    (await clientOf(api.fetch, { authorization: `Bearer ${accessToken}` }).send("GET /api/p/1")).status,
    200,
  );
  assert.equal((await clientOf(api.fetch).send("GET /api/p/1")).status, 401);
});

test("the JSON Schemas of describe() check requests and responses as the options say", async () => {
  const content = { "application/json": { schema: { $ref: "#/components/schemas/Item" } } };
  const meta = { requestBody: { required: true, content }, responses: { 200: { description: "It", content } } };
  async function statusWith(options) {
    const api = start({
      ...options,
      schemas: { Item: { type: "object", required: ["name"] } },
      routes: (route) => ({ POST: { "/items": route(meta, ({ body }) => body) } }),
    });
    return (await clientOf(api.fetch).send("POST /api/items", { size: 1 })).status;
  }
  assert.equal(await statusWith({}), 400);
  assert.equal(await statusWith({ validateRequests: false }), 200);
  assert.equal(await statusWith({ validateRequests: false, validateResponses: true }), 500);
  assert.equal(await statusWith({ validateRequests: false, validateResponses: "warn" }), 200);
  assert.throws(() => start({ validate: true }), /validate/);
});
