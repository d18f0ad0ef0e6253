import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, json, model, primary, serial, serverOnly, timestamp, unique } from "restmill";
import { type Answer, refused } from "../../../support/client.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";
import { IN_WORKERD } from "../../../support/test-database.ts";

const integer = v.pipe(v.number(), v.integer());
const fields = {
  id: serial(),
  text: v.optional(v.string(), ""),
  count: v.optional(v.pipe(integer, v.minValue(0)), 0),
  extra: v.nullable(json()),
  ownerId: v.optional(integer, 1),
  secret: v.pipe(v.optional(v.string(), ""), serverOnly()),
  parentId: v.nullable(integer),
};
const relations = { parent: belongsTo("Page", "parentId"), pages: hasMany("Page", "parentId") };
const Page = model("Page", fields, { relations, bulk: true, access: { read: true, write: true } });

const fifty = (send: (i: number) => Promise<Answer>) => Promise.all(Array.from({ length: 50 }, (_, i) => send(i)));
const tally = (answers: Answer[]) =>
  Object.fromEntries(
    Array.from(Map.groupBy(answers, ({ status }) => status), ([status, list]) => [status, list.length]),
  );

eachDatabase("an ETag follows what the caller sees", async ({ open }) => {
  const { send, api, check } = open({ Page });
  const tagOf = async (path: string) => (await send(`GET /api/pages/${path}`)).headers.get("etag")!;
  const created = (await send("POST /api/pages", { extra: { b: 1.5, a: "é" } })).headers.get("etag")!;
  assert.match(created, /^"[\da-f]{16}"$/);
  await api.models.Page.update(1, { secret: "changed" });
  const [plain, nested] = [await tagOf("1"), await tagOf("1?include=pages")];
  assert.equal(plain, created);

  for (const given of [plain, `W/${plain}`, `"other", ${plain}`, "*"]) {
    const { status, text, headers } = await send("GET /api/pages/1", undefined, { "if-none-match": given });
    assert.deepEqual([status, text, headers.get("etag")], [304, "", plain]);
  }
  await api.models.Page.create({ parentId: 1 });
  await check(
    { request: "GET /api/pages/1?include=pages", headers: { "if-none-match": nested }, status: 200 },
    { request: "GET /api/pages/1?select=text", headers: { "if-none-match": plain }, status: 200 },
    { request: "GET /api/pages/1", headers: { "if-match": '"other"' }, status: 412 },
  );
});

eachDatabase("If-Match holds a write to the version that was read", async ({ open }) => {
  const { send, check, data } = open({ Page });
  await data("POST /api/pages", { extra: { b: 1.5 } });
  const matching = (tag: string) => ({ headers: { "if-match": tag } });
  let tag = (await send("GET /api/pages/1?select=id&include=parent")).headers.get("etag")!;
  for (const method of ["PATCH", "PUT"]) {
    const { status, headers } = await send(`${method} /api/pages/1`, { text: method }, { "if-match": tag });
    assert.equal(status, 200);
    await check({
      ...refused(`${method} /api/pages/1`, 412, "PRECONDITION_FAILED", /read it again/, { text: "stale" }),
      ...matching(tag),
    });
    tag = headers.get("etag")!;
  }
  await check(
    { request: "PATCH /api/pages/1", body: {}, ...matching("*"), status: 200, expect: { "data.text": "PUT" } },
    { request: "PATCH /api/pages/1", body: {}, ...matching("unquoted"), status: 400 },
    { request: "PUT /api/pages/1", body: {}, headers: { "if-none-match": "*" }, status: 412 },
    { request: "PATCH /api/pages/2", body: {}, ...matching(tag), status: 404 },
    { request: "DELETE /api/pages?id=1&confirm=true", ...matching(tag), status: 400 },
    { request: "DELETE /api/pages/1", ...matching('"old"'), status: 412 },
    { request: "DELETE /api/pages/1", ...matching(tag), status: 200 },
  );
});

eachDatabase("of 50 patches with one If-Match, exactly one wins", async ({ open }) => {
  const { send, data } = open({ Page });
  const tag = (await send("POST /api/pages", {})).headers.get("etag")!;
  const answers = await fifty((i) => send("PATCH /api/pages/1", { text: `by ${i}` }, { "if-match": tag }));
  assert.deepEqual(tally(answers), { 200: 1, 412: 49 });
  assert.equal((await data("GET /api/pages/1")).text, `by ${answers.findIndex(({ status }) => status === 200)}`);
});

eachDatabase("50 increments add 50, and decrements stop at the bound", async ({ open }) => {
  const { send, data } = open({ Page });
  await data("POST /api/pages", {});
  const answers = await fifty(() => send("PATCH /api/pages/1", { count: { $inc: 1 } }));
  assert.equal(new Set(answers.map(({ body }) => body.data.count)).size, 50);
  assert.equal((await data("GET /api/pages/1")).count, 50);
  assert.deepEqual(tally(await fifty(() => send("PATCH /api/pages/1", { count: { $inc: -2 } }))), { 200: 25, 400: 25 });
  assert.equal((await data("GET /api/pages/1")).count, 0);
});

eachDatabase("a row that changes owner mid-request is not written by the old owner", async ({ open, name }) => {
  const [reached, resumed] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  const wait = () => (reached.resolve(), resumed.promise.then(() => true));
  // On D1 the pause comes after a hook has seen the row. Elsewhere that row would be locked, so it comes before.
  const paused = IN_WORKERD.includes(name)
    ? model("Page", fields, {
      access: { read: true, write: ({ user }) => ({ ownerId: user.id }) },
      hooks: { update: { before: wait } },
    })
    : model("Page", { ...fields, text: v.pipeAsync(v.string(), v.checkAsync(wait)) }, {
      access: { read: true, write: ({ user }) => ({ ownerId: user.id }) },
    });
  const pages = open({ Page }).api.models.Page;
  await pages.create({});
  const late = open({ Page: paused }, { auth, migrate: false }).as({ id: 1 }).send("PATCH /api/pages/1", {
    text: "late",
  });
  await reached.promise;
  await pages.update(1, { ownerId: 2 });
  resumed.resolve();
  assert.equal((await late).status, 404);
  assert.deepEqual(await pages.findAll({ select: ["text"] }), [{ text: "" }]);
});

eachDatabase("a write that waits for a change of owner is not made", async ({ open, sql }) => {
  const Owned = model("Page", fields, { access: { read: true, write: ({ user }) => ({ ownerId: user.id }) } });
  const { as, api } = open({ Owned }, { auth });
  await api.models.Owned.create({});
  let waiting: Promise<Answer[]>;
  await api.db.transaction().execute(async (handover) => {
    await handover.updateTable("Page").set({ ownerId: 2 }).execute();
    waiting = Promise.all([
      as({ id: 1 }).send("PATCH /api/pages/1", { text: "late" }),
      as({ id: 1 }).send("DELETE /api/pages/1"),
    ]);
    while (
      (await sql("select 1 from pg_stat_activity where wait_event_type = 'Lock' and datname = current_database()"))
        .length < 2
    );
  });
  assert.deepEqual(tally(await waiting!), { 404: 2 });
  assert.deepEqual(await sql(`select text from "Page"`), [{ text: "" }]);
}, ["postgres"]);

eachDatabase("a foreign key to a row that is being deleted is never written as null", async ({ open, sql }) => {
  const Team = model("Team", { id: serial(), slug: v.pipe(v.string(), unique()) }, {
    publicId: "slug",
    relations: { fans: hasMany("Fan", "teamId") },
  });
  const Fan = model("Fan", { id: serial(), teamId: v.nullable(integer) }, {
    relations: { team: belongsTo("Team", "teamId") },
  });
  const { send, data } = open({ Team, Fan });
  for (let round = 0; round < 30; round++) {
    await data("POST /api/teams", { slug: `t${round}` });
    await Promise.all([
      send("POST /api/fans", { teamId: `t${round}` }),
      send(`POST /api/teams/t${round}/fans`, {}),
      send(`DELETE /api/teams/t${round}`),
    ]);
  }
  assert.deepEqual(await sql(`select * from "Fan" where "teamId" is null`), []);
}, ["postgres"]);

eachDatabase("a retry with an Idempotency-Key gets the first answer, and never writes twice", async ({ open }) => {
  const { as, api } = open({ Page }, { auth, idempotency: true });
  const post = (id: number, key: string, body: unknown = { text: "a" }, request = "POST /api/pages") =>
    as({ id }).send(request, body, { "idempotency-key": key });
  const first = await post(1, "k");
  await api.models.Page.update(1, { text: "changed since" });
  const again = await post(1, "k");
  assert.deepEqual([again.status, again.text, again.headers.get("location"), again.headers.get("etag")], [
    201,
    first.text,
    "../api/pages/1",
    first.headers.get("etag"),
  ]);
  assert.deepEqual([first, again].map(({ headers }) => headers.get("idempotent-replayed")), [null, "true"]);
  assert.equal((await post(1, "k", { text: "b" })).body.code, "IDEMPOTENCY_KEY_REUSED");
  assert.equal((await post(1, "k", { text: "a" }, "PATCH /api/pages/1")).status, 422);
  assert.equal((await post(2, "k")).body.data.id, 2);
  assert.equal((await post(1, "x".repeat(256))).status, 400);

  // A request that fails uses up no key.
  assert.equal((await post(1, "f", { parentId: 99 })).status, 409);
  assert.equal((await post(1, "f")).status, 201);
  const batch = {
    requests: [{ method: "PATCH", path: "/pages/1", body: { count: { $inc: 1 } } }, {
      method: "DELETE",
      path: "/pages/2",
    }],
  };
  for (let i = 0; i < 2; i++) assert.equal((await post(1, "b", batch, "POST /api/batch")).body.data[0].data.count, 1);

  const Key = model("Key", { id: v.pipe(v.string(), primary()), expiresAt: timestamp() }, {
    table: "restmill_idempotency",
  });
  const keys = open({ Key }, { migrate: false }).api.models.Key;
  await keys.update({ and: [] }, { expiresAt: new Date("2001-01-01") });
  assert.equal((await post(1, "k", { text: "b" })).status, 201);
  assert.equal(await keys.count(), 1);
  assert.equal(await api.models.Page.count(), 3);
});

eachDatabase(
  "50 requests with one Idempotency-Key make one row, and all get its answer",
  async ({ open, reshaped }) => {
    reshaped(/^POST/);
    const hooks = {
      create: { respond: (ctx: { result: object }) => void Object.assign(ctx.result, { shaped: true }) },
    };
    for (const [table, options] of [["plain", {}], ["hooked", { hooks }]] as const) {
      const { send, data } = open({ Page: model("Page", fields, { table, ...options }) }, { idempotency: true });
      await data("GET /api/pages");
      const answers = await fifty(() => send("POST /api/pages", { text: "once" }, { "idempotency-key": table }));
      assert.deepEqual(tally(answers), { 201: 50 });
      assert.equal(new Set(answers.map(({ text }) => text)).size, 1);
      assert.equal(await data("GET /api/pages/count"), 1);
    }
  },
);
