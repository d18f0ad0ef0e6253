// Each row of docs/from-nanoka.md, on tables and rows as Nanoka's generator and Drizzle write them.
import assert from "node:assert/strict";
import { Hono } from "hono";
import * as v from "valibot";
import { z } from "zod";
import * as restmill from "restmill";
import { clientOf } from "../../support/client.ts";
import { eachDatabase } from "../../support/harness.ts";

const { belongsTo, bytes, defaultNow, hasMany, json, model, primary, readOnly, serverOnly, timestamp } = restmill;
const { unique, uuid, writeOnly } = restmill;

const FAMILY = ["sqlite", "libsql", "d1"];
const ADA = "0b9f3a52-6c1e-4f0a-9d57-3f2b8c7e1a44";

const User = model("User", {
  id: v.pipe(uuid(), primary(), readOnly()),
  email: v.pipe(v.string(), v.email(), unique()),
  name: v.pipe(v.string(), v.minLength(1), v.maxLength(5)),
  age: v.nullable(v.pipe(v.number(), v.integer(), v.minValue(0))),
  score: v.optional(v.number(), 0.5),
  active: v.optional(v.boolean(), () => true),
  settings: v.nullable(json(z.object({ theme: z.string() }))),
  avatar: v.nullable(bytes()),
  pin: v.pipe(v.nullable(v.string()), writeOnly()),
  passwordHash: v.pipe(v.nullable(v.string()), serverOnly()),
  seenAt: v.nullable(timestamp({ storedAs: "unix-ms" })),
  createdAt: v.pipe(defaultNow({ storedAs: "unix-ms" }), readOnly()),
}, { table: "users", operations: false, relations: { posts: hasMany("Post", "userId") } });

const Post = model(
  "Post",
  { id: v.pipe(uuid(), readOnly()), userId: v.pipe(v.string(), v.uuid()), title: v.string() },
  {
    table: "posts",
    operations: false,
    relations: { author: belongsTo("User", "userId") },
  },
);

async function start({ sql, open }, options = {}) {
  await sql(`create table users (id text primary key not null, email text not null unique, name text not null,
    age integer, score real default 0.5 not null, active integer not null, settings text, avatar blob, pin text,
    passwordHash text, seenAt integer, createdAt integer not null)`);
  await sql("create table posts (id text primary key not null, userId text not null, title text not null)");
  await sql(`insert into users values ('${ADA}', 'ada@example.com', 'Ada', 36, 1.5, 1, '{"theme":"dark"}', x'0102',
    '1234', 'hash', null, 1700000000000)`);
  return open({ User, Post }, { migrate: undefined, ...options });
}

eachDatabase("Nanoka's rows are read as they are, and new ones are stored as Nanoka stores them", async (context) => {
  const { models } = (await start(context)).api;
  const { active, settings, avatar, createdAt, passwordHash } = await models.User.findOne(ADA);
  assert.deepEqual(
    [active, settings, [...avatar], createdAt, passwordHash],
    [true, { theme: "dark" }, [1, 2], new Date("2023-11-14T22:13:20Z"), "hash"],
  );

  const given = { email: "bo@example.com", name: "Bo", settings: { theme: "light" }, seenAt: new Date(86_400_000) };
  const { id } = await models.User.create(given);
  assert.match(id, /^[\da-f-]{36}$/);
  const [stored] = await context.sql(
    `select age, score, active, settings, seenAt, typeof(createdAt) as created from users where id = '${id}'`,
  );
  assert.deepEqual(Object.values(stored), [null, 0.5, 1, '{"theme":"light"}', 86_400_000, "integer"]);
  await assert.rejects(models.User.create(given), { status: 409 });
}, FAMILY);

eachDatabase("Nanoka's queries have the same meaning under their new names", async (context) => {
  const { api } = await start(context);
  const { User, Post } = api.models;
  await User.create({ email: "bo@example.org", name: "Bo" });
  await Post.create({ userId: ADA, title: "Notes" });
  const names = async (found) => (await found).map(({ name }) => name);

  assert.deepEqual(await names(User.findMany({ limit: 1, offset: 1, sort: "name" })), ["Bo"]);
  assert.deepEqual(await names(User.findAll({ where: { name: "Ada", active: true } })), ["Ada"]);
  assert.deepEqual(await names(User.findAll({ where: (eb) => eb("email", "like", "%.org") })), ["Bo"]);
  assert.equal((await User.findOne(ADA, { include: { posts: true } })).posts[0].title, "Notes");
  assert.equal((await Post.findOne({ title: "Notes" }, { include: { author: true } })).author.name, "Ada");
  assert.equal(await User.findOne({ name: "Cy" }), null);
  // A name that was not changed must not be passed over.
  await assert.rejects(User.findMany({ limit: 1, orderBy: "name" }), /orderBy/);
  await assert.rejects(User.findMany({ limit: 1, with: { posts: true } }), /with/);

  assert.equal((await User.update({ name: "Bo" }, { age: 3 })).age, 3);
  await assert.rejects(User.update({}, { age: 4 }));
  await api.batch([api.db.updateTable("users").set({ age: 5 }).where("name", "=", "Bo")]);
  assert.deepEqual(await User.delete({ age: 5 }), { deleted: 1 });
}, FAMILY);

eachDatabase("Hono routes keep their checks and policies, and no generated route opens", async (context) => {
  const { api, send: generated } = await start(context);
  const app = new Hono();
  app.post("/users", User.validator("json", "create"), async (c) => {
    return c.json(User.toResponse(await api.models.User.create(c.req.valid("json"))), 201);
  });
  const { send } = clientOf(app.fetch);
  const user = { email: "bo@example.com", name: "Bo" };

  const { status, body } = await send("POST /users", { ...user, id: ADA, pin: "7", passwordHash: "mine" });
  assert.deepEqual([status, body.id === ADA, "pin" in body, "passwordHash" in body], [201, false, false, false]);
  const { pin, passwordHash } = await api.models.User.findOne(body.id);
  assert.deepEqual([pin, passwordHash], ["7", null]);
  for (
    const wrong of [{ email: "bo" }, { name: "" }, { name: "Bobbie" }, { age: -1 }, { age: 0.5 }, { settings: {} }]
  ) {
    assert.equal((await send("POST /users", { ...user, ...wrong })).status, 400, JSON.stringify(wrong));
  }
  assert.deepEqual(Object.keys(User.schema({ pick: (f) => [f.name, f.email] }).entries).sort(), ["email", "name"]);
  assert.equal("passwordHash" in User.toOpenAPISchema("output").properties, false);
  assert.equal((await generated("GET /api/users")).status, 404);
}, FAMILY);

eachDatabase('migrate: "auto" does not take over the tables that Nanoka made', async (context) => {
  const { api } = await start(context, { migrate: "auto" });
  await assert.rejects(api.models.User.findAll(), /User\.active is boolean, but its column is integer/);
}, FAMILY);
