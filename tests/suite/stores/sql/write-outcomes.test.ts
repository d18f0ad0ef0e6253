// What a write answers over tables with triggers and rules, held to what plain SQL then finds in them.
import assert from "node:assert/strict";
import { sql as raw } from "kysely";
import * as v from "valibot";
import { belongsTo, hasMany, model, primary, serial, sqlDefault } from "restmill";
import { applyMigrations } from "restmill/migrate";
import { adopt } from "../../../support/adopted.ts";
import { refused } from "../../../support/client.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { BATCHED, type DatabaseName, WITH_SQL } from "../../../support/test-database.ts";

const POSTGRES: DatabaseName[] = ["pglite", "postgres", "kysely-pglite", "kysely-postgres"];
const SQLITE = WITH_SQL.filter((name) => !POSTGRES.includes(name));
const integer = v.pipe(v.number(), v.integer());
const fields = { id: serial(), body: v.string(), version: v.pipe(integer, sqlDefault()) };
const Note = model("Note", fields, { table: "notes", bulk: true });

/** Makes the table `notes` with the rows 1, "a" and 2, "b", and then runs some more statements. */
async function makeNotes({ sql, family }: Context, ...statements: string[]) {
  const id = family === "sqlite" ? "integer" : "serial";
  await sql(`create table notes (id ${id} primary key, body text not null, version integer not null default 1)`);
  await sql("create table audit (what text)");
  await sql("insert into notes (body) values ('a'), ('b')");
  for (const statement of statements) await sql(statement);
}

let triggers = 0;

/** A trigger for each row, in either family's words. The statement `skip` leaves the row alone. */
function trigger({ family }: Context, event: string, when: string, ...body: string[]): string[] {
  const name = `t${++triggers}`;
  const start = `create trigger ${name} ${event} for each row ${when && `when (${when})`}`;
  const skip = family === "sqlite" ? "select raise(ignore)" : "return null";
  const text = body.map((statement) => `${statement === "skip" ? skip : statement};`).join(" ");
  if (family === "sqlite") return [`${start} begin ${text} end`];
  return [
    `create function ${name}() returns trigger language plpgsql as $$ begin ${text} return coalesce(new, old); end $$`,
    `${start} execute function ${name}()`,
  ];
}

const stored = ({ sql }: Context) => sql("select * from notes order by id");
const untouched = [{ id: 1, body: "a", version: 1 }, { id: 2, body: "b", version: 1 }];
const BUMP = "update notes set version = version + 1 where id = new.id";
const AUDIT = "insert into audit values ('tried')";
const KEPT = /A trigger or rule of the database kept this Note as it is/;

const VARIANTS = {
  "no options": {},
  "hooks": { hooks: { update: { before() {} }, create: { before() {} } } },
  "a read rule": { access: { read: () => ({ version: { gt: 0 } }), write: true } },
};

for (const [variant, options] of Object.entries(VARIANTS)) {
  eachDatabase(`a write answers with what an AFTER trigger stored, with ${variant}`, async (context) => {
    await makeNotes(
      context,
      ...trigger(context, "after insert on notes", "", BUMP),
      ...trigger(context, "after update of body on notes", "", BUMP),
    );
    const models = { Note: model("Note", fields, { table: "notes", bulk: true, ...options }) };
    const { send, data, api } = context.open(models, { migrate: false });
    const created = await send("POST /api/notes", { body: "c" });
    assert.deepEqual(created.body.data, { id: 3, body: "c", version: 2 });

    let etag = created.headers.get("etag")!;
    for (const [method, version] of [["PATCH", 3], ["PUT", 4], ["PATCH", 5]] as const) {
      const { body, headers, text } = await send(`${method} /api/notes/3`, { body: "d" }, { "if-match": etag });
      assert.deepEqual(body.data, { id: 3, body: "d", version }, text);
      etag = headers.get("etag")!;
      assert.equal(etag, (await send("GET /api/notes/3")).headers.get("etag"));
    }
    const stale = { "if-match": created.headers.get("etag")! };
    assert.equal((await send("PATCH /api/notes/3", { body: "e" }, stale)).status, 412);
    assert.equal((await send("PATCH /api/notes/9", { body: "e" })).status, 404);

    assert.deepEqual(await data("POST /api/notes", [{ body: "x" }, { body: "y" }]), (await stored(context)).slice(3));
    // The change takes the row out of the filter that found it.
    assert.deepEqual(await api.models.Note.update({ body: "a" }, { body: "z" }), { id: 1, body: "z", version: 2 });
    assert.deepEqual(await api.models.Note.upsert({ id: 2, body: "u" }), { id: 2, body: "u", version: 2 });
  }, WITH_SQL);
}

eachDatabase("a table with no trigger keeps its single statement beside one that has some", async (context) => {
  await makeNotes(context, ...trigger(context, "after insert on audit", "", "update notes set version = 0"));
  const { data, send } = context.open({ Note }, { migrate: false });
  await data("POST /api/notes", { body: "c" });
  for (const request of ["POST /api/notes", "PATCH /api/notes/1", "PATCH /api/notes/9", "DELETE /api/notes/2"]) {
    const body = request.startsWith("DELETE") ? undefined : { body: "x" };
    assert.equal((await context.watch(() => send(request, body))).statements.length, 1, request);
  }
}, WITH_SQL);

eachDatabase("a write that a trigger skips is refused with that cause, and nothing is stored", async (context) => {
  await makeNotes(
    context,
    ...trigger(context, "before insert on notes", "", AUDIT, "skip"),
    ...trigger(context, "before update on notes", "old.id = 1", AUDIT, "skip"),
    ...trigger(context, "before delete on notes", "old.id = 1", AUDIT, "skip"),
  );
  const { check, send, data } = context.open({ Note }, { migrate: false });
  const requests = [2, 1].map((id) => ({ method: "PATCH", path: `/notes/${id}`, body: { body: "x" } }));
  await check(
    refused("POST /api/notes", 400, "VALIDATION_FAILED", /left this Note out/, { body: "x" }),
    refused("PATCH /api/notes/1", 409, "CONFLICT", KEPT, { body: "x" }),
    refused("PATCH /api/notes/1", 409, "CONFLICT", KEPT, { version: { $inc: 1 } }),
    refused("DELETE /api/notes/1", 409, "CONFLICT", KEPT),
    refused("POST /api/batch", 409, "CONFLICT", KEPT, { requests }),
  );
  assert.equal((await send("DELETE /api/notes/9")).status, 404);
  assert.deepEqual([await stored(context), await context.sql("select * from audit")], [untouched, []]);

  // Skipping a change that is none, as suppress_redundant_updates_trigger does, leaves the row as it was asked for.
  assert.deepEqual(await data("PATCH /api/notes/1", { body: "a" }), untouched[0]);
  assert.deepEqual((await data("PATCH /api/notes?id:gt=0&confirm=true", { body: "x" })).ids, [2]);
  assert.deepEqual((await data("DELETE /api/notes?id:gt=0&confirm=true")).ids, [2]);
  assert.deepEqual(await stored(context), [untouched[0]]);
}, WITH_SQL);

eachDatabase("a delete that a trigger turns into a mark succeeds, or in a batch is refused whole", async (context) => {
  const mark = "update notes set version = 0 where id = old.id";
  await makeNotes(context, ...trigger(context, "before delete on notes", "", mark, "skip"));
  const { status } = await context.open({ Note }, { migrate: false }).send("DELETE /api/notes/1");
  assert.deepEqual([status, (await stored(context))[0].version], BATCHED.includes(context.name) ? [409, 1] : [200, 0]);

  // Where the mark hides the row, a batch can tell too.
  const live = () => ({ version: { gt: 0 } });
  const Live = model("Note", fields, { table: "notes", access: { read: live, write: live } });
  const { send } = context.open({ Note: Live }, { migrate: false, auth }).as({ id: 1 });
  assert.equal((await send("DELETE /api/notes/2")).status, 200);
  assert.equal((await stored(context))[1].version, 0);
  assert.equal((await send("DELETE /api/notes/2")).status, 404);
}, WITH_SQL);

eachDatabase("a trigger that api.db adds counts from the next write", async (context) => {
  await makeNotes(context);
  const { api, data } = context.open({ Note }, { migrate: false });
  assert.equal((await data("PATCH /api/notes/1", { body: "x" })).version, 1);
  for (const text of trigger(context, "after update of body on notes", "", BUMP)) await raw.raw(text).execute(api.db);
  assert.equal((await data("PATCH /api/notes/1", { body: "y" })).version, 2);
}, WITH_SQL);

eachDatabase("api.db counts only the rows of its own statement as changed", async (context) => {
  await makeNotes(context, ...trigger(context, "after update on notes", "", AUDIT, AUDIT));
  const { db } = context.open({ Note }, { migrate: false }).api;
  assert.equal((await raw`update notes set body = 'x'`.execute(db)).numAffectedRows, 2n);
  assert.equal((await raw`/* none */ update notes set body = 'x' where id = 9`.execute(db)).numAffectedRows, 0n);
  assert.equal((await raw`-- one\nupdate notes set body = 'y' where id = 1`.execute(db)).numAffectedRows, 1n);
  assert.equal((await context.sql("select * from audit")).length, 6);
}, WITH_SQL);

eachDatabase("a model over a view is written through the view's INSTEAD OF triggers", async (context) => {
  await makeNotes(context, "create view shown as select * from notes");
  const bodies = {
    insert: "insert into notes (body) values (upper(new.body))",
    update: "update notes set body = upper(new.body) where id = old.id",
    delete: "delete from notes where id = old.id and id <> 1",
  };
  for (const [event, body] of Object.entries(bodies)) {
    for (const text of trigger(context, `instead of ${event} on shown`, "", body)) await context.sql(text);
  }
  const { data, check } = context.open({ Note: model("Note", fields, { table: "shown" }) }, { migrate: false });
  try {
    assert.deepEqual(await data("POST /api/notes", { body: "c" }), { id: 3, body: "C", version: 1 });
    assert.deepEqual(await data("PATCH /api/notes/3", { body: "d" }), { id: 3, body: "D", version: 1 });
    await data("DELETE /api/notes/3");
    await check(refused("DELETE /api/notes/1", 409, "CONFLICT", KEPT));
    assert.deepEqual(await stored(context), untouched);
  } finally {
    await context.sql("drop view shown");
  }
}, WITH_SQL);

eachDatabase("a change that ON CONFLICT IGNORE drops is no missing row", async (context) => {
  await context.sql("create table notes (id integer primary key, body text unique on conflict ignore, version int)");
  await context.sql("insert into notes values (1, 'a', 1), (2, 'b', 1)");
  await context.open({ Note }, { migrate: false }).check(
    refused("PATCH /api/notes/1", 409, "CONFLICT", KEPT, { body: "b" }),
  );
}, SQLITE);

eachDatabase("a row whose key an AFTER trigger fills is answered with that key", async ({ sql, open }) => {
  await sql("create table codes (code text primary key, name text)");
  await sql(`create trigger fill after insert on codes
    begin update codes set code = 'C' || new.rowid where rowid = new.rowid; end`);
  await sql("create table pairs (name text primary key, n integer) without rowid");
  await sql("create trigger twice after insert on pairs begin update pairs set n = n * 2 where name = new.name; end");
  const { data } = open({
    Code: model("Code", { code: v.pipe(v.string(), primary(), sqlDefault()), name: v.string() }, { table: "codes" }),
    Pair: model("Pair", { name: v.pipe(v.string(), primary()), n: integer }, { table: "pairs" }),
  }, { migrate: false });
  assert.deepEqual(await data("POST /api/codes", { name: "a" }), { code: "C1", name: "a" });
  assert.deepEqual(await data("POST /api/pairs", { name: "a", n: 2 }), { name: "a", n: 4 });
}, SQLITE);

eachDatabase("an upsert whose change is none passes a trigger that skips such changes", async (context) => {
  await makeNotes(
    context,
    "create trigger z before update on notes for each row execute function suppress_redundant_updates_trigger()",
    ...trigger(context, "before update on notes", "new.body = 'no'", "skip"),
  );
  const { data, check } = await adopt(context, []);
  const rows = [{ id: 3, body: "c", version: 1 }, untouched[0], { id: 2, body: "x", version: 1 }];
  assert.deepEqual(await data("POST /api/notes?api:upsert=id", rows), rows);
  assert.deepEqual(await data("POST /api/notes?api:upsert=id", untouched[0]), untouched[0]);
  await check(refused("POST /api/notes?api:upsert=id", 400, "VALIDATION_FAILED", /trigger/, { id: 1, body: "no" }));
}, POSTGRES);

eachDatabase("a keyless table with a trigger takes a row, or refuses it whole", async (context) => {
  await makeNotes(context, "create table events (what text not null)");
  const skipping = trigger(context, "before insert on events", "new.what = 'no'", AUDIT, "skip");
  for (const text of skipping) await context.sql(text);
  const Event = model("Event", { what: v.string() }, { table: "events", keyless: true, operations: { create: true } });
  const { data, check } = context.open({ Event }, { migrate: false });
  assert.deepEqual(await data("POST /api/events", { what: "yes" }), { what: "yes" });
  await check(refused("POST /api/events", 400, "VALIDATION_FAILED", /left this Event out/, { what: "no" }));
  assert.deepEqual(await context.sql("select * from events union all select * from audit"), [{ what: "yes" }]);
}, WITH_SQL);

eachDatabase("a trigger that a migration adds counts from the next write", async (context) => {
  await makeNotes(context);
  const { api, data } = context.open({ Note }, { migrate: false });
  assert.equal((await data("PATCH /api/notes/1", { body: "x" })).version, 1);
  const statements = trigger(context, "after update of body on notes", "", BUMP);
  await applyMigrations(api, { "0001_bump.sql": `${statements.join(";\n")};` });
  assert.equal((await data("PATCH /api/notes/1", { body: "y" })).version, 2);
}, ["sqlite", "pglite", "postgres", "d1", "libsql"]);

const CHILD = "create table old_notes () inherits (notes)";

eachDatabase("an insert that a trigger sends to a child table is answered with its rows", async (context) => {
  const route = ["insert into old_notes values (new.id, upper(new.body), new.version)", "skip"];
  await makeNotes(
    context,
    CHILD,
    ...trigger(context, "before insert on notes", "new.body like 'old%'", ...route),
    ...trigger(context, "before insert on notes", "new.body = 'drop'", "skip"),
    "create table marks (id serial primary key, note integer not null)",
  );
  const models = {
    Note: model("Note", { ...fields, id: v.pipe(integer, primary(), sqlDefault()) }, {
      table: "notes",
      bulk: true,
      relations: { marks: hasMany("Mark", "note", { writable: true }) },
    }),
    Mark: model("Mark", { id: serial(), note: integer }, {
      table: "marks",
      relations: { of: belongsTo("Note", "note") },
    }),
  };
  const { data, check } = context.open(models, { migrate: false });
  const create = async (body: unknown) =>
    [await data("POST /api/notes", body)].flat().map(({ id, body }) => `${id} ${body}`);
  assert.deepEqual(await create({ body: "old" }), ["3 OLD"]);
  assert.deepEqual(await create([{ body: "old1" }, { body: "new" }, { body: "old2" }]), ["4 OLD1", "5 new", "6 OLD2"]);
  assert.deepEqual(await create([{ id: 20, body: "old" }, { id: 10, body: "old" }]), ["20 OLD", "10 OLD"]);
  assert.deepEqual((await data("POST /api/notes", { body: "old", marks: [{}] })).marks, [{ id: 1, note: 21 }]);

  const before = await stored(context);
  await check(
    refused("POST /api/notes", 400, "VALIDATION_FAILED", /left this Note out/, [{ body: "old" }, { body: "drop" }]),
    // A row that has this key already is not the one that was sent.
    refused("POST /api/notes", 400, "VALIDATION_FAILED", /left this Note out/, { id: 1, body: "drop" }),
  );
  assert.deepEqual(await stored(context), before);
}, POSTGRES);

eachDatabase("the trigger of a child table counts for its parent", async (context) => {
  await makeNotes(context, CHILD, "insert into old_notes (body) values ('c')");
  for (const text of trigger(context, "before delete on old_notes", "", AUDIT, "skip")) await context.sql(text);
  await context.open({ Note }, { migrate: false }).check(refused("DELETE /api/notes/3", 409, "CONFLICT", KEPT));
  assert.deepEqual(await context.sql("select * from audit"), []);
}, POSTGRES);

eachDatabase("a table with DO INSTEAD rules is served", async (context) => {
  await makeNotes(context);
  const { data, check, send } = await adopt(context, [
    CHILD,
    `create rule i as on insert to notes where new.body like 'old%'
      do instead insert into old_notes values (default, new.body, new.version)`,
    "create rule u as on update to notes where old.id = 1 do instead nothing",
    "create rule d as on delete to notes where old.id = 1 do instead insert into audit values ('tried')",
  ]);
  assert.deepEqual(await data("POST /api/notes", { body: "c" }), { id: 3, body: "c", version: 1 });
  const redirected = await data("POST /api/notes", { body: "old" });
  assert.deepEqual([redirected], await context.sql("select * from old_notes"));
  assert.deepEqual(await data("PATCH /api/notes/2", { version: { $inc: 2 } }), { id: 2, body: "b", version: 3 });
  assert.equal((await send("DELETE /api/notes/3")).status, 200);
  await check(
    refused("PATCH /api/notes/1", 409, "CONFLICT", KEPT, { body: "x" }),
    refused("DELETE /api/notes/1", 409, "CONFLICT", KEPT),
    refused("DELETE /api/notes/3", 404, "DOCUMENT_NOT_FOUND", /Note/),
    refused("POST /api/notes?api:upsert=id", 409, "CONFLICT", /ON CONFLICT .* rules/, { id: 2, body: "x" }),
  );
  assert.deepEqual(await stored(context), [untouched[0], { id: 2, body: "b", version: 3 }, redirected]);
  assert.deepEqual(await context.sql("select * from audit"), []);
}, POSTGRES);

eachDatabase("racing writes with one ETag have one winner on a table with triggers", async (context) => {
  await makeNotes(context, ...trigger(context, "after update of body on notes", "", BUMP));
  const { send } = context.open({ Note }, { migrate: false });
  const headers = { "if-match": (await send("GET /api/notes/1")).headers.get("etag")! };
  const answers = await Promise.all([..."pqrstu"].map((body) => send("PATCH /api/notes/1", { body }, headers)));
  assert.deepEqual(answers.map(({ status }) => status).sort(), [200, 412, 412, 412, 412, 412]);
}, WITH_SQL);
