import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import {
  belongsTo,
  createApi,
  decimal,
  ForbiddenError,
  hasMany,
  immutable,
  json,
  manyToMany,
  model,
  primary,
  readOnly,
  serial,
  serverOnly,
  signedIn,
  timestamp,
  unique,
  uuid,
  writeOnly,
} from "restmill";
import { changes } from "restmill/changes";
import { describeModels } from "restmill/core";
import { file, files } from "restmill/files";
import { memory } from "restmill/memory";
import { rateLimit } from "restmill/rate-limit";
import { search, searchable } from "restmill/search";
import { clientOf } from "../../../support/client.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";

const describing = {
  name: "describing",
  setup: (host) => ({
    routes: [
      host.route({ method: "GET", path: "/_models" }, async (ctx) => ({ data: await describeModels(host, ctx) })),
    ],
  }),
};

function start(models, { plugins = [], ...options } = {}) {
  const api = createApi({ database: memory(), models, auth, plugins: [...plugins, describing], ...options });
  const as = (user) => clientOf(api.fetch, { "x-user": JSON.stringify(user ?? null) });
  return { api, as, seenBy: (user) => seenBy(as(user)) };
}

async function seenBy(client) {
  const { status, body } = await client.send("GET /api/_models");
  assert.equal(status, 200, JSON.stringify(body));
  return Object.fromEntries(body.data.map((found) => [found.name, found]));
}

const int = v.pipe(v.number(), v.integer());
const access = { read: true, write: true };
const plain = (name, options = {}) => model(name, { id: serial(), name: v.string() }, { access, ...options });
const names = (items) => items.map(({ name }) => name);
const byName = (items) => Object.fromEntries(items.map((item) => [item.name, item]));
const [ADMIN, USER] = [{ id: 1, admin: true, permissions: ["audit"] }, { id: 2 }];
const isAdmin = ({ user }) => user?.admin === true;
const READS = ["list", "export", "search", "count", "distinct", "aggregate", "read"];

function adminsOnly({ user }) {
  if (!user?.admin) throw new ForbiddenError();
}

test("a field is described by its type, default and marks", async () => {
  const Item = model("Item", {
    id: serial(),
    note: v.nullable(v.pipe(v.string(), v.description("Anything"))),
    title: v.pipe(v.string(), v.maxLength(40), unique()),
    state: v.optional(v.picklist(["new", "sold"]), "new"),
    price: v.pipe(decimal(8, 2), immutable()),
    extra: v.nullable(json(v.any())),
    pin: v.optional(v.pipe(v.string(), writeOnly()), "0000"),
    views: v.optional(v.pipe(int, readOnly()), 0),
    cost: v.nullable(v.pipe(int, serverOnly())),
    deletedAt: v.nullable(v.pipe(timestamp(), readOnly())),
  }, { access, softDelete: "deletedAt", sortable: ["title"], bulk: { patch: true }, operations: { replace: false } });
  const { Item: item } = await start({ Item }, { limits: { maxPageSize: 50 } }).seenBy(USER);
  assert.deepEqual([item.path, item.key, item.label, item.deletedAt], ["/api/items", ["id"], "title", "deletedAt"]);
  assert.deepEqual([item.limits.pageSize, item.limits.maxPageSize], [50, 50]);
  assert.deepEqual(item.operations.toSorted(), [...READS, "create", "bulkPatch", "patch", "delete", "restore"].sort());

  const fields = byName(item.fields);
  assert.deepEqual(fields.title, {
    ...{ name: "title", type: "text", maxLength: 40, nullable: false, required: true, hasDefault: false },
    ...{ readOnly: false, writeOnly: false, immutable: false, unique: true, filterable: true, sortable: true },
  });
  const having = (flag) => names(item.fields.filter((field) => field[flag]));
  assert.deepEqual(having("required"), ["title", "price"]);
  assert.deepEqual(having("hasDefault"), ["id", "state", "pin", "views"]);
  assert.deepEqual(having("readOnly"), ["id", "views", "deletedAt"]);
  assert.deepEqual(having("immutable"), ["id", "price"]);
  assert.deepEqual(having("sortable"), ["title"]);
  assert.deepEqual([fields.state.choices, fields.state.default], [["new", "sold"], "new"]);
  assert.deepEqual([fields.price.precision, fields.price.scale, fields.note.description], [8, 2, "Anything"]);
  assert.deepEqual([fields.pin.writeOnly, fields.pin.filterable, fields.pin.default], [true, false, undefined]);
  assert.deepEqual([fields.extra.type, fields.cost], ["json", undefined]);
});

test("the label is the field that best names a row", async () => {
  const labelled = (name, ...fields) =>
    model(name, { id: serial(), ...Object.fromEntries(fields.map((field) => [field, v.string()])) }, { access });
  const seen = await start({
    Employee: labelled("Employee", "Title", "FirstName", "LastName"),
    Album: labelled("Album", "ArtistName", "Title"),
    Remark: labelled("Remark", "body"),
    Link: labelled("Link"),
  }).seenBy(USER);
  assert.deepEqual(Object.values(seen).map(({ label }) => label), ["LastName", "Title", "body", undefined]);
});

test("keys and relations are named as callers know them", async () => {
  const Team = model("Team", { id: serial(), uid: v.pipe(uuid(), unique()), name: v.string() }, {
    access,
    publicId: "uid",
    relations: { teamPlayers: hasMany("Player", "teamId", { writable: true }) },
  });
  const Player = model("Player", { id: serial(), teamId: int }, {
    access,
    filterable: ["team"],
    relations: { team: belongsTo("Team", "teamId"), tags: manyToMany("Tag", { through: "Tagging" }) },
  });
  const Tagging = model("Tagging", { playerId: v.pipe(int, primary()), tagId: v.pipe(int, primary()) }, {
    access: { read: true, create: true, delete: isAdmin },
    relations: { player: belongsTo("Player", "playerId"), tag: belongsTo("Tag", "tagId") },
  });
  const { seenBy } = start({ Team, Player, Tag: plain("Tag"), Tagging });
  const seen = await seenBy(USER);
  assert.deepEqual([seen.Team.key, names(seen.Team.fields)], [["uid"], ["uid", "name"]]);
  assert.deepEqual(seen.Tagging.key, ["playerId", "tagId"]);
  assert.equal(byName(seen.Player.fields).teamId.type, "uuid");
  const { operations, ...players } = seen.Team.relations[0];
  assert.deepEqual(players, {
    ...{ name: "teamPlayers", kind: "hasMany", target: "Player", many: true },
    ...{ from: ["uid"], to: ["teamId"], writable: true, filterable: true, segment: "team-players" },
  });
  assert.deepEqual(operations, seen.Player.operations);
  const { team, tags } = byName(seen.Player.relations);
  assert.deepEqual([team.filterable, tags.filterable], [true, false]);
  assert.deepEqual([team.from, team.to, team.operations], [["teamId"], ["uid"], [
    "read",
    "replace",
    "patch",
    "delete",
  ]]);
  assert.equal(tags.through, "Tagging");
  assert.deepEqual(tags.operations, [...READS.slice(0, -1), "create", "read", "patch", "link"]);
  assert.equal(byName((await seenBy(ADMIN)).Player.relations).tags.operations.at(-1), "unlink");
});

test("a model is left out for a caller whom anything keeps from its routes", async () => {
  const closed = {
    Ruled: plain("Ruled", { access: { read: isAdmin, write: isAdmin } }),
    Throwing: plain("Throwing", { access: { read: (ctx) => adminsOnly(ctx) ?? true } }),
    Permitted: plain("Permitted", { permission: "audit" }),
    Guarded: plain("Guarded", { guards: [adminsOnly] }),
    GuardedByRow: plain("GuardedByRow", { guards: [(ctx) => ctx.params.id === "1" ? undefined : adminsOnly(ctx)] }),
    Wrapped: plain("Wrapped", { middleware: (ctx, next) => isAdmin(ctx) ? next() : { status: 404, data: null } }),
    ByApiGuard: plain("ByApiGuard"),
    ByApiMiddleware: plain("ByApiMiddleware"),
    ByState: plain("ByState"),
    ByUrl: plain("ByUrl"),
    ByOtherUser: plain("ByOtherUser"),
    ByPlugin: plain("ByPlugin"),
  };
  const Open = model("Open", { id: serial(), ruledId: v.nullable(int) }, {
    access,
    relations: { ruled: belongsTo("Ruled", "ruledId") },
  });
  const blocking = (path) => (ctx, next) => (ctx.path.startsWith(path) && adminsOnly(ctx), next());
  const { as, seenBy } = start({ Open, ...closed, Unrouted: plain("Unrouted", { operations: false }) }, {
    guards: [
      (ctx) => ctx.model === "ByApiGuard" ? adminsOnly(ctx) : undefined,
      (ctx) => ctx.request.url.includes("/by-urls") ? adminsOnly(ctx) : undefined,
      (ctx) => ctx.user ? undefined : adminsOnly(ctx),
      (ctx) => ctx.state.isSecret ? adminsOnly(ctx) : undefined,
    ],
    middleware: [
      blocking("/api/by-api-middlewares"),
      (ctx, next) => (ctx.model === "ByOtherUser" && !isAdmin(ctx) && (ctx.user = undefined), next()),
      (ctx, next) => (ctx.state.isSecret = ctx.model === "ByState", next()),
    ],
    plugins: [{
      name: "own",
      models: { Own: plain("Own") },
      setup: () => ({ middleware: blocking("/api/by-plugins") }),
    }],
  });
  const [all, few] = [await seenBy(ADMIN), await seenBy(USER)];
  assert.deepEqual(Object.keys(all), ["Open", ...Object.keys(closed)]);
  assert.deepEqual(Object.keys(few), ["Open"]);
  assert.deepEqual([names(all.Open.relations), few.Open.relations], [["ruled"], []]);
  for (const name in closed) {
    assert.equal((await as(ADMIN).send(`GET ${all[name].path}`)).status, 200, name);
    assert.ok([403, 404].includes((await as(USER).send(`GET ${all[name].path}`)).status), name);
  }
});

test("field rules, also those that read what a guard found, decide the fields", async () => {
  const entries = { id: serial(), name: v.string(), pay: v.nullable(int), grade: v.nullable(int) };
  const Staff = model("Staff", entries, {
    access: { ...access, fields: { pay: { read: isAdmin }, grade: { write: isAdmin } } },
  });
  const Guest = model("Guest", entries, {
    guards: [(ctx) => ({ restricted: !isAdmin(ctx) })],
    access: { ...access, fields: { name: { read: ({ state }) => !state.restricted } } },
  });
  const Feedback = model("Feedback", { ...entries, score: v.nullable(v.pipe(int, readOnly())) }, {
    access: { read: isAdmin, create: true },
  });
  const { seenBy } = start({ Staff, Guest, Feedback });
  const [all, few] = [await seenBy(ADMIN), await seenBy(USER)];
  assert.deepEqual([names(all.Staff.fields), all.Guest.label], [Object.keys(entries), "name"]);
  assert.deepEqual(few.Staff.fields.map(({ name, readOnly }) => [name, readOnly]), [
    ["id", true],
    ["name", false],
    ["grade", true],
  ]);
  assert.deepEqual([names(few.Guest.fields), few.Guest.label], [["id", "pay", "grade"], undefined]);
  assert.deepEqual([few.Feedback.operations, names(few.Feedback.fields)], [["create"], Object.keys(entries)]);
});

test("each operation goes by its own guards, and one that needs the row is offered", async () => {
  const ofOwner = ({ params, user }) => params.id === String(user.id) ? undefined : adminsOnly({});
  const Post = plain("Post", {
    access: { read: true, write: signedIn(({ user }) => ({ id: user.id })) },
    operations: {
      aggregate: { middleware: (ctx, next) => adminsOnly(ctx) ?? next() },
      create: { permission: "audit" },
      replace: { guards: [adminsOnly] },
      patch: { guards: [ofOwner] },
    },
  });
  const { seenBy } = start({ Post });
  const reads = READS.filter((name) => name !== "aggregate");
  assert.deepEqual((await seenBy(undefined)).Post.operations, reads);
  assert.deepEqual((await seenBy(USER)).Post.operations, [...reads, "patch", "delete"]);
  assert.deepEqual(
    (await seenBy(ADMIN)).Post.operations.sort(),
    [...READS, "create", "replace", "patch", "delete"].sort(),
  );
});

test("nothing is written, cached or charged, and what ignores the route runs once for 200 models", async () => {
  const calls = { guard: 0, middleware: 0 };
  const [methods, replies, hooks] = [new Set(), [], []];
  const options = {
    hooks: { read: { before: () => hooks.push(1) } },
    middleware: async (ctx, next) => void (methods.add(ctx.method), replies.push(await next())),
  };
  const models = Object.fromEntries(Array.from({ length: 200 }, (_, i) => [`M${i}`, plain(`M${i}`, options)]));
  const { as, seenBy } = start(models, {
    guards: [({ request }) => void (request.headers.has("x-user") && calls.guard++)],
    middleware: (_, next) => (calls.middleware++, next()),
    plugins: [rateLimit({ limit: 5, window: 3600, rules: [{ model: "M1", limit: 1, window: 3600 }] })],
  });
  assert.equal(Object.keys(await seenBy(USER)).length, 200);
  assert.deepEqual([calls, [...methods], replies, hooks], [{ guard: 2, middleware: 2 }, ["GET"], [], []]);
  assert.equal((await as(USER).send("GET /api/m1s")).status, 200);
});

eachDatabase("the routes of plugins are listed where the caller may use them", async ({ open }) => {
  const Memo = model("Memo", {
    id: serial(),
    text: v.pipe(v.string(), searchable()),
    scan: file({ maxBytes: 99, types: ["image/*"] }),
  }, { bulk: true, access: { ...access, fields: { text: { read: isAdmin }, scan: { write: isAdmin } } } });
  const storage = { put() {}, get() {}, delete() {} };
  const { as } = open({ Memo }, {
    auth,
    plugins: [search(), changes({ models: { Memo: { history: isAdmin } } }), files({ storage }), describing],
  });
  const [all, few] = [await seenBy(as(ADMIN)), await seenBy(as(USER))];
  assert.deepEqual([Object.keys(all), all.Memo.searchParameter, few.Memo.searchParameter], [["Memo"], "q", undefined]);
  assert.deepEqual(all.Memo.operations.filter((name) => !few.Memo.operations.includes(name)), ["history"]);
  for (const name of ["changes", "import", "bulkCreate", "bulkDelete"]) {
    assert.ok(few.Memo.operations.includes(name), name);
  }
  assert.deepEqual(names(all.Memo.fields), ["id", "text", "scan"]);
  const { type, file: limits, readOnly } = byName(all.Memo.fields).scan;
  assert.deepEqual([type, limits, readOnly], ["file", { maxBytes: 99, types: ["image/*"] }, false]);
  assert.equal(byName(few.Memo.fields).scan.readOnly, true);
}, ["sqlite", "d1"]);
