import assert from "node:assert/strict";
import { Hono } from "hono";
import * as v from "valibot";
import { createdAt, model, primary, serial, unique, updatedAt, uuid } from "restmill";
import { Post, User } from "../../../../examples/blog/models.ts";
import { clientOf, ORIGIN, refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";

const Task = model("Task", {
  id: serial(),
  title: v.string(),
  done: v.optional(v.boolean(), false),
  priority: v.optional(v.pipe(v.number(), v.integer()), 3),
  note: v.nullable(v.string()),
  tag: v.optional(v.string()),
});

eachDatabase("the blog example creates, reads, lists and deletes", async ({ open }) => {
  const { check, send } = open({ User, Post });
  const before = Date.now();
  await check(
    {
      request: "POST /api/users",
      body: { email: "a@example.com" },
      status: 201,
      expect: { data: { id: 1, email: "a@example.com" } },
    },
    {
      request: "POST /api/posts",
      body: { title: "One", authorId: 1 },
      status: 201,
      expect: { "data.published": false },
    },
    {
      request: "POST /api/posts",
      body: { title: "Two", authorId: 1, published: true },
      status: 201,
      expect: { "data.id": 2 },
    },
    { request: "GET /api/posts?published=true", status: 200, expect: { "data.*.title": ["Two"] } },
    { request: "GET /api/posts?sort=-title", status: 200, expect: { "data.*.id": [2, 1] } },
    { request: "GET /api/posts/count", status: 200, expect: { data: 2 } },
    { request: "GET /api/posts/distinct/published", status: 200, expect: { data: [false, true] } },
    { request: "DELETE /api/posts/1", status: 200, expect: { "data.title": "One" } },
    refused("GET /api/posts/1", 404, "DOCUMENT_NOT_FOUND", /no Post 1/),
    refused("DELETE /api/posts/1", 404, "DOCUMENT_NOT_FOUND", /no Post 1/),
  );
  const { body, headers } = await send("GET /api/posts/2");
  assert.equal(headers.get("content-type"), "application/json");
  assert.match(body.data.createdAt, /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/);
  assert.ok(Date.parse(body.data.createdAt) >= before && Date.parse(body.data.createdAt) <= Date.now());
});

eachDatabase("an error is an RFC 9457 problem", async ({ open }) => {
  const { body, headers } = await open({ Task }).send("POST /api/tasks", { done: "yes" });
  assert.equal(headers.get("content-type"), "application/problem+json");
  assert.deepEqual({ ...body, detail: undefined }, {
    type: "about:blank",
    title: "Bad Request",
    status: 400,
    detail: undefined,
    code: "VALIDATION_FAILED",
    errors: [
      { path: "title", message: "A value is required" },
      { path: "done", message: 'Invalid type: Expected boolean but received "yes"' },
    ],
  });
  assert.match(body.detail, /^title: A value is required; done: /);
});

eachDatabase("PATCH changes only what was sent, and PUT replaces the rest", async ({ open }) => {
  const full = { title: "a", done: true, priority: 1, note: "n", tag: "t" };
  await open({ Task }).check(
    { request: "POST /api/tasks", body: full, status: 201 },
    {
      request: "PATCH /api/tasks/1",
      body: { title: "b" },
      status: 200,
      expect: { data: { id: 1, ...full, title: "b" } },
    },
    { request: "PATCH /api/tasks/1", body: {}, status: 200, expect: { data: { id: 1, ...full, title: "b" } } },
    {
      request: "PATCH /api/tasks/1",
      body: { note: null, tag: null },
      status: 200,
      expect: { "data.note": null, "data.tag": null },
    },
    { request: "PATCH /api/tasks/1", body: { title: null }, status: 400, expect: { "errors.*.path": ["title"] } },
    { request: "PATCH /api/tasks/1", body: { done: null }, status: 400, expect: { "errors.*.path": ["done"] } },
    { request: "PATCH /api/tasks/2", body: { title: "c" }, status: 404 },
    { request: "PATCH /api/tasks/2", body: {}, status: 404 },
    { request: "PUT /api/tasks/1", body: full, status: 200, expect: { data: { id: 1, ...full } } },
    {
      request: "PUT /api/tasks/1",
      body: { title: "d" },
      status: 200,
      expect: { data: { id: 1, title: "d", done: false, priority: 3, note: null, tag: null } },
    },
    { request: "PUT /api/tasks/1", body: { done: true }, status: 400, expect: { "errors.*.path": ["title"] } },
    { request: "PUT /api/tasks/2", body: full, status: 404 },
    { request: "GET /api/tasks/count", status: 200, expect: { data: 1 } },
  );
});

eachDatabase("what GET returned can be PUT back", async ({ open }) => {
  const Note = model("Note", { id: uuid(), text: v.optional(v.string()), createdAt: createdAt() });
  const { data } = open({ Note });
  const row = await data("POST /api/notes", {});
  assert.match(row.id, /^[\da-f]{8}-[\da-f]{4}-4/);
  assert.deepEqual(await data(`PUT /api/notes/${row.id}`, await data(`GET /api/notes/${row.id}`)), row);
});

eachDatabase("updatedAt moves with each change, and createdAt never does", async ({ open }) => {
  const Memo = model("Memo", { id: serial(), text: v.string(), createdAt: createdAt(), updatedAt: updatedAt() });
  const { api, data } = open({ Memo });
  const old = "2001-01-01T00:00:00.000Z";
  for (const method of ["PATCH", "PUT"]) {
    const { id } = await api.models.Memo.create({ text: "a", createdAt: old, updatedAt: old });
    assert.equal((await data(`PATCH /api/memos/${id}`, { updatedAt: "2002-01-01T00:00:00Z" })).updatedAt, old);
    const before = Date.now();
    const changed = await data(`${method} /api/memos/${id}`, { text: "b" });
    assert.equal(changed.createdAt, old);
    assert.ok(Date.parse(changed.updatedAt) >= before);
  }
});

eachDatabase("pages cover each row once, also when the sort ties", async ({ open }) => {
  const { api, check, data } = open({ Task });
  for (let i = 0; i < 50; i++) await api.models.Task.create({ title: "same" });
  const seen = [];
  for (let page = 1; page <= 5; page++) seen.push(...await data(`GET /api/tasks?sort=-title&limit=10&page=${page}`));
  assert.deepEqual(seen.map(({ id }) => id), Array.from({ length: 50 }, (_, i) => i + 1));

  const meta = { count: 50, limit: 20, offset: 40, page: 3, pages: 3, nextCursor: null };
  await check(
    { request: "GET /api/tasks?limit=20&page=3", status: 200, expect: { meta, "data.length": 10 } },
    { request: "GET /api/tasks?limit=20&offset=40", status: 200, expect: { meta } },
    { request: "GET /api/tasks?api:page_size=20&skip=40", status: 200, expect: { meta } },
    { request: "GET /api/tasks?offset=50", status: 200, expect: { data: [], "meta.count": 50 } },
    { request: "GET /api/tasks?title=none", status: 200, expect: { "meta.pages": 0, "meta.page": 1 } },
    {
      request: "GET /api/tasks?count=false",
      status: 200,
      expect: { meta: { limit: 100, offset: 0, page: 1, nextCursor: null } },
    },
    refused("GET /api/tasks?page=0", 400, "INVALID_QUERY", /page must be a whole number, 1 or more, not 0/),
    refused("GET /api/tasks?limit=ten", 400, "INVALID_QUERY", /limit .* not "ten"/),
    refused("GET /api/tasks?limit=-1", 400, "INVALID_QUERY", /limit/),
    refused("GET /api/tasks?offset=1.5", 400, "INVALID_QUERY", /offset/),
    refused("GET /api/tasks?page=2&offset=5", 400, "INVALID_QUERY", /offset and page/),
    refused("GET /api/tasks?limit=1&limit=2", 400, "INVALID_QUERY", /twice/),
  );
});

eachDatabase("POST with a key that exists never overwrites", async ({ open }) => {
  const Country = model("Country", { code: v.pipe(v.string(), primary()), name: v.pipe(v.string(), unique()) });
  await open({ Country, Task }).check(
    { request: "POST /api/countries", body: { code: "nz", name: "New Zealand" }, status: 201 },
    {
      request: "POST /api/countries",
      body: { code: "nz", name: "Other" },
      status: 409,
      expect: { code: "UNIQUE_VIOLATION", "errors.*.path": ["code"] },
    },
    { request: "GET /api/countries/nz", status: 200, expect: { "data.name": "New Zealand" } },
    { request: "POST /api/tasks", body: { title: "first" }, status: 201 },
    { request: "POST /api/tasks", body: { id: 1, title: "second" }, status: 201, expect: { "data.id": 2 } },
    { request: "GET /api/tasks/1", status: 200, expect: { "data.title": "first" } },
    { request: "PATCH /api/countries/nz", body: { code: "au" }, status: 400, expect: { "errors.*.path": ["code"] } },
    { request: "PUT /api/countries/nz", body: { name: "Aotearoa" }, status: 200, expect: { "data.code": "nz" } },
  );
});

eachDatabase("the id of a deleted row is not given out again", async ({ open }) => {
  const { data, api } = open({ Task });
  await data("POST /api/tasks", { title: "a" });
  await data("DELETE /api/tasks/1");
  assert.equal((await data("POST /api/tasks", { title: "b" })).id, 2);
  await api.models.Task.create({ id: 40, title: "given by trusted code" });
  await api.models.Task.create({ id: 7, title: "and a lower one" });
  assert.equal((await data("POST /api/tasks", { title: "c" })).id, 41);
});

eachDatabase("Location leads to the new row, whatever its key", async ({ open }) => {
  const Word = model("Word", { text: v.pipe(v.string(), primary()) });
  const Pair = model("Pair", { a: v.pipe(v.string(), primary()), b: v.pipe(v.string(), primary()) });
  const { send, data, check } = open({ Word, Pair });
  const keys = [
    "plain",
    "count",
    "search",
    "a/b",
    "a,b",
    "50%",
    "a b+c",
    "ü😀",
    '"',
    '"q"',
    "",
    ".",
    "..",
    "?#",
    "1234567890123456789",
  ];
  for (const key of keys) {
    for (const [path, row] of [["/api/words", { text: key }], ["/api/pairs/", { a: key, b: key }]] as const) {
      const { headers, status } = await send(`POST ${path}`, row);
      assert.equal(status, 201);
      assert.deepEqual(await data(`GET ${new URL(headers.get("location")!, ORIGIN + path).pathname}`), row);
    }
  }
  await check(
    { request: "GET /api/words/count", status: 200, expect: { data: keys.length } },
    { request: 'GET /api/words/"count"', status: 200, expect: { data: { text: "count" } } },
    { request: "GET /api/pairs/a%2Cb,a%2Cb", status: 200, expect: { "data.a": "a,b" } },
    { request: "GET /api/words/1234567890123456788", status: 404 },
    refused("GET /api/pairs/plain", 400, "INVALID_ID", /Expected a,b/),
  );
});

eachDatabase("the handler works mounted in a Hono app", async ({ open }) => {
  const { api } = open({ Task });
  const app = new Hono().get("/", (c) => c.text("home")).mount("/v1/tenant", api.fetch).all(
    "/api/*",
    (c) => api.fetch(c.req.raw),
  );
  const { send, data } = clientOf(app.fetch);
  for (const base of ["/v1/tenant/api/tasks", "/api/tasks"]) {
    const { headers, body } = await send(`POST ${base}`, { title: "a" });
    assert.equal(new URL(headers.get("location")!, ORIGIN + base).pathname, `${base}/${body.data.id}`);
    assert.deepEqual(await data(`GET ${base}/${body.data.id}`), body.data);
  }
  const link = (await send("GET /v1/tenant/api/tasks?limit=1")).headers.get("link")!;
  const next = new URL(/^<(.*)>; rel="next"$/.exec(link)![1], `${ORIGIN}/v1/tenant/api/tasks?limit=1`);
  assert.equal((await data(`GET ${next.pathname}${next.search}`))[0].id, 2);
});
