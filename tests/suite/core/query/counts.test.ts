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
} from "restmill";
import { apialize } from "restmill/styles";
import { refused } from "../../../support/client.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { gives } from "../../../support/plain-api.ts";

const integer = v.pipe(v.number(), v.integer());
const goneAt = v.pipe(v.nullable(timestamp()), readOnly());
const finds = (path, ...ids) => gives(`GET /api/${path}`, 200, { "data.*.id": ids });
const invalid = (path, detail) => refused(`GET /api/${path}`, 400, "INVALID_QUERY", detail);

/** Ann has posts 1 and 2, Bo has post 3, and post 4 has no author. The posts have 3, 0, 1 and 1 comments. */
async function openBlog({ open }: Context, options: Record<string, ModelOptions> = {}, apiOptions = {}) {
  const blog = open({
    User: model("User", { id: serial(), name: v.string() }, { relations: { posts: hasMany("Post", "authorId") } }),
    Post: model("Post", { id: serial(), title: v.string(), authorId: v.nullable(integer) }, {
      relations: {
        author: belongsTo("User", "authorId"),
        comments: hasMany("Comment", "postId"),
        tags: manyToMany("Tag", { through: "PostTag" }),
      },
      ...options.Post,
    }),
    Comment: model("Comment", { id: serial(), postId: integer, stars: integer, goneAt }, {
      relations: { post: belongsTo("Post", "postId") },
      ...options.Comment,
    }),
    Tag: model("Tag", { id: serial() }),
    PostTag: model("PostTag", { postId: v.pipe(integer, primary()), tagId: v.pipe(integer, primary()) }, {
      relations: { post: belongsTo("Post", "postId"), tag: belongsTo("Tag", "tagId") },
    }),
  } as never, apiOptions);
  const { User, Post, Comment, Tag, PostTag } = blog.api.models;
  await User.createMany([{ name: "Ann" }, { name: "Bo" }]);
  await Post.createMany([1, 1, 2, null].map((authorId, i) => ({ title: "abcd"[i], authorId })));
  await Comment.createMany([1, 1, 1, 3, 4].map((postId, i) => ({ postId, stars: i + 1 })));
  await Tag.createMany([{}, {}]);
  await PostTag.createMany([{ postId: 2, tagId: 1 }, { postId: 2, tagId: 2 }]);
  return blog;
}

eachDatabase("counts of related rows are shown, sorted and filtered by", async (context) => {
  const { check, send, api } = await openBlog(context);
  const search = (body, expect) => gives("POST /api/posts/search", 200, expect, body);
  await check(
    gives("GET /api/posts/1?include=_count.comments,_count.tags", 200, {
      data: { id: 1, title: "a", authorId: 1, _count: { comments: 3, tags: 0 } },
    }),
    gives("GET /api/posts/2?select=title,_count.tags", 200, { data: { title: "b", _count: { tags: 2 } } }),
    gives("GET /api/posts?select=author._count.posts", 200, { "data.*.author._count.posts": [2, 2, 1, undefined] }),
    gives("GET /api/users/1?include=posts._count.comments", 200, { "data.posts.*._count.comments": [3, 0] }),
    gives("GET /api/users/1/posts?select=_count.comments&sort=_count.comments", 200, {
      "data.*._count.comments": [0, 3],
    }),
    finds("posts?sort=-_count.comments", 1, 3, 4, 2),
    finds("posts?sort=author._count.posts", 3, 1, 2, 4),
    finds("posts?_count.comments:gt=2", 1),
    finds("posts?_count.comments=0", 2),
    finds("posts?where[_count][comments][in]=0,3", 1, 2),
    finds("posts?author._count.posts:neq=2", 3, 4),
    finds("users?posts._count.tags=2", 1),
    gives("GET /api/posts/count?_count.comments=1", 200, { data: 2 }),
    gives("GET /api/posts/distinct/_count.comments", 200, { data: [0, 1, 3] }),
    gives("GET /api/posts/aggregate?group=authorId&sum=_count.comments", 200, {
      "data.*.sum": [3, 1, 1].map((sum) => ({ "_count.comments": sum })),
    }),
    search({ include: { _count: { comments: { where: { stars: { gt: 2 } } }, tags: false } } }, {
      "data.*._count": [1, 0, 1, 1].map((comments) => ({ comments })),
    }),
    // The same shape with other values must not get the first one's from the plan cache.
    search({ include: { _count: { comments: { where: { stars: { gt: 4 } } }, tags: false } } }, {
      "data.*._count.comments": [0, 0, 0, 1],
    }),
    search({ select: ["_count.comments"], include: { "_count.comments": { where: { stars: 1 } } }, limit: 1 }, {
      data: [{ _count: { comments: 1 } }],
    }),
  );
  const file = await send("GET /api/posts?format=csv&select=_count.comments,title,author._count.posts&limit=2");
  assert.equal(file.text.replace("\ufeff", ""), "_count.comments,title,author._count.posts\r\n3,a,2\r\n0,b,2\r\n");
  assert.deepEqual(await api.models.User.findAll({ select: ["_count.posts"], where: { "_count.posts": { lt: 2 } } }), [
    { _count: { posts: 1 } },
  ]);
  assert.equal((await api.models.Post.update({ "_count.comments": 3 }, { title: "busy" })).id, 1);
});

eachDatabase("a row's ETag changes with a count that it shows, and still serves If-Match", async (context) => {
  const { send, data } = await openBlog(context);
  const etag = async () => (await send("GET /api/posts/2?select=_count.comments")).headers.get("etag")!;
  const before = await etag();
  await data("POST /api/comments", { postId: 2, stars: 1 });
  assert.notEqual(await etag(), before);
  assert.equal((await send("PATCH /api/posts/2", { title: "x" }, { "if-match": before })).status, 200);
  assert.equal((await send("PATCH /api/posts/2", { title: "y" }, { "if-match": before })).status, 412);
});

eachDatabase("a count has only the rows that a rule, a scope and soft deletion leave", async (context) => {
  const { as, api } = await openBlog(context, {
    Post: { access: { read: true } },
    Comment: {
      access: { read: ({ user }) => user ? { stars: { lte: user.stars } } : false },
      scopes: { rated: { stars: { neq: 2 } } },
      defaultScopes: ["rated"],
      softDelete: "goneAt",
    },
  }, { auth });
  await api.models.Comment.delete(1);
  const counts = (...numbers) =>
    gives("GET /api/posts?select=_count.comments", 200, { "data.*._count.comments": numbers });
  await as({ stars: 5 }).check(counts(1, 0, 1, 1));
  await as({ stars: 3 }).check(counts(1, 0, 0, 0), finds("posts?_count.comments=0", 2, 3, 4));
  await as(null).check(counts(0, 0, 0, 0), finds("posts?sort=_count.comments", 1, 2, 3, 4));
  // The filter of a count reaches further rows, and no one may read users here.
  const include = { _count: { comments: { where: { "post.author.name": "Ann" } } } };
  await as({ stars: 5 }).check(
    gives("POST /api/posts/search", 200, { "data.*._count.comments": [0, 0, 0, 0] }, { include }),
  );
  assert.deepEqual((await api.models.Post.findOne(1, { include }))._count, { comments: 2 });
});

eachDatabase("a count in a rule or a scope sees the rows that the caller may not", async (context) => {
  const { as } = await openBlog(context, {
    Post: {
      access: { read: { "_count.comments": { gt: 0 } }, write: { _count: { comments: { lt: 2 } } } },
      scopes: { tagless: { "_count.tags": 0 }, quiet: { "_count.comments": 1 } },
      operations: { list: { scopes: ["tagless", "quiet"] } },
    },
  }, { auth });
  await as({ id: 1 }).check(
    finds("posts", 3, 4),
    gives("GET /api/posts/1?select=_count.comments", 200, { "data._count.comments": 0 }),
    gives("GET /api/posts/2", 404),
    gives("PATCH /api/posts/1", 404, {}, { title: "x" }),
    gives("PATCH /api/posts/3", 200, { "data.title": "x" }, { title: "x" }),
    // The new post has no comments, so it may be written but not read.
    gives("POST /api/posts", 201, { data: { id: 5 } }, { title: "new" }),
  );
});

eachDatabase("a count that cannot be made is refused with its cause", async (context) => {
  const { check } = await openBlog(context, {
    Post: { filterable: ["comments"], sortable: ["_count.tags"], limits: { includes: 2, relationDepth: 2 } },
  });
  const tooMuch = (query, limit) => refused(`GET /api/posts?${query}`, 400, "QUERY_LIMIT_EXCEEDED", limit);
  const search = (body, detail) => refused("POST /api/posts/search", 400, "INVALID_QUERY", detail, body);
  await check(
    ...["include=", "select=", "sort="].map((name) =>
      invalid(`posts?${name}_count.coments`, /no relation "coments".*"?comments/)
    ),
    invalid("posts?_count.coments=1", /no relation "coments".*comments/),
    invalid("posts?include=_count", /needs the name of a relation.*comments, tags/),
    invalid("posts?select=_count.author", /leads to one row/),
    invalid("posts?select=_count.comments.id", /no relation "comments.id"/),
    invalid("posts?_count.comments=many", /_count.comments: /),
    invalid("posts?_count.comments:contains=1", /does not apply to integer/),
    invalid("users?sort=posts._count.tags", /no single value/),
    search({ include: { _count: { comments: { limit: 1 } } } }, /does not take "limit"/),
    search({ include: { _count: { comments: { where: null } } } }, /must be an object/),
    search({ where: { _count: {} } }, /needs the name of a relation/),
    finds("posts?_count.comments=3", 1),
    invalid("posts?_count.tags=2", /not filterable by _count.tags; it is by: comments/),
    finds("posts?sort=-_count.tags&limit=1", 2),
    invalid("posts?sort=_count.comments", /not sortable by _count.comments; it is by: _count.tags/),
    tooMuch("include=_count.comments,_count.tags,author", /includes/),
    tooMuch("include=comments.post._count.tags", /relationDepth/),
    tooMuch("select=comments.post._count.tags", /relationDepth/),
    tooMuch("where[comments][post][_count.comments]=1", /relationDepth/),
  );
});

eachDatabase("a relation over a hidden field has no count", async (context) => {
  const { check } = await openBlog(context, {
    Comment: { access: { read: true, fields: { postId: { read: false } } } },
  });
  await check(invalid("posts?include=_count.comments", /no relation "comments"; it can count: tags$/));
});

eachDatabase("a field that is called _count keeps its name", async ({ open }) => {
  const Tally = model("Tally", { id: serial(), _count: integer, parentId: v.nullable(integer) }, {
    relations: { parts: hasMany("Tally", "parentId") },
  });
  const { api, check } = open({ Tally });
  await api.models.Tally.createMany([{ _count: 7 }, { _count: 5 }]);
  await check(
    gives("GET /api/tallies?select=_count&sort=_count&_count:gt=1", 200, { data: [{ _count: 5 }, { _count: 7 }] }),
    invalid("tallies?include=_count.parts", /no relation "_count"/),
  );
});

eachDatabase(
  "count: false leaves the total out of a list, unless the request asks",
  async ({ open, watch, hasSql }) => {
    const Quick = model("Quick", { id: serial() });
    const Counted = model("Counted", { id: serial() }, { count: true, path: "/counted" });
    const { api, check, data } = open({ Quick, Counted }, { count: false });
    await api.models.Quick.createMany([{}, {}]);
    await check(
      gives("GET /api/quicks", 200, { meta: { limit: 100, offset: 0, page: 1, nextCursor: null } }),
      gives("POST /api/quicks/search", 200, { "meta.count": undefined }, {}),
      gives("GET /api/quicks?count=true", 200, { "meta.count": 2, "meta.pages": 1 }),
      gives("GET /api/quicks/count", 200, { data: 2 }),
      gives("GET /api/counted", 200, { "meta.count": 0 }),
    );
    if (hasSql) assert.equal((await watch(() => data("GET /api/quicks"))).statements.length, 1);
    await open({ Own: model("Own", { id: serial() }, { count: false }) }).check(
      gives("GET /api/owns", 200, { "meta.count": undefined }),
    );
  },
);

eachDatabase("apialize's count_only counts under count: false", async ({ open }) => {
  await open({ Quick: model("Quick", { id: serial() }) }, { count: false, style: apialize }).check(
    gives("GET /api/quicks", 200, { "meta.count": undefined }),
    gives("GET /api/quicks?api:count_only=true", 200, { "meta.count": 0 }),
    gives("POST /api/quicks/search", 200, { "meta.count": 0 }, { count_only: true }),
  );
}, ["sqlite"]);

eachDatabase("counts through a to-one relation are right for parents with few, some and many rows", async (context) => {
  const { api, check } = await openBlog(context, { Comment: { access: { read: { stars: { gt: 0 } } } } });
  const comments = (postId, length, stars) => Array.from({ length }, () => ({ postId, stars }));
  await api.models.Comment.createMany([
    ...comments(2, 600, 1),
    ...comments(2, 7, 0),
    ...comments(3, 60, 1),
    ...comments(4, 550, 0),
  ]);
  await check(
    gives("GET /api/comments/aggregate?group=postId&max=post._count.comments", 200, {
      "data.*.max": [3, 600, 61, 1].map((count) => ({ "post._count.comments": count })),
    }),
    gives("GET /api/comments?sort=-post._count.comments&offset=599&limit=2", 200, { "data.*.postId": [2, 3] }),
    gives("GET /api/comments/count?post._count.comments=600", 200, { data: 600 }),
  );
});
