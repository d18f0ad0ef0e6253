// What a caller is told when a feature of the schema refuses a request.
import assert from "node:assert/strict";
import { sql as raw } from "kysely";
import * as v from "valibot";
import { belongsTo, hasMany, model, serial, serverOnly, sqlDefault } from "restmill";
import { adopt } from "../../../support/adopted.ts";
import { refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { type DatabaseName, WITH_SQL } from "../../../support/test-database.ts";

const POSTGRES: DatabaseName[] = ["pglite", "postgres"];
const integer = v.pipe(v.number(), v.integer());
const invalid = (path: string, detail: RegExp, body: unknown) =>
  refused(`POST /api/${path}`, 400, "VALIDATION_FAILED", detail, body);

eachDatabase("an error names the constraint, unless that would name a hidden field", async ({ sql, open, family }) => {
  await sql(`create table items (id ${family === "sqlite" ? "integer" : "serial"} primary key, name text not null,
    price integer not null constraint positive_price check (price > 0), cap integer not null default 100,
    constraint within_cap check (price <= cap))`);
  await sql("create unique index one_name on items (lower(name))");
  const fields = { id: serial(), name: v.string(), price: integer, cap: v.pipe(integer, sqlDefault(), serverOnly()) };
  const { check, data } = open({ Item: model("Item", fields, { table: "items" }) }, { migrate: false });
  await data("POST /api/items", { name: "a", price: 1 });
  await check(
    invalid("items", /breaks a check of the database: the constraint "positive_price"/, { name: "b", price: 0 }),
    { ...invalid("items", /breaks a check of the database$/, { name: "b", price: 101 }), absent: ["cap"] },
    refused("POST /api/items", 409, "UNIQUE_VIOLATION", /the constraint "one_name"/, { name: "A", price: 1 }),
  );
}, WITH_SQL);

eachDatabase("domains, exclusions, partitions and other tables' constraints are told", async (context) => {
  const { check } = await adopt(context, [
    "create domain year as integer constraint year_range check (value between 1901 and 2155)",
    "create table films (id serial primary key, released year, n int, half int generated always as (2 / n) stored)",
    "create table stays (id serial primary key, span int4range, constraint no_overlap exclude using gist (span with &&))",
    "insert into stays (span) values ('[1,5)')",
    "create table parts (n int primary key) partition by range (n)",
    "create table low_parts partition of parts for values from (0) to (10)",
    "create table seats (id serial primary key, n int constraint one_seat unique deferrable initially deferred)",
    "create table copies (title text not null)",
    "create table drafts (id serial primary key, name text)",
    `create function copy() returns trigger language plpgsql as $$ begin
      if new.name = 'no' then raise 'secret' using errcode = 'PT402'; end if;
      insert into copies values (new.name); return new; end $$`,
    "create trigger copy before insert on drafts for each row execute function copy()",
  ]);
  await check(
    invalid("films", /the constraint "year_range" of the domain "year"/, { released: 1800 }),
    invalid("stays", /the constraint "no_overlap"/, { span: "[2,3)" }),
    invalid("parts", /partition/, { n: 10 }),
    invalid("drafts", /the constraint on copies\.title/, { name: null }),
    { ...invalid("drafts", /breaks a check/, { name: "no" }), absent: ["secret"] },
    refused("POST /api/films", 409, "CONFLICT", /cannot write Film: division by zero/, { n: 0 }),
    refused("POST /api/seats", 409, "UNIQUE_VIOLATION", /same n/, [{ n: 1 }, { n: 1 }]),
    refused("POST /api/seats?api:upsert=n", 409, "CONFLICT", /deferrable/, { n: 1 }),
  );
}, POSTGRES);

eachDatabase("a view that fails is refused with the cause, and none of its data", async ({ sql, open, family }) => {
  await sql("create table sources (id integer primary key, text text)");
  await sql("insert into sources values (1, 'secret'), (2, 'secret')");
  const failures = family === "sqlite"
    ? { "text ->> 'a'": /malformed JSON/, "abs(-9223372036854775807 - id / id)": /integer overflow/ }
    : { "1 / (id - 1)": /division by zero/, "(select id from sources)": /more than one row/, "ln(-id)": /logarithm/ };
  for (const [expression, cause] of Object.entries(failures)) {
    await sql(`create view figures as select cast(${expression} as real) as n from sources`);
    try {
      const Figure = model("Figure", { n: v.number() }, { table: "figures", keyless: true });
      await open({ Figure }, { migrate: false }).check(
        { ...refused("GET /api/figures", 409, "CONFLICT", cause), absent: ["secret"] },
      );
    } finally {
      await sql("drop view figures");
    }
  }
}, WITH_SQL);

for (const variant of ["no hooks", "hooks", "a trigger"]) {
  eachDatabase(`a refusal by row-level security is a 403, with ${variant}`, async ({ sql, open }) => {
    const role = `app_${crypto.randomUUID().slice(0, 8)}`;
    const statements = [
      "create table todos (id serial primary key, owner text not null)",
      "create table steps (id serial primary key, todo integer not null references todos)",
      "insert into todos (owner) values ('ann'), ('bob'), ('hidden')",
      "alter table todos enable row level security",
      "create policy seen on todos for select using (owner <> 'hidden')",
      "create policy mine on todos using (owner = 'ann')",
      `create role ${role}`,
      `grant usage on schema public to ${role}`,
      `grant all on todos, todos_id_seq, steps_id_seq to ${role}`,
      `grant select, insert on steps to ${role}`,
      "create function pass() returns trigger language plpgsql as $$ begin return coalesce(new, old); end $$",
    ];
    if (variant === "a trigger") {
      statements.push(
        "create trigger t before insert or update or delete on todos for each row execute function pass()",
      );
    }
    for (const statement of statements) await sql(statement);
    const hooks = variant === "hooks" ? { update: { before() {} }, delete: { before() {} } } : undefined;
    const { api, check, data, send } = open({
      Todo: model("Todo", { id: serial(), owner: v.string() }, {
        table: "todos",
        hooks,
        relations: { steps: hasMany("Step", "todo") },
      }),
      Step: model("Step", { id: serial(), todo: integer }, {
        table: "steps",
        relations: { of: belongsTo("Todo", "todo") },
      }),
    }, { migrate: false });
    const forbidden = (request: string, body?: unknown) => refused(request, 403, "FORBIDDEN", /Row-level/, body);
    try {
      // The requests come one at a time, so a pool gives them all this connection.
      await raw.raw(`set role ${role}`).execute(api.db);
      await check(
        forbidden("POST /api/todos", { owner: "bob" }),
        forbidden("PATCH /api/todos/1", { owner: "bob" }),
        forbidden("PATCH /api/todos/2", { owner: "ann" }),
        forbidden("DELETE /api/todos/2"),
      );
      assert.equal((await send("PATCH /api/todos/3", { owner: "ann" })).status, 404);
      assert.equal((await send("DELETE /api/todos/3")).status, 404);
      assert.deepEqual(await data("PATCH /api/todos/1", { owner: "ann" }), { id: 1, owner: "ann" });
      await data("DELETE /api/todos/1");
      // A parent that may be read but not updated is still a parent.
      assert.deepEqual(await data("POST /api/todos/2/steps", {}), { id: 1, todo: 2 });
      await check(refused("DELETE /api/steps/1", 403, "FORBIDDEN", /missing privilege/));
    } finally {
      await raw`reset role`.execute(api.db);
      await sql(`drop owned by ${role}`);
      await sql(`drop role ${role}`);
    }
    assert.deepEqual(await sql("select owner from todos order by id"), [{ owner: "bob" }, { owner: "hidden" }]);
  }, POSTGRES);
}
