// The limit on the bytes that a request loads, and answers that are written in pieces. tests/faults has the full sizes.
import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, bytes, hasMany, json, model, primary, serial } from "restmill";
import { isLargeJson, jsonCopy, jsonParts } from "../../../../src/core/support/large-json.ts";
import { inPieces } from "../../../../src/core/support/pieces.ts";
import { refused } from "../../../support/client.ts";
import { type Context, eachDatabase } from "../../../support/harness.ts";
import { test } from "node:test";

const Post = model("Post", {
  id: v.pipe(v.number(), v.integer(), primary()),
  likes: v.optional(v.pipe(v.number(), v.integer()), 0),
  body: v.nullable(v.string()),
  extra: json(v.nullable(v.unknown())),
  file: v.nullable(bytes()),
}, { relations: { comments: hasMany("Comment", "postId") } });
const Comment = model("Comment", {
  id: serial(),
  postId: v.pipe(v.number(), v.integer()),
  text: v.optional(v.string(), ""),
}, { relations: { post: belongsTo("Post", "postId") } });

const LIMIT = 100_000;
const text = (i: number, length = 10_000) => String(i).padEnd(length, "x");
const times = <T>(count: number, make: (i: number) => T) => Array.from({ length: count }, (_, i) => make(i + 1));
const numbered = (row: object, i: number) => ({ id: i + 1, ...row });
const tooLarge = (request: string, body?: unknown) =>
  refused(request, 400, "QUERY_LIMIT_EXCEEDED", /loadedBytes/, body);

/** Thirty posts, of which nine fit in the limit. The first has thirty comments of the same size. */
async function openBlog(context: Context, options = {}) {
  const client = context.open({ Post, Comment }, {
    bulk: true,
    batch: true,
    limits: { loadedBytes: LIMIT },
    ...options,
  });
  await client.api.models.Post.createMany(times(30, (i) => ({ id: i, body: text(i) })));
  await client.api.models.Comment.createMany(times(30, (i) => ({ postId: 1, text: text(i) })));
  return client;
}

eachDatabase("a read past loadedBytes is refused, and one within it is served", async (context) => {
  const { check, api } = await openBlog(context);
  const served = (request: string, length: number) => ({ request, status: 200, expect: { "data.length": length } });
  await check(
    served("GET /api/posts?limit=8", 8),
    tooLarge("GET /api/posts?limit=10"),
    served("GET /api/posts?select=likes", 30),
    served("GET /api/posts?id:lte=9&limit=1000", 9),
    tooLarge("POST /api/posts/search", { sort: "-body" }),
    tooLarge("GET /api/posts/1?include=comments"),
    tooLarge("GET /api/posts/1/comments"),
    tooLarge("GET /api/posts/distinct/body"),
    tooLarge("GET /api/posts/aggregate?group=body"),
    served("GET /api/posts/distinct/body?id:lte=9", 9),
    // The levels of an include share the limit, evenly or not.
    served("GET /api/comments?id:lte=8&include=post", 8),
    tooLarge("GET /api/comments?id:lte=9&include=post"),
    // A row that many include counts once.
    served("GET /api/comments?select=id&include=post", 30),
  );
  assert.equal((await api.models.Post.findAll()).length, 30);
});

eachDatabase("JSON and bytes count for what they take in memory", async (context) => {
  const { check, api } = context.open({ Post, Comment }, { limits: { loadedBytes: LIMIT } });
  await api.models.Post.createMany([
    ...times(3, () => ({ extra: times(1000, () => ({})) })),
    ...times(3, () => ({ extra: "{},".repeat(1000) })),
    ...times(3, () => ({ file: new Uint8Array(20_000) })),
  ].map(numbered));
  await check(
    tooLarge("GET /api/posts?id:in=1,2,3"),
    { request: "GET /api/posts?id:in=4,5,6", status: 200 },
    { request: "GET /api/posts?id:in=7,8", status: 200 },
    tooLarge("GET /api/posts?id:in=7,8,9"),
  );
});

eachDatabase("a write whose answer is past loadedBytes is refused, and nothing is written", async (context) => {
  const { check, api } = await openBlog(context, { idempotency: true });
  const patches = (count: number) => ({
    requests: times(count, (id) => ({ method: "PATCH", path: `/posts/${id}`, body: { likes: 1 } })),
  });
  await check(
    tooLarge("POST /api/posts?api:upsert=id", times(30, (id) => ({ id, likes: 1 }))),
    tooLarge("POST /api/batch", patches(30)),
    tooLarge("POST /api/batch", { requests: [...patches(1).requests, { method: "GET", path: "/comments" }] }),
    { ...tooLarge("POST /api/batch", patches(2)), headers: { "idempotency-key": "a" } },
  );
  assert.equal(await api.models.Post.count({ where: { likes: 1 } }), 0);
  await check(
    {
      request: "POST /api/posts?api:upsert=id",
      body: times(5, (id) => ({ id, likes: 2 })),
      status: 200,
      expect: { "data.4.body": text(5) },
    },
    { request: "POST /api/batch", body: patches(5), status: 200 },
    // One request of a batch may take most of the limit.
    {
      request: "POST /api/batch",
      body: { requests: [...patches(2).requests, { method: "GET", path: "/comments?id:lte=7" }] },
      status: 200,
      expect: { "data.2.data.length": 7 },
    },
    { request: "PATCH /api/posts?id:gt=0&confirm=true", body: { likes: 3 }, status: 200, expect: { "data.count": 30 } },
  );
});

eachDatabase("a flattened field counts for each new row that shows it", async (context) => {
  const Quote = model("Quote", { id: serial(), postId: Comment.entries.postId }, {
    relations: { post: belongsTo("Post", "postId") },
    flatten: { body: "post.body" },
  });
  const { check, api } = context.open({ Post, Comment, Quote }, { bulk: true, limits: { loadedBytes: LIMIT } });
  await api.models.Post.create({ id: 1, body: text(1) });
  const quotes = (count: number) => times(count, () => ({ postId: 1 }));
  await check(
    tooLarge("POST /api/quotes", quotes(30)),
    { request: "POST /api/quotes", body: quotes(5), status: 201, expect: { "data.4.body": text(1) } },
  );
  assert.equal(await api.models.Quote.count(), 5);
});

eachDatabase("an export is paged by bytes, and has every row once", async (context) => {
  const { send, api } = await openBlog(context);
  await api.models.Post.createMany([
    ...times(200, () => ({ body: "short" })),
    ...times(30, (i) => ({ body: text(i) })),
  ].map((row, i) => numbered(row, 30 + i)));
  const lines = (await send("GET /api/posts?format=csv&select=id,body")).text.trimEnd().split("\r\n");
  const bodies = [...times(30, text), ...times(200, () => "short"), ...times(30, text)];
  assert.deepEqual(lines.slice(1), bodies.map((body, i) => `${i + 1},${body}`));
});

eachDatabase("an answer that is written in pieces is the same JSON, with a tag that follows it", async (context) => {
  const { send, api } = context.open({ Post, Comment });
  const body = text(1, 50_000);
  await api.models.Post.create({ id: 1, body });
  await api.models.Comment.createMany(times(60, () => ({ postId: 1 })));
  const post = { id: 1, likes: 0, body, extra: null, file: null };
  const comments = times(60, (id) => ({ id, postId: 1, text: "", post }));
  const list = await send("GET /api/comments?include=post&count=false");
  assert.ok(list.text.startsWith(`{"data":${JSON.stringify(comments)},"meta":{"limit":100,`));

  const path = "/api/posts/1?include=comments.post";
  const one = await send(`GET ${path}`);
  assert.ok(one.text === JSON.stringify({ data: { ...post, comments } }));
  const etag = one.headers.get("etag")!;
  assert.equal((await send(`HEAD ${path}`)).headers.get("etag"), etag);
  assert.equal((await send(`GET ${path}`, undefined, { "if-none-match": etag })).status, 304);
  await api.models.Comment.update(60, { text: "new" });
  assert.equal((await send(`GET ${path}`, undefined, { "if-none-match": etag })).status, 200);
  assert.equal((await send("PATCH /api/posts/1", { likes: 1 }, { "if-match": etag })).status, 200);
});

test("the pieces and the copy of a large value are what JSON.stringify makes of it", () => {
  const long = 'a"\n😀'.repeat(20_000);
  const odd = { gone: undefined, 'k"ey': long, method() {}, at: new Date(0), own: { long, toJSON: () => 1 }, n: NaN };
  const value = { first: undefined, list: times(30, () => [undefined, odd, , null, [], {}]), last: undefined };
  assert.ok(isLargeJson(value));
  const pieces = [...inPieces(jsonParts(value))];
  assert.ok(pieces.join("") === JSON.stringify(value));
  assert.ok(pieces.every((piece) => piece.length < 200_000));
  assert.ok(JSON.stringify(jsonCopy(value)) === JSON.stringify(value));
  assert.deepEqual(Object.keys(jsonCopy(value) as object), ["list"]);

  const cycle: Record<string, unknown> = {};
  cycle.self = cycle;
  assert.throws(() => [...jsonParts({ long, cycle })], TypeError);
});
