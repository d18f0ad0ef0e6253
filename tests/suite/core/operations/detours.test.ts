// A rule, guard or hook must also hold where a request comes to its model by another way than the usual route.
import assert from "node:assert/strict";
import * as v from "valibot";
import {
  belongsTo,
  ForbiddenError,
  hasMany,
  type HookContext,
  manyToMany,
  type Middleware,
  model,
  type ModelOptions,
  primary,
  readOnly,
  serial,
  timestamp,
  unique,
  updatedAt,
  writeOnly,
} from "restmill";
import { refused } from "../../../support/client.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { INTERACTIVE } from "../../../support/test-database.ts";

const integer = v.pipe(v.number(), v.integer());
const OPEN = { read: true, write: true };
const Log = model("Log", { id: serial(), text: v.string() }, { operations: false });

/** Posts 1 and 2 belong to the users 1 and 2. Tags 1 and 2 are in the organisations 1 and 2. */
async function openTagged({ open }: Context, given: Partial<Record<"post" | "tag" | "join", ModelOptions>>) {
  const opened = open({
    Log,
    Post: model("Post", { id: serial(), ownerId: integer }, {
      relations: { tags: manyToMany("Tag", { through: "PostTag", writable: true }) },
      access: OPEN,
      ...given.post as object,
    }),
    Tag: model("Tag", { id: serial(), org: integer }, { access: OPEN, ...given.tag as object }),
    PostTag: model("PostTag", { postId: v.pipe(integer, primary()), tagId: v.pipe(integer, primary()) }, {
      relations: { post: belongsTo("Post", "postId"), tag: belongsTo("Tag", "tagId") },
      access: OPEN,
      ...given.join as object,
    }),
  }, { auth });
  const { Post, Tag, PostTag } = opened.api.models;
  await Post.createMany([{ ownerId: 1 }, { ownerId: 2 }]);
  await Tag.createMany([{ org: 1 }, { org: 2 }]);
  const links = async () => (await PostTag.findAll()).map(({ postId, tagId }) => `${postId}-${tagId}`);
  return { ...opened, links };
}

eachDatabase("the links of a row are changed only with the right to change the row", async (context) => {
  const access: ModelOptions["access"] = { read: true, write: ({ user }) => ({ ownerId: user.id }) };
  const { api, links } = await openTagged(context, { post: { access } });
  await api.models.PostTag.create({ postId: 2, tagId: 2 });
  const { Post } = api.with({ user: { id: 1 } }).models;
  for (const id of [2, 9]) {
    await assert.rejects(Post.update(id, { tags: [1] } as never), { status: 404, message: `There is no Post ${id}` });
  }
  await Post.update(1, { tags: [1] } as never);
  assert.deepEqual(await links(), ["1-1", "2-2"]);
});

eachDatabase("a link reads its target as a read would", async (context) => {
  const ways: ModelOptions[] = [
    { middleware: (ctx, next) => (ctx.narrow({ org: 1 }), next()) },
    { hooks: { read: { before: (ctx) => ctx.narrow({ org: 1 }) } } },
    { scopes: { own: { org: 1 } }, operations: { read: { scopes: ["own"] } } },
  ];
  for (const [i, tag] of ways.entries()) {
    const table = (name: string) => ({ table: name + i });
    const { api, check, links } = await openTagged(context, {
      post: table("Post"),
      tag: { ...tag, ...table("Tag") },
      join: table("PostTag"),
    });
    await api.models.PostTag.create({ postId: 2, tagId: 2 });
    await check(
      refused("PUT /api/posts/1/tags/2", 404, "DOCUMENT_NOT_FOUND", /^There is no Tag 2$/),
      refused("DELETE /api/posts/2/tags/2", 404, "DOCUMENT_NOT_FOUND", /^There is no Tag 2 in Post 2$/),
      refused("DELETE /api/posts/2/tags/1", 404, "DOCUMENT_NOT_FOUND", /^There is no Tag 1 in Post 2$/),
      { request: "PUT /api/posts/1/tags/1", status: 200, expect: { data: { id: 1, org: 1 } } },
    );
    assert.deepEqual(await links(), ["1-1", "2-2"]);
  }
});

eachDatabase("a link's answer is shaped by its target's read hooks", async (context) => {
  context.reshaped(/^PUT/);
  const { data } = await openTagged(context, {
    tag: { hooks: { read: { after: ({ result }) => delete result.org } } },
  });
  assert.deepEqual(await data("PUT /api/posts/1/tags/1"), { id: 1 });
});

eachDatabase("a list of links leaves hidden ones, and needs no right to delete if it only adds", async (context) => {
  const hiding = await openTagged(context, { join: { access: { read: { tagId: 1 }, write: true } } });
  await hiding.api.models.PostTag.createMany([{ postId: 1, tagId: 1 }, { postId: 1, tagId: 2 }]);
  await hiding.data("PATCH /api/posts/1", { tags: [] });
  assert.deepEqual(await hiding.links(), ["1-2"]);

  const adding = await openTagged(context, { join: { access: { read: true, create: true } } });
  await adding.as({ id: 1 }).check(
    { request: "PATCH /api/posts/1", body: { tags: [1, 2] }, status: 200 },
    refused("PATCH /api/posts/1", 403, "FORBIDDEN", /may not delete PostTag/, { tags: [1] }),
  );
  assert.deepEqual(await adding.links(), ["1-1", "1-2"]);
});

eachDatabase("a hook's further writes are made only with the write that they belong to", async (context) => {
  const log = ({ batch, operation }: HookContext) => batch.Log.create({ text: operation });
  const { api, data, check } = await openTagged(context, {
    join: { hooks: { create: { before: log } } },
    tag: { bulk: true, hooks: { delete: { before: [log, (ctx) => ctx.narrow({ org: 1 })] } } },
  });
  for (let i = 0; i < 3; i++) await data("PUT /api/posts/1/tags/1");
  await data("PATCH /api/posts/1", { tags: [1] });
  await check(refused("DELETE /api/tags?org=2&confirm=true", 409, "CONFLICT", /not as its hooks expected/));
  assert.deepEqual(await api.models.Log.findAll(), [{ id: 1, text: "link" }]);
});

const UPSERT_WAYS: Record<string, ModelOptions> = {
  plainly: {},
  "with a hook": { hooks: { write: { committed() {} } } },
  "with a value for updates": { set: { update: { note: () => "changed" } } },
};

for (const [way, options] of Object.entries(UPSERT_WAYS)) {
  eachDatabase(`an upsert goes by the same rules ${way}`, async ({ open }) => {
    const { api, check, as } = open({
      Group: model("Group", { id: serial() }, { relations: { prefs: hasMany("Pref", "groupId") }, access: OPEN }),
      Pref: model("Pref", {
        id: v.optional(integer, 7),
        key: v.pipe(v.string(), unique()),
        token: v.pipe(v.nullable(v.string()), unique(), writeOnly()),
        value: v.string(),
        note: v.nullable(v.string()),
        groupId: integer,
      }, {
        ...options as object,
        access: { read: true, create: { value: { neq: "bad" } }, update: { value: { neq: "final" } } },
      }),
    }, { auth });
    await api.models.Group.createMany([{}, {}]);
    await api.models.Pref.createMany([
      { id: 1, key: "a", value: "old", groupId: 1, token: "t" },
      { id: 2, key: "b", value: "final", groupId: 1 },
    ]);
    const request = "POST /api/prefs?api:upsert=key";
    await as({ id: 1 }).check(
      refused(request, 403, "FORBIDDEN", /these values/, { key: "a", value: "bad", groupId: 1 }),
      refused(request, 403, "FORBIDDEN", /these values/, { key: "a", value: "final", groupId: 1 }),
      refused(request, 409, "UNIQUE_VIOLATION", /same key/, { key: "b", value: "new", groupId: 1 }),
    );
    await check(
      refused("POST /api/prefs?api:upsert=token", 400, "INVALID_QUERY", /no field "token"/, { token: "t" }),
      {
        request: "POST /api/groups/1/prefs?api:upsert=key",
        body: { id: 5, key: "a", value: "new", groupId: 2 },
        status: 200,
        expect: { data: { id: 1, key: "a", value: "new", note: options.set ? "changed" : null, groupId: 1 } },
      },
      { request, body: { key: "c", value: "new", groupId: 2 }, status: 201, expect: { "data.note": null } },
    );
  });
}

eachDatabase("an upsert with a value for updates is one round trip to D1", async ({ open, watch }) => {
  const Pref = model("Pref", { id: integer, note: v.nullable(v.string()) }, { set: { update: { note: () => "x" } } });
  const { data } = open({ Pref }, { bulk: true });
  await data("POST /api/prefs", { id: 1 });
  const rows = Array.from({ length: 100 }, (_, id) => ({ id }));
  assert.equal((await watch(() => data("POST /api/prefs?api:upsert=id", rows))).roundTrips, 1);
  assert.deepEqual(await data("GET /api/prefs?note=x"), [{ id: 1, note: "x" }]);
}, ["d1"]);

eachDatabase("the API's own middleware and guards see each operation that a request amounts to", async ({ open }) => {
  const refusing = (...names: string[]) => ({ model, operation }: Parameters<Middleware>[0]) => {
    if (names.includes(`${operation} ${model}`)) throw new ForbiddenError(`No ${operation} ${model}`);
  };
  const { check, api } = open({
    Invoice: model("Invoice", { id: integer }, {
      relations: { lines: hasMany("Line", "invoiceId", { writable: true }) },
    }),
    Line: model("Line", { id: serial(), invoiceId: integer }),
  }, {
    bulk: true,
    middleware: (ctx, next) => (refusing("create Line")(ctx), next()),
    guards: [refusing("patch Invoice", "list Invoice")],
  });
  await check(
    { request: "POST /api/invoices", body: { id: 1 }, status: 201 },
    refused("POST /api/invoices", 403, "FORBIDDEN", /No create Line/, { id: 2, lines: [{}] }),
    refused("POST /api/invoices?api:upsert=id", 403, "FORBIDDEN", /No patch Invoice/, { id: 1 }),
    refused("DELETE /api/invoices?id=1", 403, "FORBIDDEN", /No list Invoice/),
  );
  assert.deepEqual(await api.models.Invoice.findAll(), [{ id: 1 }]);
});

eachDatabase("a rule in a batch sees what earlier requests wrote, and so does a problem", async ({ open }) => {
  const { as, api } = open({
    Note: model("Note", { id: serial() }, {
      access: { read: true, create: async ({ models }) => await models.Note.count() < 1 },
    }),
    Pair: model("Pair", { id: serial(), a: integer, b: integer }, {
      relations: { first: belongsTo("Note", "a"), second: belongsTo("Note", "b") },
      access: OPEN,
    }),
  }, { auth });
  const note = { method: "POST", path: "/notes", body: {} };
  const pair = (a: number) => ({ method: "POST", path: "/pairs", body: { a, b: 99 } });
  await as({ id: 1 }).check(
    refused("POST /api/batch", 409, "FOREIGN_KEY_VIOLATION", /^requests\.1: b: /, { requests: [note, pair(1)] }),
    refused("POST /api/batch", 403, "FORBIDDEN", /^requests\.1: /, { requests: [note, note] }),
  );
  assert.equal(await api.models.Note.count(), 0);
}, INTERACTIVE);

async function openItems({ open }: Context, options: ModelOptions) {
  const deletedAt = v.pipe(v.nullable(timestamp()), readOnly());
  const Item = model("Item", { id: serial(), org: integer, text: v.string(), deletedAt }, options as object);
  const opened = open({ Item }, { bulk: true });
  await opened.api.models.Item.createMany([{ org: 1, text: "a" }, { org: 2, text: "secret" }, { org: 1, text: "b" }]);
  return opened;
}

eachDatabase("a write by filter finds only what a list would", async (context) => {
  const before = (ctx: HookContext) => {
    ctx.narrow({ org: 1 });
    if (ctx.query.where?.text === "swap") ctx.query.where = { text: "b" };
  };
  const { check } = await openItems(context, { hooks: { read: { before }, write: { before } } });
  await check(
    { request: "DELETE /api/items?text:starts_with=sec", status: 200, expect: { "data.ids": [] } },
    { request: "DELETE /api/items?text=swap&confirm=true", status: 200, expect: { "data.ids": [3] } },
    ...[2, 9].map((id) => ({
      ...refused(`PATCH /api/items/${id}`, 404, "DOCUMENT_NOT_FOUND", /no Item/, {}),
      headers: { "if-match": '"wrong"' },
    })),
  );
  const unlisted = await openItems(context, { table: "Unlisted", operations: { list: false } });
  await unlisted.check(refused("DELETE /api/items?text=a", 405, "METHOD_DISABLED", /list is turned off/));
});

eachDatabase("a write's hook can narrow its row by the query, and is told that it cannot widen", async (context) => {
  const before = (ctx: HookContext) => {
    if (ctx.operation === "patch") ctx.withDeleted();
    ctx.query.where = { ...ctx.query.where, text: "b" };
  };
  const { check } = await openItems(context, { hooks: { write: { before } } });
  await check(
    { request: "DELETE /api/items?org=1&confirm=true", status: 200, expect: { "data.ids": [3] } },
    { request: "PATCH /api/items/1", body: {}, status: 500 },
  );
  assert.match(String(context.logged.pop()), /call withDeleted in middleware/);
});

eachDatabase("a restore holds a hook's values to its rule", async (context) => {
  const { check } = await openItems(context, {
    softDelete: "deletedAt",
    access: { read: true, write: { org: 1 } },
    hooks: { update: { before: ({ values }) => void (values.org = 9) } },
  });
  await check({ request: "DELETE /api/items/1", status: 200 }, { request: "POST /api/items/1/restore", status: 403 });
});

eachDatabase("a foreign key that the caller cannot read cannot be guessed by writing it", async ({ open }) => {
  const Person = model("Person", { id: serial() }, { access: {} });
  const ways: ModelOptions["access"][] = [
    { ...OPEN, fields: { personId: { read: false, write: true } } },
    { write: true },
  ];
  for (const [i, access] of ways.entries()) {
    const Paper = model("Paper", { id: serial(), personId: integer }, {
      table: `Paper${i}`,
      relations: { person: belongsTo("Person", "personId") },
      access: access as object,
    });
    const { api, send } = open({ Person, Paper });
    await api.models.Person.createMany([{}, {}]);
    await api.models.Paper.create({ personId: 2 });
    const answers = [];
    for (const personId of [1, 2, 99]) answers.push((await send("PATCH /api/papers/1", { personId })).text);
    assert.match(answers[0], /FOREIGN_KEY_VIOLATION/);
    assert.equal(new Set(answers).size, 1);
  }
});

eachDatabase("a guarded model with nested routes needs a read rule", ({ open }) => {
  const Vault = model("Vault", { id: serial() }, {
    relations: { items: hasMany("Item", "vaultId") },
    permission: "admin",
  });
  const Item = model("Item", { id: serial(), vaultId: integer });
  assert.throws(() => open({ Vault, Item }), /Vault\.items: its nested routes read Vault .* access\.read rule/);
  return Promise.resolve();
}, ["sqlite"]);

eachDatabase("committed waits for the outermost transaction", async ({ open }) => {
  const seen: unknown[] = [];
  const Memo = model("Memo", { id: integer }, { hooks: { create: { committed: ({ row }) => seen.push(row.id) } } });
  const { api, data } = open({ Memo });
  const failing = api.transaction(async () => {
    await data("POST /api/memos", { id: 1 });
    throw new Error("undo");
  });
  await assert.rejects(failing, /undo/);
  await api.transaction(async () => {
    await api.transaction(() => data("POST /api/memos", { id: 2 }));
    seen.push("before the commit");
  });
  assert.deepEqual(seen, ["before the commit", 2]);
}, INTERACTIVE);

eachDatabase("a retry gets the problem that came up after the first commit", async ({ open }) => {
  const respond = () => Promise.reject(new ForbiddenError("Too late"));
  const Memo = model("Memo", { id: serial() }, { hooks: { create: { respond } } });
  const { api, check } = open({ Memo }, { idempotency: true });
  const post = {
    ...refused("POST /api/memos", 403, "FORBIDDEN", /^Too late$/, {}),
    headers: { "idempotency-key": "k" },
  };
  await check(post, post);
  assert.equal(await api.models.Memo.count(), 1);
});

eachDatabase("what a request cannot do as asked is refused in the same words everywhere", async ({ open }) => {
  const pair = { a: v.pipe(integer, primary()), b: v.pipe(integer, primary()) };
  const { check, api } = open({
    Sum: model("Sum", { id: serial(), big: v.bigint(), float: v.number() }, {
      relations: { pairs: manyToMany("Pair", { through: "Join", writable: true }) },
    }),
    Pair: model("Pair", pair),
    Join: model("Join", { sumId: v.pipe(integer, primary()), ...pair }, {
      relations: { sum: belongsTo("Sum", "sumId"), pair: belongsTo("Pair", ["a", "b"]) },
    }),
  });
  await api.models.Sum.create({ big: 2n ** 63n - 1n, float: Number.MAX_VALUE });
  const patch = (detail: RegExp, body: object) => refused("PATCH /api/sums/1", 400, "VALIDATION_FAILED", detail, body);
  const read = { method: "GET", path: "/sums/1", headers: { "if-none-match": "*" } };
  await check(
    patch(/^big: The result would be outside/, { big: { $inc: "9000" } }),
    patch(/^float: The result would be outside/, { float: { $inc: 1e308 } }),
    patch(/^pairs\.0: Expected an id of 2 parts but received 3/, { pairs: [[1, 1, 7]] }),
    refused("POST /api/batch", 400, "BAD_REQUEST", /does not take it/, { requests: [read] }),
  );
});

eachDatabase("an operation that is named keeps each option of its leader that it does not set", async (context) => {
  const guards = [() => Promise.reject(new ForbiddenError())];
  const middleware: Middleware = (_, next) => next();
  const guarded = await openItems(context, {
    softDelete: "deletedAt",
    operations: {
      list: { guards },
      search: true,
      distinct: { middleware },
      aggregate: { guards: undefined },
      count: { guards: [] },
      delete: { guards },
      restore: true,
    },
  });
  await guarded.check(
    { request: "POST /api/items/search", body: {}, status: 403 },
    { request: "GET /api/items/distinct/text", status: 403 },
    { request: "GET /api/items/aggregate?min=text", status: 403 },
    { request: "GET /api/items/count", status: 200 },
    { request: "POST /api/items/1/restore", status: 403 },
  );
  const operations = { list: { scopes: ["own"] }, search: { middleware } };
  const scoped = await openItems(context, { table: "Scoped", scopes: { own: { org: 1 } }, operations });
  await scoped.check({ request: "POST /api/items/search", body: {}, status: 200, expect: { "meta.count": 2 } });
}, ["sqlite"]);

eachDatabase('a user of false, "" or 0 is no user, wherever it is set', async ({ open }) => {
  for (const nobody of [false, "", 0] as never[]) {
    const middleware: Middleware = (ctx, next) => (ctx.user = nobody, next());
    const Memo = model("Memo", { id: serial() }, { access: { read: ({ user }) => user !== undefined } });
    const { api, check } = open({ Memo }, { auth, middleware });
    await check({ request: "GET /api/memos", status: 401 });
    await assert.rejects(api.with({ user: nobody }).models.Memo.count(), { status: 401 });
  }
}, ["sqlite"]);

eachDatabase("a soft delete moves updatedAt", async ({ open }) => {
  const deletedAt = v.pipe(v.nullable(timestamp()), readOnly());
  const Memo = model("Memo", { id: serial(), updatedAt: updatedAt(), deletedAt }, { softDelete: "deletedAt" });
  const { api, data } = open({ Memo });
  await api.models.Memo.create({ updatedAt: new Date("2020-01-01") });
  await data("DELETE /api/memos/1");
  const [row] = await api.models.Memo.findAll({ withDeleted: true });
  assert.ok(row.updatedAt.getUTCFullYear() > 2021);
});
