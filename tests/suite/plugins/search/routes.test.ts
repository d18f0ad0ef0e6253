import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { belongsTo, computed, createApi, hasMany, model, serial, serverOnly, sqlDefault } from "restmill";
import { createClient } from "restmill/client";
import { fromStore } from "restmill/store";
import { search, searchable } from "restmill/search";
import { sqlite } from "restmill/sqlite";
import { found, nullableText, text } from "../../../fixtures/searchable.ts";
import { refused } from "../../../support/client.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { WITH_SEARCH } from "../../../support/test-database.ts";

const plugins = [search({ d1Index: true })];
const integer = () => v.pipe(v.number(), v.integer());

async function blog({ open }: Context, options = {}) {
  const User = model("User", { id: serial(), name: v.string() }, { relations: { posts: hasMany("Post", "userId") } });
  const Post = model("Post", { id: serial(), userId: integer(), title: text(), body: nullableText() }, {
    relations: { user: belongsTo("User", "userId") },
    ...options,
  });
  const client = open({ User, Post }, { plugins, bulk: true });
  await client.api.models.User.createMany([{ name: "Ann" }, { name: "Bob" }]);
  await client.api.models.Post.createMany([
    { userId: 1, title: "Soup", body: "with green tea" },
    { userId: 1, title: "Green tea", body: null },
    { userId: 2, title: "Tea", body: "is green" },
    { userId: 2, title: "Coffee", body: "black" },
  ]);
  return client;
}

const ids = (request: string, expected: number[], body?: unknown) => ({
  request,
  body,
  status: 200,
  expect: { "data.*.id": expected },
});

eachDatabase("q works wherever a filter does", async (context) => {
  const { api, check, raw } = await blog(context);
  await check(
    { request: "GET /api/posts?q=green+tea", status: 200, expect: { "data.*.id": [2, 1, 3], "meta.count": 3 } },
    ids("GET /api/posts?api:q=green+tea&offset=1", [1, 3]),
    ids("GET /api/posts?q=green+tea&sort=-id", [3, 2, 1]),
    ids("GET /api/posts?q=tea&userId=1&include=user", [2, 1]),
    ids("GET /api/users/1/posts?q=tea", [2, 1]),
    ids("POST /api/posts/search", [2, 1], { q: "tea", where: { userId: 1 } }),
    ids("POST /api/posts/search", [1, 4], { where: { or: [{ q: "soup" }, { "api:q": "black" }] } }),
    ids("POST /api/users/search", [2], { where: { posts: { q: "black" } } }),
    {
      request: "POST /api/users/search",
      body: { include: { posts: { where: { q: "tea" }, limit: 1 }, _count: { posts: { where: { q: "tea" } } } } },
      status: 200,
      expect: { "data.*.posts.*.id": [[2], [3]], "data.*._count.posts": [2, 1] },
    },
    { request: "GET /api/posts/count?q=tea", status: 200, expect: { data: 3 } },
    { request: "GET /api/posts/distinct/userId?q=black", status: 200, expect: { data: [2] } },
    { request: "GET /api/posts/aggregate?group=userId&q=tea", status: 200, expect: { "data.*.count": [2, 1] } },
    refused("GET /api/posts/1?q=tea", 400, "INVALID_QUERY", /does not take "q"/),
    refused("GET /api/users?q=ann", 400, "INVALID_QUERY", /User has no searchable field/),
    refused("GET /api/posts?q=a&q=b", 400, "INVALID_QUERY", /q takes one text/),
    refused("POST /api/posts/search", 400, "INVALID_QUERY", /q takes one text/, { q: { contains: "a" } }),
    ids(`GET /api/posts?q=${"tea+".repeat(32)}`, [2, 3, 1]),
    refused(`GET /api/posts?q=${"tea+".repeat(33)}`, 400, "QUERY_LIMIT_EXCEEDED", /at most 32 words/),
    refused(`GET /api/posts?q="${"tea+".repeat(33)}"`, 400, "QUERY_LIMIT_EXCEEDED", /at most 32 words/),
    refused(`GET /api/posts?q=${"茶".repeat(129)}`, 400, "QUERY_LIMIT_EXCEEDED", /at most 32 words/),
    refused("POST /api/posts/search", 400, "QUERY_LIMIT_EXCEEDED", /filterConditions/, {
      where: { or: Array(3).fill({ q: "tea ".repeat(32) }) },
    }),
  );
  const { Post } = createClient<typeof api>({
    baseUrl: "http://localhost/api",
    fetch: (input, init) => api.fetch(new Request(input, init)),
  }).models;
  assert.deepEqual((await Post.list({ where: { q: '"green tea"' }, select: ["id"] })).data, [{ id: 2 }, { id: 1 }]);
  assert.equal(await Post.count({ q: "blac" }), 1);
  const exported = await raw("/api/posts?q=green+tea&format=csv&select=id");
  assert.deepEqual(exported.text.trim().split("\r\n"), ["id", "2", "1", "3"]);
  assert.deepEqual(
    await api.models.Post.findAll({ where: { q: "tea" }, select: ["id"] }),
    [2, 3, 1].map((id) => ({ id })),
  );
  assert.equal(await api.models.Post.count({ where: { q: "" } }), 4);
}, WITH_SEARCH);

eachDatabase("the order of a search comes before the model's default sort", async (context) => {
  const client = await blog(context, { defaultSort: "-id" });
  assert.deepEqual(await found(client, "green"), [2, 3, 1]);
  const { body } = await client.send("GET /api/posts?q=green&limit=1");
  await client.check(refused(`GET /api/posts?cursor=${body.meta.nextCursor}`, 400, "INVALID_QUERY", /another sort/));
}, WITH_SEARCH);

eachDatabase("a bulk write changes the rows that q lists, and refuses an empty q", async (context) => {
  const { api, check } = await blog(context);
  const changes = (request: string, expected: number[], body?: unknown) => ({
    ...ids(request, [], body),
    expect: { "data.ids": expected },
  });
  await check(
    refused("DELETE /api/posts?q=&confirm=true", 400, "INVALID_QUERY", /q is empty/),
    refused("DELETE /api/users/1/posts?q=+&confirm=true", 400, "INVALID_QUERY", /q is empty/),
    refused("PATCH /api/posts?userId=1&q=&confirm=true", 400, "INVALID_QUERY", /q is empty/, { body: "x" }),
    changes("DELETE /api/posts?q=*&confirm=true", []),
    changes("DELETE /api/posts?q=tea", [1, 2, 3]),
    changes("PATCH /api/posts?q=green&confirm=true", [1, 2, 3], { body: "plain" }),
    changes("DELETE /api/posts?q=tea&confirm=true", [2, 3]),
  );
  await assert.rejects(api.models.Post.deleteMany({ q: "" }), /q is empty/);
  await assert.rejects(api.models.Post.updateMany({ q: " " }, { body: "x" }), /q is empty/);
  await check({ request: "GET /api/posts", status: 200, expect: { "data.*.body": ["plain", "black"] } });
}, WITH_SEARCH);

eachDatabase("a rule or scope can search, also in the values that are being written", async (context) => {
  const rule = { q: "tea" };
  const { check, api } = await blog(context, {
    access: { read: rule, create: rule, update: rule, delete: () => ({ q: "" }) },
    scopes: { green: { q: '"green tea"' } },
  });
  const status = (request: string, body: unknown, status: number) => ({ request, body, status });
  await check(
    ids("GET /api/posts", [1, 2, 3]),
    status("GET /api/posts/4", undefined, 404),
    status("POST /api/posts", { userId: 1, title: "Milk" }, 403),
    status("POST /api/posts", [{ userId: 1, title: "Tea" }, { userId: 1, title: "Milk" }], 403),
    status("POST /api/posts", { userId: 1, title: "Milk", body: "TEA" }, 201),
    status("PATCH /api/posts/2", { title: "Water" }, 403),
    status("PATCH /api/posts/1", { title: "Water" }, 200),
    status("DELETE /api/posts/1", undefined, 500),
  );
  assert.match(String(context.logged.pop()), /q is empty/);
  assert.equal(await api.models.Post.count({ scopes: ["green"] }), 2);
}, WITH_SEARCH);

eachDatabase("what a caller may not read never makes a match, nor changes the order", async ({ open }) => {
  const Note = model("Note", {
    id: serial(),
    isPublic: v.boolean(),
    internal: text(),
    secret: v.pipe(text(), serverOnly()),
    title: text(),
    body: text(),
  }, { access: { read: { isPublic: true }, fields: { internal: { read: ({ user }) => user !== undefined } } } });
  const Vault = model("Vault", { id: serial(), secret: v.pipe(text(), serverOnly()) }, { access: { read: true } });
  const { api, as } = open({ Note, Vault }, { plugins, auth });
  const row = { isPublic: true, internal: "", secret: "", title: "", body: "" };
  await api.models.Note.createMany([{ ...row, body: "red fox" }, { ...row, title: "red" }, { ...row, body: "fox" }]);

  const requests = ["red", "fox", "red+fox", "hen", "red+hen", '"red+hen"', "he"].flatMap((q) =>
    ["?limit=1&", "?", "/count?", "/aggregate?group=title&", "/distinct/body?", "?format=csv&"].map((route) =>
      `GET /api/notes${route}q=${q}`
    )
  );
  async function answers() {
    const texts = [];
    for (const request of requests) texts.push((await as(null).send(request)).text);
    return texts;
  }
  const before = await answers();
  await api.models.Note.update(1, { internal: "red hen", secret: "red hen" });
  await api.models.Note.update(3, { internal: "red fox", secret: "red fox" });
  await api.models.Note.create({ ...row, isPublic: false, title: "red hen fox" });
  assert.deepEqual(await answers(), before);

  assert.deepEqual(await found(as(null), "red", "notes"), [2, 1]);
  assert.deepEqual(await found(as({ id: 1 }), "red", "notes"), [1, 3, 2]);
  assert.equal(await api.models.Note.count({ where: { q: "hen" } }), 2);
  await as(null).check(refused("GET /api/vaults?q=a", 400, "INVALID_QUERY", /Vault has no searchable field/));
}, WITH_SEARCH);

eachDatabase("q yields to a field of that name, and filterable governs it", async ({ open }) => {
  const entries = { id: serial(), title: text(), body: text() };
  const models = {
    Faq: model("Faq", { ...entries, q: v.optional(v.string(), "why") }),
    Titled: model("Titled", entries, { filterable: ["title"] }),
    Open: model("Open", entries, { filterable: ["api:q"] }),
    Shut: model("Shut", entries, { filterable: ["id"] }),
  };
  const { api, check } = open(models, { plugins });
  for (const name of ["Faq", "Titled", "Open", "Shut"] as const) {
    await api.models[name].create({ title: "one", body: "two" });
  }
  await check(
    ids("GET /api/faqs?q=why", [1]),
    ids("GET /api/faqs?q=one", []),
    ids("GET /api/faqs?api:q=one", [1]),
    ids("GET /api/titleds?q=one", [1]),
    ids("GET /api/titleds?q=two", []),
    ids("GET /api/opens?q=one+two", [1]),
    refused("GET /api/opens?title=one", 400, "INVALID_QUERY", /not filterable by title/),
    refused("GET /api/shuts?q=one", 400, "INVALID_QUERY", /Shut is not filterable by q/),
  );
  const { paths, components } = JSON.parse(JSON.stringify(api.spec()));
  const searchNames = (path: string) =>
    paths[`/api/${path}`].get.parameters
      .map((given: { $ref?: string }) => given.$ref ? components.parameters[given.$ref.split("/")[3]] : given)
      .filter(({ description = "" }) => description.startsWith("Words to search"))
      .map(({ name }: { name: string }) => name);
  assert.deepEqual(["faqs", "opens", "opens/count", "shuts"].map(searchNames), [["api:q"], ["q"], ["q"], []]);
}, WITH_SEARCH);

test("what cannot be searched is refused when the API is made", () => {
  const Bad = model("Bad", {
    id: serial(),
    day: v.pipe(v.string(), v.isoDate(), searchable()),
    made: v.pipe(text(), computed()),
    host: v.pipe(text(), sqlDefault("current_user")),
  });
  assert.throws(
    () => createApi({ database: sqlite(":memory:"), models: { Bad }, plugins }),
    /Bad\.day: it holds date[^]*Bad\.made: the database gives[^]*Bad\.host: the database gives/,
  );
  const Elsewhere = model("Elsewhere", { id: serial(), title: text() }, { schema: "other" });
  assert.throws(
    () => createApi({ database: sqlite(":memory:"), models: { Elsewhere }, plugins }),
    /must therefore manage/,
  );
  const Post = model("Post", { id: serial(), title: text() });
  const database = fromStore({ run: () => [] });
  assert.throws(() => createApi({ database, models: { Post }, plugins }), /Post: its database does not support search/);
  assert.throws(() => search({ maxWords: 0 }), /maxWords/);
});
