import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, model, serial, unique } from "restmill";
import { refused } from "../../../support/client.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { WITH_SQL } from "../../../support/test-database.ts";

const Item = model("Item", { id: serial(), v: v.pipe(v.string(), unique()) }, { bulk: true });

/** An API over a table whose trigger acts on the value "x", as each family of databases spells that. */
async function withTrigger({ open, sql, family }: Context, inSqlite: string, inPostgres = "") {
  const client = open({ Item });
  await client.data("GET /api/items");
  const start = `create trigger s before insert on "Item" for each row when (new.v = 'x')`;
  if (family === "sqlite") await sql(`${start} begin select raise(${inSqlite}); end`);
  else {
    await sql(`create function s() returns trigger language plpgsql as $$ begin ${inPostgres}; end $$`);
    await sql(`${start} execute function s()`);
  }
  return client;
}

eachDatabase("a row that a trigger drops is refused, with all that came with it", async (context) => {
  const { check, raw, data } = await withTrigger(context, "ignore", "return null");
  const dropped = (request: string, body: unknown) =>
    refused(request, 400, "VALIDATION_FAILED", /A trigger or rule of the database left this Item out/, body);
  await check(
    dropped("POST /api/items", { v: "x" }),
    dropped("POST /api/items", [{ v: "a" }, { v: "x" }, { v: "b" }]),
    dropped("POST /api/batch", { requests: ["a", "x"].map((v) => ({ method: "POST", path: "/items", body: { v } })) }),
  );
  for (const search of ["", "?api:upsert=v"]) {
    const init = { method: "POST", headers: { "content-type": "text/csv" }, body: "v\na\nx\nb\n" };
    const { status, body, text } = await raw(`/api/items/import${search}`, init);
    assert.deepEqual([status, body.errors?.[0].line], [400, 3], text);
  }
  assert.equal(await data("GET /api/items/count"), 0);
  assert.equal((await data("POST /api/items", [{ v: "a" }, { v: "b" }])).length, 2);
}, WITH_SQL);

eachDatabase("a trigger's refusal is a 400 that does not repeat its words", async (context) => {
  const { check } = await withTrigger(context, "abort, 'secret'", "raise exception 'secret'");
  await check({ ...refused("POST /api/items", 400, "VALIDATION_FAILED", /check/, { v: "x" }), absent: ["secret"] });
}, WITH_SQL);

eachDatabase("code that goes on after SQLite has ended its transaction writes nothing", async (context) => {
  const { api, data } = await withTrigger(context, "rollback, 'no'");
  await context.sql(`create trigger d before delete on "Item" begin select raise(rollback, 'no'); end`);
  for (const goesOn of [true, false]) {
    await assert.rejects(api.transaction(async ({ models }) => {
      await models.Item.create({ v: "before" });
      await assert.rejects(goesOn ? models.Item.delete({ v: "before" }) : models.Item.create({ v: "x" }), {
        status: 400,
      });
      if (goesOn) await models.Item.create({ v: "after" });
    }));
    assert.deepEqual(await data("GET /api/items"), []);
  }
}, ["sqlite", "libsql", "libsql-http", "kysely-sqlite"]);

eachDatabase("a delete cascades through 11 levels, or on D1 is refused whole", async ({ open, name }) => {
  const Reply = model("Reply", { id: serial(), toId: v.nullable(v.pipe(v.number(), v.integer())) }, {
    relations: { to: belongsTo("Reply", "toId", { onDelete: "cascade" }) },
  });
  const { api, send } = open({ Reply });
  for (let toId = 0; toId < 12; toId++) await api.models.Reply.create({ toId: toId || null });
  const { status } = await send("DELETE /api/replies/1");
  assert.deepEqual([status, await api.models.Reply.count()], name === "d1" ? [400, 12] : [200, 0]);
  if (name !== "d1") return;
  // Ten levels of rows go at once. The chain must go, or its table could not be emptied for the next test.
  assert.equal((await send("DELETE /api/replies/2")).status, 400);
  assert.equal((await send("DELETE /api/replies/3")).status, 200);
  assert.equal(await api.models.Reply.count(), 2);
});

eachDatabase("a row that a trigger gives to another owner is answered with its key alone", async ({ open, sql }) => {
  const Own = model("Own", { id: serial(), ownerId: v.pipe(v.number(), v.integer()), text: v.string() }, {
    access: { read: ({ user }) => ({ ownerId: user.id }), write: ({ user }) => ({ ownerId: user.id }) },
  });
  const { data } = open({ Own }, { auth }).as({ id: 1 });
  await data("POST /api/owns", { ownerId: 1, text: "a" });
  const body = `new."ownerId" = 2; new.text = 'secret'; return new`;
  await sql(`create function s() returns trigger language plpgsql as $$ begin ${body}; end $$`);
  await sql(`create trigger s before insert or update on "Own" for each row execute function s()`);
  assert.deepEqual(await data("PATCH /api/owns/1", { text: "b" }), { id: 1 });
  assert.deepEqual(await data("POST /api/owns", { ownerId: 1, text: "a" }), { id: 2 });
}, ["pglite", "postgres"]);
