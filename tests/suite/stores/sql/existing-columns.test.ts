import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import {
  belongsTo,
  computed,
  createApi,
  decimal,
  hasMany,
  int64,
  model,
  primary,
  serial,
  sqlDefault,
  sqlType,
  timestamp,
} from "restmill";
import type { Database } from "restmill";
import { byCursor } from "../../../support/adopted.ts";
import { refused } from "../../../support/client.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";
import { BATCHED, WITH_SQL } from "../../../support/test-database.ts";

const fields = {
  id: v.pipe(int64(), primary(), sqlDefault()),
  role: v.pipe(v.string(), sqlDefault("lower('ADMIN')")),
  n: v.optional(int64(), 1),
  twice: v.pipe(int64(), computed()),
};

const accounts = (family: string) =>
  `create table "Account" (id ${family === "sqlite" ? "integer" : "bigserial"} primary key,
    role text not null default (lower('ADMIN')), n bigint not null, twice bigint generated always as (n * 2) stored)`;

eachDatabase("a rule sees the default that the database would give", async ({ family, sql, open }) => {
  await sql(accounts(family));
  const Account = model("Account", fields, { access: { read: true, write: { role: { neq: "admin" } } } });
  const { as, api } = open({ Account }, { auth, migrate: false, bulk: true });
  await as({ id: 1 }).check(
    { request: "POST /api/accounts", body: {}, status: 403 },
    { request: "POST /api/accounts", body: [{ role: "user" }, {}], status: 403 },
    { request: "POST /api/accounts", body: { id: 7, role: "user", n: 4 }, status: 201, expect: { "data.twice": 8 } },
    { request: "PUT /api/accounts/7", body: {}, status: 403 },
    { request: "GET /api/accounts", status: 200, expect: { "data.*.role": ["user"] } },
  );
  assert.deepEqual(await api.models.Account.create({ n: "4503599627370497" }), {
    id: 8,
    role: "admin",
    n: 4503599627370497,
    twice: "9007199254740994",
  });
}, WITH_SQL);

eachDatabase("a rule for writes cannot test a computed field", async ({ family, sql, open, logged }) => {
  await sql(accounts(family));
  const Account = model("Account", fields, { access: { read: { twice: { lt: 9 } }, write: { twice: { neq: 10 } } } });
  await open({ Account }, { migrate: false }).check({ request: "POST /api/accounts", body: { n: 5 }, status: 500 });
  assert.match(String(logged.pop()), /cannot test Account\.twice/);
  assert.deepEqual(await sql('select * from "Account"'), []);
}, WITH_SQL);

eachDatabase("related rows get a key that the database gave", async ({ name, family, sql, open, logged }) => {
  const random = family === "sqlite" ? "hex(randomblob(8))" : "md5(random()::text)";
  await sql(`create table "Box" (code text primary key default (${random}))`);
  await sql(`create table "Toy" (name text primary key, box text not null references "Box")`);
  const Box = model("Box", { code: v.pipe(v.string(), primary(), sqlDefault(random)) }, {
    relations: { toys: hasMany("Toy", "box", { writable: true }) },
  });
  const Toy = model("Toy", { name: v.pipe(v.string(), primary()), box: v.string() }, {
    relations: { owner: belongsTo("Box", "box") },
  });
  const { body } = await open({ Box, Toy }, { migrate: false }).send("POST /api/boxes", { toys: [{ name: "top" }] });
  if (BATCHED.includes(name)) return assert.match(String(logged.pop()), /This database cannot tell which code/);
  const [{ code }] = await sql('select code from "Box"');
  assert.deepEqual(body.data, { code, toys: [{ name: "top", box: code }] });
}, WITH_SQL);

eachDatabase("mixed timestamps and misfits page in order", async ({ sql, open, reshaped }) => {
  reshaped(/events/);
  await sql(`create table "Event" (id integer primary key, at datetime, n integer)`);
  await sql(`insert into "Event" (at, n) values ('2024-01-01 12:00:00', 'x'), ('2024-01-01T13:00:00+02:00', 1.5),
    (1704110400001, 9007199254740993), ('never', x'00'), ('2024-01-01', 9007199254740992)`);
  const Event = model("Event", { id: serial(), at: timestamp({ mixed: true }), n: int64() }, { strict: false });
  const client = open({ Event }, { migrate: false });
  const order = async (sort: string) => (await byCursor(client, `/api/events?sort=${sort}`)).map(({ id }) => id);
  assert.deepEqual(await order("at"), [5, 2, 1, 3, 4]);
  assert.deepEqual(await order("n"), (await sql('select id from "Event" order by n')).map(({ id }) => id));
}, ["sqlite", "d1"]);

eachDatabase("a keyless model pages through rows that are alike", async ({ sql, open }) => {
  await sql(`create table "Tally" (id integer, word text)`);
  await sql(`insert into "Tally" values (2, 'b'), (1, 'a'), (1, 'a'), (null, 'c'), (1, 'a')`);
  const Tally = model("Tally", { id: v.nullable(int64()), word: v.string() }, { keyless: true });
  const client = open({ Tally }, { migrate: false });
  assert.equal((await byCursor(client, "/api/tallies?select=word")).map(({ word }) => word).join(""), "aaabc");
  await client.check(refused("GET /api/tallies/1", 405, "METHOD_DISABLED", /read/));
  assert.deepEqual(Object.keys(client.api.spec().paths).filter((path) => path.includes("{id}")), []);
}, WITH_SQL);

eachDatabase("SQLite refuses a decimal with no precision", async ({ sql, open }) => {
  await sql(`create table "Sum" (id integer primary key, amount)`);
  const { api } = open({ Sum: model("Sum", { id: serial(), amount: decimal() }) }, { migrate: false });
  await assert.rejects(api.models.Sum.findAll(), /decimal\(precision, scale\)/);
}, ["sqlite", "d1"]);

eachDatabase("a table is made with its defaults in SQL, unless the model does not say enough", async ({ open }) => {
  const { twice: _, ...stored } = fields;
  const tags = v.pipe(v.optional(v.array(v.string()), ["a"]), sqlType("text[]"));
  const { api } = open({ Member: model("Member", { ...stored, tags }) });
  assert.deepEqual(await api.models.Member.create({}), { id: 1, role: "admin", n: 1, tags: ["a"] });
  await assert.rejects(open({ Account: model("Account", fields) }).api.models.Account.count(), /the value of twice/);
}, WITH_SQL);

test("marks that contradict a field are refused by name", () => {
  const Odd = model("Odd", {
    id: serial(),
    both: v.pipe(v.optional(v.string(), "a"), sqlDefault("'b'")),
    list: v.pipe(v.string(), sqlType("text[]")),
  });
  const database = { attach() {} } as unknown as Database;
  assert.throws(() => createApi({ database, models: { Odd } }), /Odd\.both: .*keep one\n- Odd\.list: .*v\.array/);
});

test("a derived schema leaves out what the database will give", () => {
  assert.deepEqual(v.parse(model("Account", fields).inputSchema("create"), { twice: 3 }), { n: 1 });
});
