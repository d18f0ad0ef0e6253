import assert from "node:assert/strict";
import { type ClientOptions, createClient, ProblemError } from "restmill/client";
import { createPress } from "../../fixtures/press.ts";
import { type Context, eachDatabase } from "../../support/harness.ts";

/** A client of an API that is mounted under a prefix which it does not know. */
async function press({ connect }: Context, options?: Partial<ClientOptions>) {
  const api = createPress(connect());
  const sent: string[] = [];
  const client = createClient<typeof api>({
    baseUrl: "http://localhost/v1/api",
    fetch(request) {
      const { pathname } = new URL(request.url);
      assert.match(pathname, /^\/v1\//);
      sent.push(pathname);
      return api.fetch(new Request(request.url.replace("/v1", ""), request));
    },
    ...options,
  });
  const blogPosts = [1, 2, 3, 4, 5].map((page) => ({ title: `Post ${page}`, page }));
  await client.models.Person.create({ name: "Ann", pin: "1234", blogPosts });
  const { Person, Post, Tag, PostTag } = client.models;
  return { client, sent, Person, Post, Tag, PostTag };
}

async function problemOf(call: Promise<unknown>) {
  const error = await call.then(() => "no error", (error) => error);
  assert.ok(error instanceof ProblemError, String(error));
  return error;
}

eachDatabase("the client reads with filters, select, include and cursors", async (context) => {
  const { Person, Post, sent } = await press(context);
  const { data, meta } = await Post.list({
    where: { page: { gt: 1 }, "author.name": "Ann" },
    select: ["title", "author.name"],
    sort: "-page",
    limit: 1,
  });
  assert.deepEqual([data, meta.count], [[{ title: "Post 5", author: { name: "Ann" } }], 4]);
  assert.deepEqual(await Person.read(1), { id: 1, name: "Ann" });
  assert.deepEqual(await Post.read(2, { select: ["id", "page"], include: ["author"] }), {
    id: 2,
    page: 2,
    author: { id: 1, name: "Ann" },
  });
  assert.deepEqual([await Post.count(), await Post.count({ page: { in: [1, 2] } })], [5, 2]);
  assert.equal(await Post.count({ title: { contains: "&+#" } }), 0);
  assert.deepEqual(await Post.distinct("page", { where: { page: { gt: 2 } }, limit: 2 }), [3, 4]);
  assert.deepEqual(await Post.aggregate({ group: ["author.name"], sum: ["page"], max: ["page", "title"] }), [
    { group: { "author.name": "Ann" }, count: 5, sum: { page: 15 }, max: { page: 5, title: "Post 5" } },
  ]);
  assert.deepEqual(await Post.aggregate(), [{ group: {}, count: 5 }]);

  for (const [offset, expected] of [[0, [[5, 4], [3, 2], [1]]], [1, [[4, 3], [2, 1]]]] as const) {
    const pages: number[][] = [];
    for await (const rows of Post.pages({ sort: "-page", limit: 2, offset })) pages.push(rows.map(({ id }) => id));
    assert.deepEqual(pages, expected);
  }
  assert.equal(sent.filter((path) => path.endsWith("$models")).length, 1);
});

eachDatabase("the client writes one row or many", async (context) => {
  const { client, Person, Post } = await press(context);
  const rich = { views: 2n ** 60n, cover: new Uint8Array([1, 2]), publishedAt: new Date(0) };
  const wire = { views: "1152921504606846976", cover: "AQI=", publishedAt: "1970-01-01T00:00:00.000Z" };
  const row = { id: 6, title: "New", page: 1, ...wire, deletedAt: null, desk: "news", authorId: 1 };
  assert.deepEqual(await Post.create({ title: "New", authorId: 1, ...rich }), row);
  assert.equal(await Post.count({ views: rich.views, publishedAt: rich.publishedAt }), 1);
  assert.deepEqual(await Post.patch(6, { page: { $inc: 2 } }), { ...row, page: 3 });
  assert.equal((await Post.replace(6, { title: "Anew", authorId: 1 })).cover, null);
  assert.equal((await Post.delete(6)).title, "Anew");
  assert.equal((await problemOf(Post.read(6))).code, "DOCUMENT_NOT_FOUND");
  assert.equal((await Post.restore(6)).id, 6);

  assert.deepEqual((await Person.createMany([{ name: "Bob" }, { name: "Cy" }])).map(({ id }) => id), [2, 3]);
  assert.equal((await Person.upsert({ name: "Bob", pin: "1" }, { on: ["name"] })).id, 2);
  const where = { page: { gt: 3 } };
  assert.deepEqual(await Post.deleteMany({ where }), { count: 2, ids: [4, 5], confirmed: false });
  assert.equal((await Post.patchMany({ where, confirm: true }, { title: "Late" })).count, 2);
  assert.equal((await Post.deleteMany({ where: { title: "Late" }, confirm: true })).count, 2);
  assert.equal((await problemOf(Post.deleteMany({ where: {}, confirm: true }))).status, 400);
  assert.equal(await Post.count(), 4);

  let etag = "";
  await Post.read(1, {}, { onResponse: ({ headers }) => etag = headers.get("etag")! });
  const change = () => Post.patch(1, { page: { $inc: 1 } }, { headers: { "if-match": etag } });
  await change();
  assert.equal((await problemOf(change())).code, "PRECONDITION_FAILED");
  assert.deepEqual(await client.batch([{ method: "PATCH", path: "/people/3", body: { name: "Di" } }]), [
    { status: 200, data: { id: 3, name: "Di" } },
  ]);
});

eachDatabase("the client reaches nested routes, links and awkward ids", async (context) => {
  const { Person, Post, Tag, PostTag } = await press(context);
  const posts = Person.related(1, "blogPosts");
  assert.equal((await posts.create({ title: "Within" })).authorId, 1);
  assert.equal((await problemOf(Person.related(2, "blogPosts").list())).status, 404);

  const tags = posts.related(1, "tags");
  for (const name of ["count", "a/b?c#d", "a,b", "..", "", '"q"', "é %"]) {
    assert.deepEqual(await Tag.upsert({ name }), { name });
    assert.deepEqual(await Tag.read(name), { name });
    assert.deepEqual(await tags.link(name), { name });
    assert.deepEqual(await PostTag.read([1, name]), { postId: 1, tag: name });
  }
  await tags.unlink("a,b");
  assert.deepEqual([await Post.related(1, "tags").count(), await Tag.count()], [6, 7]);
});

eachDatabase("the client calls hand-written routes", async (context) => {
  let key = 0;
  const { client, Post } = await press(context, { headers: () => Promise.resolve({ "X-Key": String(key) }) });
  key = 7;
  const params = { desk: "a/b :c" };
  assert.deepEqual(await client.GET("/desks/:desk", { params }), { ...params, key: "7" });
  assert.equal((await client.GET("/desks/:desk", { params, headers: { "x-key": "own" } })).key, "own");
  const query = { words: ["a,b", "c d"], limit: undefined };
  assert.deepEqual(await client.GET("/desks/:desk/shelves/:shelf", { params: { ...params, shelf: 0 }, query }), {
    shelf: 0,
    limit: 10,
    words: ["a,b", "c d"],
  });
  assert.equal(await client.DELETE("/desks/:desk", { params: { desk: "news" } }), undefined);
  assert.deepEqual([await client.GET("/zero"), await client.GET("/text")], [0, "Hi"]);
  const image = await client.GET("/image") as Blob;
  assert.deepEqual([...new Uint8Array(await image.arrayBuffer())], [255, 0]);

  const published = await Post.POST("/:id/publish", { params: { id: 2 }, body: { at: new Date(0) } });
  assert.deepEqual(published, { at: "1970-01-01T00:00:00.000Z" });
  assert.equal((await Post.read(2)).publishedAt, published.at);
}, ["sqlite", "d1"]);

eachDatabase("the client throws problems, and sends nothing that would mean something else", async (context) => {
  const { client, Post, sent } = await press(context);
  const invalid = await problemOf(Post.create({ title: "", authorId: 1 }));
  assert.deepEqual([invalid.status, invalid.code, invalid.errors[0].path], [400, "VALIDATION_FAILED", "title"]);
  const own = await problemOf(client.DELETE("/desks/:desk", { params: { desk: "none" } }));
  assert.deepEqual([own.code, own.message], ["NO_DESK", "There is no such desk"]);
  const foreign = await problemOf(client.GET("/gateway"));
  assert.deepEqual([foreign.code, foreign.body, foreign.errors], ["HTTP_502", "<h1>Down", []]);

  sent.length = 0;
  const calls: [() => Promise<unknown>, RegExp][] = [
    [() => Post.list({ where: { id: undefined } }), /undefined for id/],
    [() => Post.deleteMany({ where: { page: 1, or: [{ id: undefined }] }, confirm: true }), /undefined for id/],
    [() => Post.patch(1, { page: NaN }), /NaN cannot be sent/],
    [() => Post.delete([]), /id is missing/],
    [() => Post.read(undefined as never), /id is missing/],
    [() => client.DELETE("/desks/:desk", { params: { desk: ".." } }), /parameter desk/],
    [() => client.GET("/desks/:desk", {} as never), /parameter desk/],
  ];
  for (const [call, message] of calls) await assert.rejects(call, message);
  assert.deepEqual(sent, []);
}, ["sqlite", "d1"]);
