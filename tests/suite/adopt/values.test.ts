import assert from "node:assert/strict";
import * as v from "valibot";
import { boolean, defaultNow, json, model, serial, sqlType, timestamp } from "restmill";
import { FRAMEWORKS } from "../../fixtures/frameworks/mod.ts";
import { adopt } from "../../support/adopted.ts";
import { refused } from "../../support/client.ts";
import { type Context, eachDatabase } from "../../support/harness.ts";
import { WITH_SQL } from "../../support/test-database.ts";

const onSqlite = (title: string, body: (context: Context) => unknown) => eachDatabase(title, body, ["sqlite"]);
const onPostgres = (title: string, body: (context: Context) => unknown) =>
  eachDatabase(title, body, ["pglite", "postgres"]);
const column = async ({ sql }: Context, query: string) => (await sql(query)).map((row) => Object.values(row)[0]);

const [WHOLE, FRACTION] = ["2024-03-25T10:00:00.000Z", "2024-03-25T10:00:00.123Z"];

/** What each framework would store for those two. */
const STORED: Record<string, [string | number, string | number]> = {
  "Rails 4": ["2024-03-25 10:00:00", "2024-03-25 10:00:00.123000"],
  "Rails 7": ["2024-03-25 10:00:00", "2024-03-25 10:00:00.123000"],
  "Django": ["2024-03-25 10:00:00", "2024-03-25 10:00:00.123000"],
  "Prisma": [1711360800000, 1711360800123],
  "Sequelize": ["2024-03-25 10:00:00.000 +00:00", "2024-03-25 10:00:00.123 +00:00"],
  "Laravel": ["2024-03-25 10:00:00", "2024-03-25 10:00:00.123"],
};

for (const [framework, stored] of Object.entries(STORED)) {
  const all = FRAMEWORKS[framework].sqlite!;
  const empty = all.filter((statement) => !statement.startsWith("insert"));
  // Without rows, nothing tells Rails 4 from any other program.
  for (const statements of framework === "Rails 4" ? [all] : [all, empty]) {
    const state = statements === all ? "with" : "without";
    onSqlite(`an empty column gets the times of ${framework}, ${state} rows in other tables`, async (context) => {
      const table = "create table alarms (id integer primary key, at datetime)";
      const { data, notes } = await adopt(context, [table, ...statements]);
      await data("POST /api/alarms", [{ at: WHOLE }, { at: FRACTION }]);
      assert.deepEqual(await column(context, "select at from alarms order by id"), stored);
      assert.deepEqual(await data(`GET /api/alarms?at:gt=${WHOLE}`), [{ id: 2, at: FRACTION }]);
      const reason = statements === all ? "like the others in the database" : `as ${framework.split(" ")[0]} writes`;
      assert.match(notes.join("\n"), new RegExp(`no values yet, so times are written as .*${reason}`));
    });
  }
}

onSqlite("a default that was chosen for its form counts for more than other tables do", async (context) => {
  const { data, notes } = await adopt(context, [
    "create table alarms (id integer primary key, at datetime default (unixepoch()), rung datetime)",
    "create table logs (id integer primary key, at DATETIME)",
    "insert into logs (at) values ('2024-01-01 09:00:00.123456')",
  ]);
  await data("POST /api/alarms", { at: WHOLE, rung: WHOLE });
  assert.deepEqual(await context.sql("select at, rung from alarms"), [
    { at: 1711360800, rung: "2024-03-25 10:00:00.000000" },
  ]);
  assert.deepEqual(notes, [
    "alarms.rung has no values yet, so times are written as YYYY-MM-DD HH:mm:ss.SSSSSS, like the others in the database",
  ]);
});

for (const indexed of [false, true]) {
  onSqlite(
    `a column's unit holds for numbers of any size, ${indexed ? "with" : "without"} an index`,
    async (context) => {
      const days = ["1968-06-01", "1970-01-01", "1970-01-20", "1972-01-01", "1990-01-01", "9999-12-31"];
      const times = [
        ...days.map((day) => `${day}T00:00:00.000Z`),
        "1970-01-29T12:00:00.000Z",
        "1970-01-01T00:41:00.000Z",
      ]
        .sort();
      const rows = (scale: number) => [...times, WHOLE, WHOLE].map((time) => `(${Date.parse(time) / scale})`).join();
      const { data } = await adopt(context, [
        ...["millis", "seconds", "births"].flatMap((name) => [
          `create table ${name} (id integer primary key, at datetime)`,
          ...indexed ? [`create index ${name}_at on ${name} (at)`] : [],
        ]),
        `insert into millis (at) values ${rows(1)}, ${rows(1)}`,
        `insert into seconds (at) values ${rows(1000)}`,
        `insert into births (at) values (${Date.parse("1972-01-01")})`,
        `create table visits (id integer primary key, at datetime)`,
        `insert into visits (at) values (${Date.parse(WHOLE)})`,
      ]);
      for (const path of ["/api/millis", "/api/seconds"]) {
        assert.deepEqual(await data(`GET ${path}/distinct/at`), [...times, WHOLE].sort(), path);
        for (const at of times) {
          const { id, at: answered } = await data(`POST ${path}`, { at });
          assert.equal(answered, at);
          assert.equal(await data(`GET ${path}/count?id=${id}&at=${at}`), 1);
        }
      }
      assert.equal((await data("GET /api/births/1")).at, "1972-01-01T00:00:00.000Z");
    },
  );
}

onSqlite("a fraction is taken wherever the column can hold it, and an index still serves", async (context) => {
  const { data, check } = await adopt(context, [
    "create table visits (id integer primary key, at datetime, day datetime, whole datetime, real datetime)",
    "create index visits_at on visits (at)",
    `insert into visits values (1, '2024-03-25 10:00:00', '2024-03-25', 1711360800, 1711360800.5),
      (2, '2024-03-25 10:00:01', null, null, null), (3, '2024-03-25 10:00:00.500', null, null, null)`,
  ]);
  await data("POST /api/visits", { id: 4, at: FRACTION, day: FRACTION, real: FRACTION });
  assert.deepEqual(await context.sql("select at, day, real from visits where id = 4"), [
    { at: "2024-03-25 10:00:00.123", day: "2024-03-25 10:00:00.123", real: 1711360800.123 },
  ]);
  const list = `/api/visits?at:gte=${WHOLE}&at:neq=2024-03-25T10:00:00.123001Z&sort=at`;
  await check(
    { request: `GET ${list}`, status: 200, expect: { "data.*.id": [1, 4, 3, 2], "data.1.real": FRACTION } },
    refused("POST /api/visits", 400, "VALIDATION_FAILED", /whole seconds/, { whole: FRACTION }),
  );
  const { statements: [{ sql, parameters }] } = await context.watch(() => data(`GET ${list}`));
  assert.match(String((await context.sql(`explain query plan ${sql}`, parameters))[0].detail), /^SEARCH .*visits_at/);
});

onSqlite("times and booleans in another form than most keep it until they change", async (context) => {
  const { data } = await adopt(context, [
    "create table visits (id integer primary key, at datetime, paid boolean)",
    `insert into visits (at, paid) values ('2024-03-01 10:00:00', 't'), ('2024-03-02 10:00:00', 'f'),
      ('2024-03-03T12:00:00.25+02:00', 1), (1709290800, 0), ('2024-03-04 10:00:00.000001', 't'),
      ('2024-03-05 10:00:00', null)`,
  ]);
  const stored = () => context.sql("select * from visits");
  const before = await stored();
  const rows = await data("GET /api/visits");
  assert.deepEqual(rows.map(({ paid }: { paid: unknown }) => paid), [true, false, true, false, true, null]);
  assert.equal(await data("GET /api/visits/count?paid=true"), 3);
  for (const row of rows) await data(`PUT /api/visits/${row.id}`, row);
  await data("POST /api/visits?api:upsert=id", rows);
  assert.deepEqual(await stored(), before);
  await data("PATCH /api/visits/3", { at: WHOLE, paid: false });
  assert.deepEqual((await stored())[2], { id: 3, at: "2024-03-25 10:00:00", paid: "f" });
});

onSqlite("the booleans of Rails 4 are read, found and written as t and f", async (context) => {
  const { check, notes } = await adopt(context, [
    ...FRAMEWORKS["Rails 4"].sqlite!,
    "create index index_authors_on_admin on authors (admin)",
  ]);
  await check(
    { request: "GET /api/articles", status: 200, expect: { "data.*.published": [true, false, null] } },
    { request: "GET /api/articles?published=false", status: 200, expect: { "data.*.id": [2] } },
    { request: "GET /api/authors?admin=true", status: 200, expect: { "data.*.admin": [true], "data.*.id": [1] } },
    { request: "POST /api/articles", body: { id: 9, title: "x", featured: true }, status: 201 },
  );
  assert.deepEqual(await context.sql("select published, featured from articles where id = 9"), [
    { published: "f", featured: "t" },
  ]);
  assert.match(notes.join("\n"), /articles.featured has no values yet, so booleans are written as t\/f/);
});

onSqlite("the JSON of Django is served as JSON", async (context) => {
  const { data } = await adopt(context, FRAMEWORKS.Django.sqlite!);
  const path = "/api/shop-orders/3f2b8c1e9d4a4f6b8a7c5e1d2f3a4b5c";
  assert.deepEqual((await data(`GET ${path}`)).details, { gift: true, note: "café", weight: 1 });
  await data(`PATCH ${path}`, { details: { gift: "no" } });
  assert.deepEqual(await column(context, "select details ->> 'gift' from shop_order where quantity = 2"), ["no"]);
});

onSqlite("Prisma's default, which would write text, is not used among its numbers", async (context) => {
  const { data } = await adopt(context, FRAMEWORKS.Prisma.sqlite!);
  await data("POST /api/visits", {});
  await data("POST /api/posts", { title: "Third" });
  const kinds = `select typeof(at) from "Visit" union select typeof("createdAt") from "Post"`;
  assert.deepEqual(await column(context, kinds), ["integer"]);
});

const DOCUMENTS = [
  '{"id": 1234567890123456789, "id_str": "1234567890123456789", "ratio": 0.1234567890123456789, "n": 1.50}',
  '{"a": [{"b\\u00e9": 9007199254740993}, 1152921504606846976, -123456789012345678901234567890], "": {}, "n": 1}',
  '{"a.b": {"say \\"hi\\"": 12345678901234567891, "x[0]\\\\": 1.00000000000000000001}, "2": [], "1": null, "n": 1}',
  '{"face": "\\ud83d\\ude00", "path": "a\\/b", "n": 1.0}',
  "[1.10, 12345678901234567891]",
  '"text"',
  "null",
];

/** Serves a table of documents, as a model of an existing table has it. */
async function serveEvents({ sql, open }: Context, type: string, documents: readonly string[]) {
  await sql(`create table events (id integer primary key, payload ${type})`);
  for (const [i, text] of documents.entries()) await sql(`insert into events values (${i}, '${text}')`);
  const fields = { id: v.pipe(v.number(), v.integer()), payload: v.pipe(v.nullable(json()), sqlType(type)) };
  return open({ Event: model("Event", fields, { table: "events", strict: false }) }, { migrate: false, bulk: true });
}

eachDatabase("a document with thousands of long numbers keeps them all beside a change", async (context) => {
  const ids = Array.from({ length: 4000 }, (_, i) => 1234567890123456789n + BigInt(i));
  const { data } = await serveEvents(context, "json", [`{"ids":[${ids}]}`]);
  const { payload } = await data("GET /api/events/0");
  await data("PATCH /api/events/0", { payload: { ...payload, n: 0.5 } });
  assert.deepEqual(await column(context, "select cast(payload as text) from events"), [`{"ids":[${ids}],"n":0.5}`]);
}, WITH_SQL);

for (const type of ["json", "jsonb"]) {
  eachDatabase(`${type} that is sent back keeps its long numbers, also beside a change`, async (context) => {
    const { data } = await serveEvents(context, type, DOCUMENTS);
    const stored = () => column(context, "select cast(payload as text) from events order by id");
    const before = await stored();
    const rows = await data("GET /api/events");
    assert.deepEqual(rows[1].payload.a.slice(0, 2), [{ "bé": "9007199254740993" }, "1152921504606846976"]);
    for (const row of rows) await data(`PUT /api/events/${row.id}`, row);
    await data("POST /api/events?api:upsert=id", rows);
    assert.deepEqual(await stored(), before);

    const longNumbers = (text: unknown) => String(text).match(/"?-?[\d.]{16,}"?/g)?.sort();
    for (const { id, payload } of rows.slice(0, 4)) {
      const changed = { ...payload, n: 2 };
      assert.deepEqual((await data(`PATCH /api/events/${id}`, { payload: changed })).payload, changed);
    }
    assert.deepEqual((await stored()).map(longNumbers), before.map(longNumbers));

    const others = [{ id: "1234567890123456780", ratio: 0.5 }, {}, [], { a: [] }, { a: {} }, { a: null }, [1], ["1"]];
    for (const payload of [...others, [true], [false], [0], [1, 2], [2, 1], "a", "b", true, null, { a: 1 }]) {
      assert.deepEqual((await data("PATCH /api/events/0", { payload })).payload, payload);
    }
  }, WITH_SQL);
}

onPostgres("json that jsonb cannot hold can be replaced", async (context) => {
  const { data } = await adopt(context, [
    "create table events (id integer primary key, payload json)",
    `insert into events values (1, '["\\u0000"]'), (2, '["\\ud83d"]')`,
  ]);
  for (const id of [1, 2]) assert.deepEqual((await data(`PATCH /api/events/${id}`, { payload: [id] })).payload, [id]);
});

onPostgres("any UUID that Postgres holds, and any fraction that a column holds, can be sent", async (context) => {
  const { data, check } = await adopt(context, [
    "create table items (id uuid primary key, others uuid[], tenths timestamp(1), fine timestamptz(4))",
  ]);
  const id = "11111111-1111-1111-1111-111111111111";
  const row = { id, others: [id], tenths: "2024-03-25T10:00:00.500Z", fine: "2024-03-25T10:00:00.123400Z" };
  assert.deepEqual(await data("POST /api/items", row), row);
  await check(
    refused("POST /api/items", 400, "VALIDATION_FAILED", /UUID/, { id: id.slice(1) }),
    refused(`PATCH /api/items/${id}`, 400, "VALIDATION_FAILED", /others/, { others: ["x"] }),
    refused(`PATCH /api/items/${id}`, 400, "VALIDATION_FAILED", /at most 1 decimal/, { tenths: FRACTION }),
  );
});

onPostgres("a required column that a trigger fills need not be sent", async (context) => {
  const { data, send } = await adopt(context, [
    `create table pages (id serial primary key, title text not null, slug text not null, "Rank" int not null,
      words tsvector not null, kind text not null)`,
    `create function fill() returns trigger language plpgsql as $$ begin
      -- new.title := 'x';
      if new.title = 'none' then return new; end if;
      NEW.slug = coalesce(new.slug, lower(new.title));
      select count(*) + 1 into new."Rank" from pages;
      return new; end $$`,
    "create function late() returns trigger language plpgsql as $$ begin new.kind := 'x'; return new; end $$",
    "create trigger fill before insert on pages for each row execute function fill()",
    "create trigger late before update on pages for each row execute function late()",
    `create trigger words before insert on pages for each row
      execute function tsvector_update_trigger(words, 'pg_catalog.simple', title)`,
  ]);
  const made = { id: 1, title: "Hi", slug: "hi", Rank: 1, words: "'hi':1", kind: "a" };
  assert.deepEqual(await data("POST /api/pages", { title: "Hi", kind: "a" }), made);
  assert.equal((await data("POST /api/pages", { title: "Hi", kind: "a", slug: "mine" })).slug, "mine");
  assert.equal((await data("PUT /api/pages/1", { title: "Ho", kind: "a" })).slug, "hi");
  assert.deepEqual((await send("POST /api/pages", {})).body.errors.map(({ path }: { path: string }) => path), [
    "title",
    "kind",
  ]);
  const unfilled = await send("POST /api/pages", { title: "none", kind: "a" });
  assert.deepEqual([unfilled.status, /slug/.test(unfilled.text)], [400, true]);
});

onPostgres("comments describe models and fields in the document", async (context) => {
  const { send } = await adopt(context, [
    "create table pages (id int generated always as identity primary key, title text)",
    `comment on table pages is 'One "page".'`,
    "comment on column pages.id is 'Counts up.'",
    "comment on column pages.title is E'Two\\nlines'",
  ]);
  const { description, properties } = (await send("GET /api/openapi.json")).body.components.schemas.Page;
  assert.deepEqual(
    [description, properties.id.description, properties.title.description],
    ['One "page".', "Counts up.", "Two\nlines"],
  );
});

eachDatabase("the times that a framework fills need not be sent, and its relations are all there", async (context) => {
  const { data, check } = await adopt(context, FRAMEWORKS["Rails 7"][context.family as "sqlite" | "postgres"]!);
  const [before, team, after] = [Date.now(), await data("POST /api/teams", { name: "New" }), Date.now()];
  for (const time of [team.created_at, team.updated_at]) {
    assert.ok(before <= Date.parse(time) && Date.parse(time) <= after, time);
  }
  await check(
    {
      request: "PUT /api/teams/1",
      body: { name: "Renamed" },
      status: 200,
      expect: { "data.created_at": "2024-03-04T10:00:00.000001Z" },
    },
    { request: `PUT /api/users/1/teams/${team.id}`, status: 200 },
    {
      request: "GET /api/users/1?include=teams,memberships,profile,profiles",
      status: 200,
      expect: {
        "data.teams.*.name": ["Renamed", "Docs", "New"],
        "data.memberships.*.team_id": [1, 2, 3],
        "data.profile.id": 1,
        "data.profiles.*.id": [1],
      },
    },
    { request: "GET /api/users/2?include=profile", status: 200, expect: { "data.profile": null } },
  );
}, ["sqlite", "postgres"]);

onSqlite("a relation over a join table with timestamps takes no name from another", async (context) => {
  const { check } = await adopt(context, [
    "create table users (id integer primary key)",
    "create table teams (id integer primary key)",
    "create table members (user_id int references users, team_id int references teams, primary key (user_id, team_id))",
    `create table fans (user_id int references users, team_id int references teams, created_at datetime,
      primary key (user_id, team_id))`,
    `create table bans (user_id int references users, team_id int references teams, deleted_at datetime,
      primary key (user_id, team_id))`,
    "insert into users values (1)",
    "insert into teams values (1), (2)",
    "insert into members values (1, 1)",
    "insert into fans values (1, 2, null)",
  ]);
  await check(
    { request: "GET /api/users/1/teams", status: 200, expect: { "data.*.id": [1] } },
    { request: "GET /api/users/1/teams-by-fans", status: 200, expect: { "data.*.id": [2] } },
    { request: "GET /api/users/1/teams-by-bans", status: 404 },
  );
});

eachDatabase("a keyless model takes new rows where that is turned on, under its rules and hooks", async (context) => {
  await context.sql("create table logs (line text not null, owner text)");
  const fields = { line: v.string(), owner: v.nullable(v.string()) };
  const options = { table: "logs", keyless: true, operations: { create: true } } as const;
  const seen: unknown[] = [];
  const { send, check } = context.open({
    Log: model("Log", fields, {
      ...options,
      access: { read: () => ({ owner: "me" }), create: () => ({ line: { neq: "no" } }) },
      hooks: { create: { after: ({ row }) => void seen.push(row) } },
    }),
  }, { migrate: false, bulk: true });
  const mine = await send("POST /api/logs", { line: "a", owner: "me" });
  assert.deepEqual([mine.status, mine.body.data, mine.headers.get("location")], [
    201,
    { line: "a", owner: "me" },
    null,
  ]);
  context.reshaped(/^POST/);
  await check(
    { request: "POST /api/logs", body: [{ line: "b" }, { line: "b" }], status: 201, expect: { data: [{}, {}] } },
    { request: "POST /api/logs", body: { line: "no" }, status: 403 },
    { request: "POST /api/logs?api:upsert=line", body: { line: "a" }, status: 405 },
    { request: "DELETE /api/logs?line=a", status: 405 },
  );
  assert.deepEqual(seen, [{ line: "a", owner: "me" }, { line: "b", owner: null }, { line: "b", owner: null }]);
  assert.deepEqual(await column(context, "select line from logs order by line"), ["a", "b", "b"]);
}, ["sqlite", "postgres"]);

eachDatabase("declared forms give the same answers on every database", async ({ open }) => {
  const { data, check } = open({
    Alarm: model("Alarm", {
      id: serial(),
      on: boolean({ storedAs: "Y/N" }),
      at: timestamp({ storedAs: "YYYY-MM-DDTHH:mm:ssZ", precision: 6 }),
      made: defaultNow({ storedAs: "YYYY-MM-DD HH:mm:ss.SSSSSS +00:00", omitZeroFraction: true }),
    }),
  }, { bulk: true });
  const times = [WHOLE, FRACTION, "2024-03-25T10:00:00.123456Z"];
  const rows = times.map((time, i) => ({ id: i + 1, on: i === 1, at: time, made: time }));
  assert.deepEqual(await data("POST /api/alarms", rows), rows);
  for (const field of ["at", "made"]) assert.deepEqual(await data(`GET /api/alarms?sort=${field}`), rows);
  await check(
    { request: "GET /api/alarms?sort=-on", status: 200, expect: { "data.*.id": [2, 1, 3] } },
    { request: `GET /api/alarms?on=false&made=${WHOLE}`, status: 200, expect: { "data.*.id": [1] } },
    { request: "PUT /api/alarms/1", body: { on: true, at: WHOLE }, status: 200, expect: { "data.made": WHOLE } },
  );
});
