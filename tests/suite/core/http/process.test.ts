import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { createApi } from "restmill";
import { jwtAuth } from "restmill/auth";

const auth = jwtAuth({ secret: "s".repeat(32), issuer: "shop", audience: "shop", cookie: true });
const { process } = createApi({
  auth,
  routes: (route) => ({
    GET: { "/query": ({ query }) => query, "/id": ({ requestId }) => requestId },
    POST: { "/body": route({ body: v.unknown() }, ({ body }) => body) },
  }),
});

test("api.process adds its query to that of the path, and drops no part of either", async () => {
  const cases: [search: string, query: object, read: object][] = [
    ["?limit=5", { owner: 1 }, { limit: "5", owner: "1" }],
    ["?where[a]=1", { where: { b: "x y" } }, { "where[a]": "1", "where[b]": "x y" }],
    ["?a=1&a=2&b[]=3&c[d]=4", { a: ["1", "2"], b: ["3"], c: { d: "4" } }, { a: ["1", "2"], "b[]": "3", "c[d]": "4" }],
    ["", new URLSearchParams("a=1&a=2"), { a: ["1", "2"] }],
  ];
  for (const [search, query, data] of cases) {
    assert.deepEqual(await process(`/api/query${search}`, { query }), { status: 200, data });
  }
  assert.match((await process("/api/query?owner=2", { query: { owner: 1 } })).error!, /differ on owner/);
  for (const query of [{ id: [] }, { where: { id: { $in: [] } } }, { where: { id: new Set([1]) } }]) {
    assert.match((await process("/api/query", { query })).error!, /has no value for/);
  }
});

test("api.process takes a Headers object", async () => {
  assert.equal((await process("/api/id", { headers: new Headers({ "x-request-id": "r1" }) })).data, "r1");
});

test("api.process takes no form for JSON, whatever its type's parameters say", async () => {
  const post = (type: string) =>
    process("/api/body", { method: "POST", body: ["ü"], headers: { "content-type": type } });
  assert.equal((await post("application/x-www-form-urlencoded; a=json")).status, 415);
  assert.equal((await post("text/plain; a=application/json")).status, 415);
  assert.deepEqual((await post("Application/JSON; charset=latin1")).data, ["ü"]);
});

test("api.process holds a write with a cookie to the request's own host", async () => {
  const cookie = `token=${await auth.sign({ sub: "1" })}`;
  for (const [origin, status] of [["https://shop.example", 200], ["http://localhost", 403]] as const) {
    const headers = { host: "shop.example", origin, cookie };
    assert.equal((await process("/api/body", { method: "POST", body: 1, headers })).status, status, origin);
  }
});
