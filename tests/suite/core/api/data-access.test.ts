import assert from "node:assert/strict";
import { sql } from "kysely";
import * as v from "valibot";
import { belongsTo, column, model, primary, serial, unique, ValidationError } from "restmill";
import { Post, User } from "../../../../examples/blog/models.ts";
import { Sample } from "../../../fixtures/every-type.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { IN_WORKERD, INTERACTIVE_WITH_SQL, WITH_SQL } from "../../../support/test-database.ts";

const integer = v.pipe(v.number(), v.integer());
const RICH = {
  text: "[0]",
  integer: 9007199254740991,
  number: 0.1,
  bigint: 9007199254740993n,
  price: 0.99,
  exact: "12345678901234567890.0123456789",
  flag: true,
  at: new Date("2024-02-29T13:00:00.500Z"),
  day: "2024-02-29",
  uuid: "9e107d9d-372b-4682-8bd8-1d3542a419d6",
  size: "small" as const,
  anything: "a string",
  tags: ["a"],
  blob: new Uint8Array([0, 255]),
};

eachDatabase("api.models finds, counts, updates and deletes", async ({ open }) => {
  const { User: users } = open({ User, Post }).api.models;
  for (const name of ["c", "a", "b"]) await users.create({ email: `${name}@example.com`, passwordHash: name });
  const hashes = (rows: { passwordHash: string | null }[]) => rows.map((row) => row.passwordHash).join("");

  assert.equal(hashes(await users.findMany({ limit: 2 })), "ca");
  assert.equal(hashes(await users.findMany({ limit: 5000, offset: 1, sort: "-email" })), "ba");
  assert.equal(hashes(await users.findAll({ offset: 1 })), "ab");
  assert.equal(hashes(await users.findAll({ where: { passwordHash: { neq: "a" } }, sort: ["passwordHash"] })), "bc");
  assert.deepEqual(await users.findOne(2), { id: 2, email: "a@example.com", passwordHash: "a" });
  assert.equal((await users.findOne({ passwordHash: "b" }))?.id, 3);
  assert.equal(await users.findOne(9), null);
  assert.deepEqual([await users.count(), await users.count({ where: { id: { gt: 1 } } })], [3, 2]);

  assert.equal((await users.update(1, { passwordHash: null, email: undefined }))?.email, "c@example.com");
  assert.equal(await users.update(9, { passwordHash: "x" }), null);
  await users.update({ id: { gt: 1 } }, { passwordHash: "z" });
  assert.equal(hashes(await users.findAll()), "zz");
  assert.deepEqual([await users.delete({ passwordHash: "z" }), await users.delete(1), await users.delete(1)], [
    { deleted: 2 },
    { deleted: 1 },
    { deleted: 0 },
  ]);
});

eachDatabase("api.models refuses what would widen a filter or break a schema", async ({ open }) => {
  const { User: users } = open({ User, Post }).api.models;
  await users.create({ email: "a@example.com" });
  await assert.rejects(users.findMany({} as never), /needs a limit/);
  await assert.rejects(users.findAll({ orderBy: "id" } as never), /does not take "orderBy"/);
  await assert.rejects(users.delete({ email: undefined }), /undefined for email/);
  await assert.rejects(users.delete({ email: { eq: undefined } }), /undefined for email\.eq/);
  await assert.rejects(users.delete({}), /by a key or a filter/);
  await assert.rejects(users.findOne(undefined as never), /by a key or a filter/);
  await assert.rejects(users.findOne("1" as never), /Expected an integer/);
  for (const untrusted of [null, { neq: "" }, ["a"], 1]) {
    await assert.rejects(users.findOne({ passwordHash: { eq: untrusted as never } }), /Expected/);
  }
  await assert.rejects(users.create({ email: "nope" }), ValidationError);
  await assert.rejects(users.create({ email: "a@example.com" }), { code: "UNIQUE_VIOLATION" });
  assert.equal(await users.count(), 1);
});

eachDatabase("api.models addresses a composite key by its values in order", async ({ open }) => {
  const Cell = model("Cell", {
    row: v.pipe(integer, primary()),
    col: v.pipe(v.string(), primary()),
    value: v.number(),
  });
  const { Cell: cells } = open({ Cell }).api.models;
  await cells.create({ row: 1, col: "a", value: 5 });
  assert.deepEqual(await cells.update([1, "a"], { col: "b" }), { row: 1, col: "b", value: 5 });
  assert.equal((await cells.findOne({ row: 1, col: "b" }))?.value, 5);
  await assert.rejects(cells.findOne(1), /Expected \[row, col\]/);
});

eachDatabase("api.models and api.db give the same rich values", async ({ open, name }) => {
  const { models, db } = open({ Sample }).api;
  assert.deepEqual(await models.Sample.create(RICH), { id: 1, ...RICH });
  assert.deepEqual(await db.insertInto("Sample").values(RICH).returningAll().execute(), [{ id: 2, ...RICH }]);
  const both = [{ id: 1, ...RICH }, { id: 2, ...RICH }];
  assert.deepEqual(await models.Sample.findAll(), both);
  assert.deepEqual(await db.selectFrom("Sample").selectAll().orderBy("id").execute(), both);

  const inner = db.selectFrom("Sample as s").select(["s.flag as on", "s.bigint"]).where("s.at", "=", RICH.at)
    .where("flag", "=", true).where("bigint", "in", [RICH.bigint]).where("id", "=", 1);
  const expected = [{ on: true, bigint: RICH.bigint }];
  assert.deepEqual(await inner.execute(), expected);
  assert.deepEqual(await db.selectFrom(inner.as("x")).selectAll().execute(), expected);
  assert.deepEqual(await db.with("x", () => inner).selectFrom("x").selectAll().execute(), expected);

  const changed = await db.updateTable("Sample").set({ flag: false, tags: ["b"] }).executeTakeFirstOrThrow();
  assert.equal(changed.numUpdatedRows, 2n);
  assert.deepEqual(await models.Sample.findOne(1, { select: ["flag", "tags"] }), { flag: false, tags: ["b"] });
  // Through a dialect, a computed column is as its driver gives it.
  const n = name === "kysely-postgres" ? "2" : 2;
  assert.deepEqual((await sql`select count(*) as n from "Sample" where flag = ${false}`.execute(db)).rows, [{ n }]);
  await assert.rejects(db.updateTable("Sample").set({ price: 0.001 }).execute(), /2 digits after the point/);
}, WITH_SQL);

eachDatabase("api.db goes by the names of tables and columns", async ({ open }) => {
  const Owner = model("Owner", { id: serial(), isAdmin: v.pipe(v.boolean(), column("is_admin")) }, { table: "owners" });
  const Pet = model("Pet", { id: serial(), ownerId: integer }, { relations: { owner: belongsTo("Owner", "ownerId") } });
  const { db, models } = open({ Owner, Pet }).api;
  await db.insertInto("owners").values([{ is_admin: true }, { is_admin: false }]).execute();
  await models.Pet.create({ ownerId: 1 });
  const rows = await db.selectFrom("Pet").innerJoin("owners", "owners.id", "Pet.ownerId").select(["Pet.id", "is_admin"])
    .execute();
  assert.deepEqual(rows, [{ id: 1, is_admin: true }]);
  assert.deepEqual(Owner.toResponseMany(rows), [{ id: 1, isAdmin: true }]);
}, WITH_SQL);

eachDatabase("a filter may be a Kysely expression", async ({ open }) => {
  const { User: users, Post: posts } = open({ User, Post }).api.models;
  await users.create({ email: "ann@example.com" });
  for (const title of ["one", "three"]) await posts.create({ title, authorId: 1, published: title === "one" });
  const titles = async (where: Parameters<typeof posts.delete>[0]) =>
    (await posts.findAll({ where: where as never })).map(({ title }) => title);
  assert.deepEqual(await titles((eb) => eb("Post.published", "=", true)), ["one"]);
  assert.deepEqual(await titles((eb) => eb("Post.published", "=", false)), ["three"]);
  assert.deepEqual(await titles({ id: { gt: 0 }, not: sql<boolean>`length(title) = ${3}` }), ["three"]);
  assert.deepEqual(await titles({ author: (eb) => eb("User.email", "like", "ann%") }), ["one", "three"]);
  assert.deepEqual(await posts.delete((eb) => eb("title", "=", "one")), { deleted: 1 });
}, WITH_SQL);

eachDatabase("onDelete cascades, sets null or restricts", async ({ open }) => {
  const Parent = model("Parent", { id: serial() });
  const child = (name: string, onDelete: "cascade" | "set null" | "restrict") =>
    model(name, { id: serial(), parentId: v.nullable(integer) }, {
      relations: { parent: belongsTo("Parent", "parentId", { onDelete }) },
    });
  const { models } =
    open({ A: child("A", "cascade"), B: child("B", "set null"), C: child("C", "restrict"), Parent }).api;
  await models.Parent.create({});
  for (const rows of [models.A, models.B, models.C]) await rows.create({ parentId: 1 });
  await assert.rejects(models.Parent.delete(1), { code: "FOREIGN_KEY_VIOLATION" });
  assert.equal(await models.A.count(), 1);
  await models.C.delete(1);
  assert.deepEqual(await models.Parent.delete(1), { deleted: 1 });
  assert.deepEqual([await models.A.findAll(), await models.B.findAll()], [[], [{ id: 1, parentId: null }]]);
});

eachDatabase("a request's row stays when another's transaction rolls back", async ({ open }) => {
  const { api, send, data } = open({ User, Post });
  let other: Promise<{ status: number }> | undefined;
  const failing = api.db.transaction().execute(async (trx) => {
    await trx.insertInto("User").values({ email: "a@example.com" }).execute();
    other = send("POST /api/users", { email: "b@example.com" });
    await new Promise((resolve) => setTimeout(resolve, 30));
    throw new Error("undo");
  });
  await assert.rejects(failing, /undo/);
  assert.equal((await other!).status, 201);
  assert.deepEqual(await data("GET /api/users/distinct/email"), ["b@example.com"]);
}, INTERACTIVE_WITH_SQL);

eachDatabase("a transaction is refused by name", async ({ open }) => {
  await assert.rejects(
    open({ User, Post }).api.db.transaction().execute(() => Promise.resolve()),
    /This database has no interactive/,
  );
}, IN_WORKERD);

eachDatabase("a batch of Kysely queries is all or nothing", async ({ open, watch, name }) => {
  const { api } = open({ Flag: model("Flag", { id: serial(), on: v.pipe(v.boolean(), unique()), big: v.bigint() }) });
  const add = (on: boolean) => api.db.insertInto("Flag").values({ on, big: 2n ** 60n + 1n });
  await api.models.Flag.count();
  await assert.rejects(api.batch([add(true), add(false), add(true)]), /unique/i);
  assert.equal(await api.models.Flag.count(), 0);

  const { roundTrips } = await watch(async () => {
    const [added, , found] = await api.batch([
      add(true),
      sql`update "Flag" set "on" = ${false}`,
      api.db.selectFrom("Flag").select(["on", "big"]),
    ]);
    assert.deepEqual([added.numAffectedRows, found.rows], [1n, [{ on: false, big: 2n ** 60n + 1n }]]);
  });
  if (name === "d1") assert.equal(roundTrips, 1);
  await assert.rejects(api.batch(["delete from Flag"] as never), /a list of Kysely queries/);
  await assert.rejects(api.with({ user: {} }).batch([add(true)] as never), /db applies no rules/);
}, WITH_SQL);
