import assert from "node:assert/strict";
import * as v from "valibot";
import {
  belongsTo,
  hasMany,
  manyToMany,
  model,
  type ModelOptions,
  primary,
  readOnly,
  serial,
  timestamp,
  unique,
} from "restmill";
import { createClient } from "restmill/client";
import { refused } from "../../../support/client.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { gives } from "../../../support/plain-api.ts";

const integer = v.pipe(v.number(), v.integer());
const goneAt = v.pipe(v.nullable(timestamp()), readOnly());

async function openBlog(context: Context, options: Record<string, ModelOptions> = {}, apiOptions = {}) {
  const post = {
    id: serial(),
    title: v.pipe(v.string(), unique()),
    authorId: integer,
    goneAt,
  };
  // The document gives the whole row as the answer of a write.
  context.reshaped(/^(POST|PUT|PATCH) .*select/);
  const blog = context.open({
    User: model("User", { id: serial(), name: v.string() }, {
      relations: { posts: hasMany("Post", "authorId", { writable: true }) },
      ...options.User,
    }),
    Post: model("Post", post, {
      relations: { author: belongsTo("User", "authorId"), tags: manyToMany("Tag", { through: "PostTag" }) },
      softDelete: "goneAt",
      ...options.Post,
    }),
    Tag: model("Tag", { id: serial() }, { relations: { posts: manyToMany("Post", { through: "PostTag" }) } }),
    PostTag: model("PostTag", { postId: v.pipe(integer, primary()), tagId: v.pipe(integer, primary()) }, {
      relations: { post: belongsTo("Post", "postId"), tag: belongsTo("Tag", "tagId") },
    }),
  } as never, { bulk: true, ...apiOptions });
  await blog.api.models.User.createMany([{ name: "Ann" }, { name: "Bo" }]);
  await blog.api.models.Post.create({ title: "a", authorId: 1 });
  await blog.api.models.Tag.create({});
  return blog;
}

const HOOKS = { hooks: { write: { before() {} } } };

for (const [how, options] of Object.entries({ "without hooks": {}, "with hooks": { Post: HOOKS, User: HOOKS } })) {
  eachDatabase(`a write answers as select and include say, ${how}`, async (context) => {
    const { check, send } = await openBlog(context, options);
    const answers = (request, body, status, data) => gives(request, status, { data }, body);
    await check(
      answers("POST /api/posts?include=author", { title: "b", authorId: 2 }, 201, {
        id: 2,
        title: "b",
        authorId: 2,
        goneAt: null,
        author: { id: 2, name: "Bo" },
      }),
      answers("PATCH /api/posts/2?select=author.name,author._count.posts", { authorId: 1 }, 200, {
        author: { name: "Ann", _count: { posts: 2 } },
      }),
      answers("PATCH /api/posts/2?select=title", {}, 200, { title: "b" }),
      answers("PUT /api/posts/2?select=title", { title: "c", authorId: 2 }, 200, { title: "c" }),
      answers("POST /api/users/2/posts?select=author.name", [{ title: "d" }, { title: "e" }], 201, [
        { author: { name: "Bo" } },
        { author: { name: "Bo" } },
      ]),
      answers("POST /api/posts?api:upsert=title&select=id,author.id", { title: "a", authorId: 2 }, 200, {
        id: 1,
        author: { id: 2 },
      }),
      answers("POST /api/users?select=_count.posts", { name: "Cy", posts: [{ title: "f" }] }, 201, {
        _count: { posts: 1 },
      }),
      answers("PUT /api/posts/1/tags/1?select=_count.posts", undefined, 200, { _count: { posts: 1 } }),
      gives("PUT /api/posts/1/tags/9?select=id", 404),
      answers("POST /api/posts/1/tags?select=posts.title", {}, 201, { posts: [{ title: "a" }] }),
      gives("DELETE /api/posts/1", 200),
      answers("POST /api/posts/1/restore?select=goneAt", undefined, 200, { goneAt: null }),
    );

    const { headers } = await send("POST /api/users?select=name", { name: "Di" });
    assert.match(headers.get("location")!, /users\/4$/);
    const ifMatch = { "if-match": headers.get("etag")! };
    assert.equal((await send("PATCH /api/users/4", { name: "Ed" }, ifMatch)).status, 200);
    assert.equal((await send("PATCH /api/users/4", { name: "Flo" }, ifMatch)).status, 412);
  });
}

eachDatabase("a write with a bad select or include, or a relation in its body, writes nothing", async (context) => {
  let hooksRun = 0;
  const { check, api } = await openBlog(context, { Post: { hooks: { write: { before: () => hooksRun++ } } } });
  const post = { title: "b", authorId: 1 };
  await check(
    refused("POST /api/posts?include=autor", 400, "INVALID_QUERY", /no relation "autor".*author/, post),
    refused("PATCH /api/posts/1?select=titel", 400, "INVALID_QUERY", /no field "titel".*title/, post),
    refused("PATCH /api/posts?id=1&select=id", 400, "INVALID_QUERY", /does not take "select"/, post),
    refused("POST /api/posts", 400, "VALIDATION_FAILED", /author: .*not writable/, { ...post, author: { id: 1 } }),
    refused("PATCH /api/posts/1", 400, "VALIDATION_FAILED", /tags: .*not writable/, { tags: [1] }),
    refused("POST /api/batch", 400, "BAD_REQUEST", /batch cannot hold an include/, {
      requests: [{ method: "POST", path: "/posts?include=author", body: post }],
    }),
  );
  assert.equal(hooksRun, 0);
  assert.deepEqual(await api.models.Post.findAll({ select: ["title"] }), [{ title: "a" }]);
});

eachDatabase("the answer of a write holds nothing that its caller may not read", async (context) => {
  const { as } = await openBlog(context, {
    User: { access: { read: { id: 1 }, fields: { name: { read: ({ user }) => user.admin } } } },
    Post: { access: { read: { title: { neq: "secret" } }, write: true } },
  }, { auth });
  await as({ admin: true }).check(
    gives("POST /api/posts?select=author.name", 201, { data: { author: { name: "Ann" } } }, {
      title: "b",
      authorId: 1,
    }),
    gives("PATCH /api/posts/2?select=title&include=author", 200, { data: { id: 2 } }, { title: "secret" }),
    gives("PATCH /api/posts/1?select=author._count.posts", 200, { "data.author._count.posts": 1 }, {}),
  );
  await as({ admin: false }).check(
    refused("PATCH /api/posts/1?select=author.name", 400, "INVALID_QUERY", /no field "name"/, {}),
  );
});

eachDatabase("a write whose answer would have too many rows is undone", async (context) => {
  const { check, api } = await openBlog(context, {}, { limits: { responseRows: 22 } });
  await api.models.Post.createMany(["b", "c"].map((title) => ({ title, authorId: 1 })));
  // With n posts, the answer has the user, n posts, n authors and n × n posts: 16 rows for 3, and 25 for 4.
  const request = "PATCH /api/users/1?include=posts.author.posts";
  await check(gives(request, 200, { "data.posts.2.author.posts.length": 3 }, { name: "three" }));
  await api.models.Post.create({ title: "d", authorId: 1 });
  // Six new posts would each come with their author and the author's six posts.
  const posts = [..."uvwxyz"].map((title) => ({ title, authorId: 2 }));
  await check(
    refused(request, 400, "QUERY_LIMIT_EXCEEDED", /responseRows/, { name: "four" }),
    refused("POST /api/posts?include=author.posts", 400, "QUERY_LIMIT_EXCEEDED", /responseRows/, posts),
    gives("GET /api/users?select=name,_count.posts", 200, { "data.*.name": ["three", "Bo"], "data.1._count.posts": 0 }),
  );
});

eachDatabase("data access and the client take select and include on writes", async (context) => {
  const { api } = await openBlog(context);
  const { Post } = api.models;
  const select = ["author.name"];
  const [ann, bo] = ["Ann", "Bo"].map((name) => ({ author: { name } }));
  assert.deepEqual(await Post.create({ title: "b", authorId: 2 }, { select }), bo);
  assert.deepEqual(await Post.createMany([{ title: "c", authorId: 1 }], { select }), [ann]);
  assert.deepEqual(await Post.upsert({ title: "c", authorId: 2 }, { on: ["title"], select }), bo);
  assert.deepEqual(await Post.update(3, { authorId: 1 }, { select }), ann);
  assert.equal(await Post.update(9, { authorId: 1 }, { select }), null);
  assert.deepEqual(await api.batch((batch) => [batch.Post.update(3, { authorId: 2 }, { select })]), [bo]);
  assert.equal((await Promise.all([{ title: "d", authorId: 1 }].map(Post.create)))[0].title, "d");
  await assert.rejects(
    Post.update({ title: "c" }, { title: "x" }, { select }),
    /only with a key that it does not change/,
  );
  await assert.rejects(Post.update(3, { id: 30 }, { select }), /only with a key that it does not change/);
  await assert.rejects(Post.create({ title: "x", authorId: 1 }, { selct: select }), /does not take "selct"/);

  const remote = createClient({ baseUrl: "http://localhost/api", fetch: api.fetch }).models.Post;
  assert.deepEqual(await remote.create({ title: "e", authorId: 1 }, { select }), ann);
  assert.deepEqual(await remote.upsert({ title: "e", authorId: 2 }, { on: ["title"], select }), bo);
  assert.deepEqual(await remote.replace(5, { title: "f", authorId: 1 }, { select }), ann);
  assert.deepEqual((await remote.patch(5, {}, { include: ["_count.tags"] }))._count, { tags: 0 });
});

eachDatabase("a new row with no key answers only with its own fields", async ({ open, reshaped, sql, hasSql }) => {
  if (hasSql) await sql(`create table "Visit" (page text not null, "userId" integer)`);
  reshaped(/select/);
  const User = model("User", { id: serial() });
  const Visit = model("Visit", { page: v.string(), userId: v.nullable(integer) }, {
    keyless: true,
    operations: { create: true },
    relations: { user: belongsTo("User", "userId") },
  });
  await open({ User, Visit }).check(
    gives("POST /api/visits?select=page", 201, { data: { page: "a" } }, { page: "a" }),
    refused("POST /api/visits?include=user", 400, "INVALID_QUERY", /has no key/, { page: "b" }),
    gives("GET /api/visits/count", 200, { data: 1 }),
  );
});
