import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, model, readOnly, serial, serverOnly, unique, uuid } from "restmill";
import { Post as OpenPost, User as OpenUser } from "../../../../examples/blog/models.ts";
import { type Case, refused } from "../../../support/client.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const [ann, bob] = [{ id: 1 }, { id: 2 }];
const gives = (request: string, expect: Case["expect"], body?: unknown, status = 200): Case => ({
  request,
  body,
  status,
  expect,
});
const status = (request: string, status: number, body?: unknown): Case => ({ request, body, status });

const User = model("User", OpenUser.entries, {
  relations: { posts: hasMany("Post", "authorId") },
  access: { read: true },
});
const Post = model("Post", OpenPost.entries, {
  relations: { author: belongsTo("User", "authorId"), comments: hasMany("Comment", "postId") },
  access: {
    read: ({ user }) => user ? { or: [{ published: true }, { authorId: user.id }] } : { published: true },
    write: ({ user }) => user ? { authorId: user.id } : false,
  },
  bulk: true,
});
const Comment = model("Comment", { id: serial(), text: v.string(), postId: v.nullable(integer) }, {
  relations: { post: belongsTo("Post", "postId") },
  flatten: { postTitle: "post.title" },
  access: { read: true, write: true },
  bulk: true,
});

/** Ann has a published post (1) and a draft (2), with a comment on each. Bob has a draft (3). */
async function openBlog({ open }: Context) {
  const opened = open({ User, Post, Comment }, { auth });
  const { models } = opened.api;
  await models.User.createMany([{ email: "ann@example.com" }, { email: "bob@example.com" }]);
  await models.Post.createMany([{ title: "Open", published: true, authorId: 1 }, { title: "Secret", authorId: 1 }, {
    title: "Mine",
    authorId: 2,
  }]);
  await models.Comment.createMany([{ text: "a", postId: 1 }, { text: "b", postId: 2 }]);
  return opened;
}

eachDatabase("the read rule holds for every table that a request touches", async (context) => {
  const { as } = await openBlog(context);
  const cases = [
    gives("GET /api/posts", { "data.*.id": [1, 3], "meta.count": 2 }),
    gives("POST /api/posts/search", { "data.*.id": [1, 3] }, { where: { or: [{ id: 2 }, { id: { neq: 2 } }] } }),
    status("GET /api/posts/2", 404),
    gives("GET /api/posts/count", { data: 2 }),
    gives("GET /api/posts/distinct/title", { data: ["Mine", "Open"] }),
    gives("GET /api/posts/aggregate?max=title", { "data.0.max.title": "Open" }),
    gives("GET /api/users?include=posts", { "data.*.posts.*.id": [[1], [3]] }),
    gives("GET /api/users?posts.title:starts_with=S", { data: [] }),
    gives("GET /api/users/1/posts", { "data.*.id": [1] }),
    gives("GET /api/comments?include=post", { "data.*.post.id": [1, undefined], "data.*.postTitle": ["Open", null] }),
    gives("GET /api/comments?post.title:is_null=true", { "data.*.id": [2] }),
    gives("GET /api/comments?postTitle:gt=P", { data: [] }),
    gives("GET /api/comments/aggregate?group=post.title", {
      "data.*.group": [{ "post.title": "Open" }, { "post.title": null }],
    }),
    gives("PATCH /api/comments/2", { "data.postTitle": null }, { text: "c" }),
    gives("DELETE /api/comments?post.title:starts_with=S&confirm=true", { "data.count": 0 }),
    status("GET /api/posts/2/comments", 404),
    status("GET /api/comments/2/post", 404),
    status("POST /api/batch", 404, { requests: [{ method: "GET", path: "/posts/2" }] }),
  ];
  await as(bob).check(...cases.map((each) => ({ ...each, absent: ["Secret"] })));
  await as(ann).check(gives("GET /api/comments?sort=-post.title", { "data.*.postTitle": ["Secret", "Open"] }));
  await as(undefined).check(gives("GET /api/posts", { "data.*.id": [1] }));
});

eachDatabase("false is 401 or 403, and an action with no rule is closed", async (context) => {
  const { as, api } = await openBlog(context);
  await as(undefined).check(
    refused("POST /api/posts", 401, "UNAUTHORIZED", /Sign in to create Post/, { nonsense: 1 }),
    status("PATCH /api/posts/1", 401, {}),
    status("DELETE /api/posts/999", 401),
    status("POST /api/users", 401, { email: "c@example.com" }),
  );
  await as(ann).check(refused("DELETE /api/users/1", 403, "FORBIDDEN", /may not delete User/));
  assert.equal(await api.models.Post.count(), 3);

  const Thing = model("Thing", { id: serial() });
  await context.open({ Thing }, { auth }).as(ann).check(
    status("GET /api/things", 403),
    status("GET /api/things?nope=1", 403),
  );
  await context.open({ Thing }).check(status("POST /api/things", 201, {}));
  await context.open({ Thing: model("Thing", Thing.entries, { access: { read: true } }) }).check(
    status("POST /api/things", 401, {}),
  );
});

eachDatabase("a write rule holds for the row before and after", async (context) => {
  const { as, api } = await openBlog(context);
  const before = await api.models.Post.findAll();
  await as(bob).check(
    status("PATCH /api/posts/1", 404, { title: "x" }),
    status("PATCH /api/posts/1", 404, {}),
    status("PATCH /api/posts/1", 404, { authorId: 2 }),
    status("PUT /api/posts/2", 404, { title: "x", authorId: 2 }),
    status("DELETE /api/posts/1", 404),
    refused("PATCH /api/posts/3", 403, "FORBIDDEN", /with these values/, { title: "x", authorId: 1 }),
    status("PATCH /api/posts/3", 403, { authorId: 999 }),
    status("PATCH /api/posts?id:gt=0&confirm=true", 403, { authorId: 1 }),
    status("POST /api/posts", 403, { title: "x", authorId: 1 }),
    status("POST /api/users/1/posts", 403, { title: "x" }),
    gives(
      "POST /api/posts",
      { "errors.*.path": ["1"] },
      [{ title: "x", authorId: 2 }, { title: "x", authorId: 1 }],
      403,
    ),
  );
  assert.deepEqual(await api.models.Post.findAll(), before);
  await as(bob).check(
    gives("POST /api/users/2/posts", { "data.title": "New" }, { title: "New" }, 201),
    gives("PATCH /api/posts?id:gt=0&confirm=true", { "data.count": 2 }, { title: "Bob's" }),
    gives("DELETE /api/posts/3", { "data.title": "Bob's" }),
  );
  assert.deepEqual((await api.models.Post.findAll()).map(({ title }) => title), ["Open", "Secret", "Bob's"]);
});

eachDatabase("a foreign key to a hidden row gets the answer of one to a missing row", async (context) => {
  const { send, check } = (await openBlog(context)).as(bob);
  const writes: [string, (postId: number) => unknown][] = [
    ["POST /api/comments", (postId) => ({ text: "x", postId })],
    ["POST /api/comments", (postId) => [{ text: "x" }, { text: "x", postId: 1 }, { text: "x", postId }]],
    ["PATCH /api/comments/1", (postId) => ({ postId })],
    ["PATCH /api/comments?text:in=a,b&confirm=true", (postId) => ({ postId })],
  ];
  for (const [request, body] of writes) {
    const [hidden, missing] = [await send(request, body(2)), await send(request, body(99))];
    assert.deepEqual([hidden.status, hidden.text], [409, missing.text]);
  }
  await check(
    gives("PUT /api/comments/2", { "data.text": "kept" }, { text: "kept", postId: 2 }),
    gives("PATCH /api/comments/1", { "data.postTitle": "Mine" }, { postId: 3 }),
  );

  const relations = { post: belongsTo("Post", "postId", { checkAccess: false }) };
  const Open = model("Comment", Comment.entries, { relations, access: { read: true, write: true } });
  await context.open({ User, Post, Comment: Open }, { auth }).check(
    status("POST /api/comments", 201, { text: "x", postId: 2 }),
    status("POST /api/comments", 409, { text: "x", postId: 99 }),
  );
});

eachDatabase("a public id of a hidden row gets the answer of one of a missing row", async ({ open }) => {
  const Team = model("Team", { id: serial(), slug: v.pipe(v.string(), unique()) }, {
    publicId: "slug",
    access: { read: { slug: "open" } },
  });
  const Fan = model("Fan", { id: serial(), teamId: v.nullable(integer) }, {
    relations: { team: belongsTo("Team", "teamId") },
    bulk: true,
  });
  const { api, send, check } = open({ Team, Fan });
  await api.models.Team.createMany([{ slug: "open" }, { slug: "shut" }]);
  await api.models.Fan.create({ teamId: 2 });
  const [hidden, missing] = [
    await send("POST /api/fans", { teamId: "shut" }),
    await send("POST /api/fans", { teamId: "none" }),
  ];
  assert.deepEqual([hidden.status, hidden.text], [409, missing.text]);
  await check(
    gives("PUT /api/fans/1", { "data.teamId": "shut" }, { teamId: "shut" }),
    gives("POST /api/fans", { "data.*.teamId": ["open", null, null, "open"] }, [{ teamId: "open" }, {}, {
      teamId: null,
    }, { teamId: "open" }], 201),
    status("PATCH /api/fans/2", 409, { teamId: "shut" }),
  );
});

eachDatabase("a writer who may not read the result gets only its key", async ({ open }) => {
  const Tip = model("Tip", {
    id: uuid(),
    text: v.string(),
    seen: v.optional(v.boolean(), false),
    votes: v.optional(integer, 0),
  }, {
    access: { read: { seen: true }, write: true },
    bulk: true,
  });
  const { data, send, check } = open({ Tip });
  const { body, headers } = await send("POST /api/tips", { text: "a" });
  const { id } = body.data;
  assert.deepEqual([Object.keys(body.data), headers.get("etag"), headers.get("location")], [
    ["id"],
    null,
    `../api/tips/${id}`,
  ]);
  assert.deepEqual((await data("POST /api/tips", [{ text: "b" }, { text: "c", seen: true }])).map(Object.keys), [
    ["id"],
    ["id", "text", "seen", "votes"],
  ]);
  await check(
    gives(`PATCH /api/tips/${id}`, { data: { id } }, {}),
    { ...status(`PATCH /api/tips/${id}`, 404, {}), headers: { "if-match": '"guess"' } },
    status(`PATCH /api/tips/${id}`, 404, { votes: { $inc: 1 } }),
    gives("DELETE /api/tips?text=a", { "data.count": 0 }),
    gives("PATCH /api/tips?text=a&confirm=true", { "data.count": 0 }, { seen: true }),
    gives(`PATCH /api/tips/${id}`, { "data.text": "a" }, { seen: true }),
    gives(`PATCH /api/tips/${id}`, { data: { id } }, { seen: false }),
    gives(`DELETE /api/tips/${id}`, { data: { id } }),
  );
});

eachDatabase("a field under a rule does not exist for those whom it refuses", async ({ open }) => {
  const shared = { id: serial(), name: v.string(), grade: v.optional(integer, 1) };
  const isAdmin = ({ user }: { user?: { admin?: boolean } }) => Promise.resolve(user?.admin ?? false);
  const open_ = { read: true, write: true };
  const Worker = model("Worker", { ...shared, salary: v.nullable(integer), bossId: v.nullable(integer) }, {
    relations: { boss: belongsTo("Worker", "bossId"), staff: hasMany("Worker", "bossId") },
    flatten: { bossName: "boss.name" },
    access: { ...open_, fields: { salary: { read: isAdmin }, bossId: { read: isAdmin }, grade: { write: isAdmin } } },
  });
  const ruled = open({ Worker }, { auth });
  const lacking = open({
    Worker: model("Worker", shared, { table: "plain", access: { ...open_, fields: { grade: { write: false } } } }),
  }, { auth });
  await ruled.as({ admin: true }).check(
    gives("POST /api/workers", { "data.salary": 10, "data.grade": 2 }, { name: "a", salary: 10, grade: 2 }, 201),
    gives("PATCH /api/workers/1", { "data.bossName": "a" }, { bossId: 1 }),
    gives("GET /api/workers?boss.salary=10&sort=salary", { "data.*.id": [1] }),
  );
  await lacking.api.models.Worker.create({ name: "a", grade: 2 });

  const reads = [
    "",
    "/1",
    "?salary=10",
    "?salry=1",
    "?sort=salary",
    "?select=salary",
    "/distinct/salary",
    "/aggregate?sum=salary",
  ]
    .concat(["?include=boss", "?boss.id=1", "?staff.id=1", "?bossName=a", "/1/staff", "/1/boss"]);
  const writes = [{ salary: 1 }, { bossName: "x" }, { grade: 9 }].flatMap((body) =>
    ["PATCH", "PUT"].map((method) => [`${method} /api/workers/1`, { name: "a", ...body }])
  );
  for (
    const [request, body] of [...reads.map((rest) => [`GET /api/workers${rest}`]), ...writes] as [string, unknown][]
  ) {
    const [got, want] = [await ruled.as(ann).send(request, body), await lacking.as(ann).send(request, body)];
    assert.deepEqual([got.text, got.headers.get("etag")], [want.text, want.headers.get("etag")], request);
  }
  assert.deepEqual(await ruled.api.models.Worker.findOne(1), {
    id: 1,
    name: "a",
    grade: 2,
    salary: 10,
    bossId: 1,
    bossName: "a",
  });
});

eachDatabase("a relation over a hidden field is hidden with it", async ({ open }) => {
  const Person = model("Person", { id: serial() }, { relations: { reviews: hasMany("Review", "authorId") } });
  const Review = model("Review", { id: serial(), authorId: v.pipe(v.nullable(integer), serverOnly()) }, {
    relations: { author: belongsTo("Person", "authorId") },
  });
  const { check, api } = open({ Person, Review });
  await api.models.Review.create({ authorId: (await api.models.Person.create({})).id });
  await check(
    ...["reviews?include=author", "reviews?author.id=1", "reviews/distinct/author.id", "people?reviews.id=1"].map((
      path,
    ) => status(`GET /api/${path}`, 400)),
    ...["GET /api/reviews/1/author", "POST /api/people/1/reviews"].map((request) =>
      refused(request, 404, "ROUTE_NOT_FOUND", /no route/)
    ),
  );
  assert.deepEqual((await api.models.Review.findOne(1, { include: ["author"] }))?.author, { id: 1 });
});

eachDatabase("a path cannot set a foreign key that a body could not", async ({ open }) => {
  const Person = model("Person", { id: serial() }, { relations: { pets: hasMany("Pet", "ownerId") } });
  const Pet = model("Pet", { id: serial(), ownerId: v.pipe(v.nullable(integer), readOnly()) });
  await open({ Person, Pet }).check(
    status("POST /api/people", 201, {}),
    status("POST /api/people/1/pets", 403, {}),
    gives("GET /api/pets", { data: [] }),
  );
});

eachDatabase("a value that the server sets cannot be overridden", async ({ open }) => {
  const Owner = model("Owner", { id: serial() }, {
    relations: { notes: hasMany("Note", "ownerId") },
    access: { read: true },
  });
  const Note = model("Note", { id: serial(), text: v.string(), ownerId: integer, editorId: integer }, {
    access: { read: true, write: true },
    set: { create: { ownerId: ({ user }) => user?.id }, write: { editorId: ({ user }) => user?.id } },
    bulk: true,
  });
  const { as, api } = open({ Owner, Note }, { auth });
  await api.models.Owner.createMany([{}, {}]);
  const sent = { text: "a", ownerId: 2, editorId: 9 };
  await as(ann).check(
    gives("POST /api/notes", { data: { id: 1, text: "a", ownerId: 1, editorId: 1 } }, sent, 201),
    gives("POST /api/notes", { "data.*.ownerId": [1, 1] }, [sent, sent], 201),
    status("POST /api/owners/2/notes", 403, sent),
    status("POST /api/owners/1/notes", 201, sent),
  );
  await as(bob).check(gives("PUT /api/notes/1", { "data.ownerId": 1, "data.editorId": 2 }, sent));
  await as(undefined).check(status("POST /api/notes", 401, sent));
});

eachDatabase("a rule that says nothing clear fails closed", async ({ open, logged }) => {
  const fields = { id: serial(), ownerId: v.nullable(integer) };
  await open({ Row: model("Row", fields) }).api.models.Row.create({});
  const withRule = (read: unknown) =>
    open({ Row: model("Row", fields, { access: { read } as never }) }, { auth }).as({});
  for (
    const given of [undefined, null, "yes", { ownerId: undefined }, { ownerId: null }, { ownerId: { neq: null } }, {
      ownerId: "1",
    }, { or: [undefined] }]
  ) {
    await withRule(() => given).check({ request: "GET /api/rows", status: 500, absent: ["ownerId"] });
    assert.match(String(logged.pop()), /The read rule of Row is not a filter/);
  }
  await withRule({ ownerId: { in: [] } }).check(gives("GET /api/rows", { data: [] }));
  await withRule({ ownerId: { is_null: true } }).check(gives("GET /api/rows/count", { data: 1 }));
});

eachDatabase("api.with({ user }) is under that user's rules, and api.models is not", async (context) => {
  const { api } = await openBlog(context);
  const { models, batch } = api.with({ user: bob });
  assert.deepEqual((await models.Post.findAll()).map(({ id }) => id), [1, 3]);
  assert.deepEqual(await models.User.findOne(1, { include: { posts: { select: ["id"] } } }), {
    id: 1,
    email: "ann@example.com",
    posts: [{ id: 1 }],
  });
  assert.equal(await models.Post.update(1, { title: "x" }), null);
  assert.equal((await models.Post.update({ id: { gt: 0 } }, { title: "x" }))?.title, "x");
  await assert.rejects(models.Post.update(3, { authorId: 1 }), { status: 403 });
  await assert.rejects(batch((b) => [b.Post.delete(3), b.Post.create({ title: "x", authorId: 1 })]), { status: 403 });
  assert.deepEqual(await models.Post.delete({ and: [] }), { deleted: 1 });
  await assert.rejects(api.with({ user: undefined }).models.Post.create({ title: "x", authorId: 1 }), { status: 401 });
  assert.throws(() => (api.with({ user: bob }) as never)["db"], /applies no rules/);
  assert.equal(await api.models.Post.count(), 2);
});
