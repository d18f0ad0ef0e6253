import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, createdAt, decimal, model, primary, serial, timestamp, unique } from "restmill";
import { applyMigrations, migrationStatus } from "restmill/migrate";
import { type Context, eachDatabase } from "../../support/harness.ts";
import { BATCHED, WITH_SQL } from "../../support/test-database.ts";

const integer = v.pipe(v.number(), v.integer());
const thing = (entries: v.ObjectEntries, options = {}) => ({
  Thing: model("Thing", { id: serial(), ...entries }, options),
});
const linked = (onDelete?: "cascade") => ({ relations: { above: belongsTo("Thing", "up", { onDelete }) } });
const apiOf = ({ open }: Context) => open({}, { migrate: false }).api;
const numbers = async ({ sql }: Context) => (await sql("select n from t order by n")).map(({ n }) => n);

const FILES = {
  "0001_table.sql": "-- A comment; with a semicolon\ncreate table t (n integer);\ninsert into t values (1);\n",
  "0002_more.sql": "insert into t values (2)",
};

eachDatabase("APIs that start together add the new columns once", async ({ open }) => {
  await open(thing({})).api.models.Thing.create({});
  const wider = thing({
    note: v.nullable(v.pipe(v.string(), unique())),
    size: v.optional(decimal(20, 2), "1.5"),
    at: v.nullable(timestamp({ storedAs: "unix" })),
    up: v.nullable(integer),
  }, linked());
  const apis = Array.from({ length: 5 }, () => open(wider));
  const rows = await Promise.all(apis.map(({ data }) => data("GET /api/things/1")));
  assert.deepEqual(rows, Array(5).fill({ id: 1, note: null, size: "1.50", at: null, up: null }));

  const { send } = open(wider);
  const statusOf = async (body: object) => (await send("POST /api/things", body)).status;
  assert.deepEqual([await statusOf({ note: "a" }), await statusOf({ note: "a" }), await statusOf({ up: 99 })], [
    201,
    409,
    409,
  ]);
  // The release before still starts.
  assert.equal(await open(thing({})).data("GET /api/things/count"), 2);
}, WITH_SQL);

eachDatabase(
  "migrate auto stops at any other difference, names it and changes nothing",
  async ({ open, sql, family }) => {
    const entries = {
      a: v.pipe(v.string(), unique()),
      b: v.nullable(decimal(10, 2)),
      up: v.nullable(integer),
      at: timestamp(),
    };
    await open(thing(entries, linked())).api.models.Thing.count();
    const { at: _, ...withoutAt } = entries;
    const { b, ...withoutB } = entries;
    const cases: [ReturnType<typeof thing>, RegExp][] = [
      [
        thing({ ...entries, c: v.string() }, linked()),
        /Thing.c is new, and is neither nullable nor has a constant default/,
      ],
      [thing({ ...entries, c: createdAt() }, linked()), /Thing.c is new/],
      [
        thing({ ...entries, b: v.nullable(decimal(10, 3)) }, linked()),
        /b is decimal\(10, 3\), but its column is decimal\(10, 2\)/,
      ],
      [thing({ ...entries, b: decimal(10, 2) }, linked()), /Thing.b is not nullable/],
      [thing({ ...entries, a: v.string() }, linked()), /no longer has a unique/],
      [thing({ ...entries, id: integer, a: v.pipe(v.string(), primary()) }), /the key of Thing/],
      [thing({ ...withoutB, c: b }, linked()), /column "b", which c may be a new name for/],
      [thing(withoutAt, linked()), /column "at", which needs a value/],
      [thing(entries, linked("cascade")), /foreign key on Thing.up is new or changed/],
      [thing(entries), /no belongsTo of Thing fits the foreign key from up/],
    ];
    if (family === "sqlite") {
      cases.push([
        thing({ ...entries, at: timestamp({ storedAs: "unix" }) }, linked()),
        /at is timestamp \(unix\), but/,
      ]);
    }
    for (const [models, difference] of cases) {
      const { api } = open({ ...models, Other: model("Other", { id: serial() }) });
      await assert.rejects(api.models.Thing.count(), new RegExp(`${difference.source}.*restmill migrate generate`));
    }
    await assert.rejects(sql(`select * from "Other"`));
  },
  WITH_SQL,
);

eachDatabase("migrate auto adds nothing to a database that has migration files", async ({ open }) => {
  const { api } = open(thing({}));
  await applyMigrations(api, FILES);
  await assert.rejects(api.models.Thing.count(), /it needs create table "Thing"\. Run restmill migrate generate and/);
}, WITH_SQL);

// This is the stored format, as docs/migrations.md gives it. The checksum is what sha256sum gives.
eachDatabase("files are applied once and in order, and listed as the docs say", async (context) => {
  const api = apiOf(context);
  assert.deepEqual((await migrationStatus(api, FILES)).pending, Object.keys(FILES));
  await assert.rejects(context.sql("select * from restmill_migrations"));
  const files = { "./m/10_last.sql": "update t set n = n * 10", "9_empty.sql": "-- nothing", ...FILES };
  assert.deepEqual(await applyMigrations(api, files), [...Object.keys(FILES), "9_empty.sql", "10_last.sql"]);
  assert.deepEqual([await applyMigrations(api, files), await numbers(context)], [[], [10, 20]]);

  const [{ applied_at, ...entry }] = await context.sql("select * from restmill_migrations where name like '0002%'");
  assert.deepEqual(entry, {
    name: "0002_more.sql",
    checksum: "716645f9001a7bcc23b7add2d60048f8e7692d09b01119f1ed33545c0e833874",
  });
  assert.equal(new Date(applied_at as string).toISOString(), applied_at);
}, WITH_SQL);

eachDatabase("a file that fails leaves nothing, and those before it stay", async (context) => {
  const api = apiOf(context);
  const files = {
    ...FILES,
    "0003_bad.sql": "create table u (n integer);\ninsert into t values (3);\n\nselect nothing from t",
  };
  const where = BATCHED.includes(context.name) ? "" : ", line 4";
  await assert.rejects(applyMigrations(api, files), { message: new RegExp(`^0003_bad.sql${where}: .*nothing`) });
  assert.deepEqual(await numbers(context), [1, 2]);
  await assert.rejects(context.sql("select * from u"));
  assert.deepEqual((await migrationStatus(api, files)).pending, ["0003_bad.sql"]);
}, WITH_SQL);

eachDatabase("an applied file that was edited or removed is noticed, but not its line ends", async (context) => {
  const api = apiOf(context);
  await applyMigrations(api, FILES);
  const next = { "0003_next.sql": "insert into t values (3)" };
  const edited = { ...FILES, ...next, "0002_more.sql": "insert into t values (22)" };
  const removed = { "0002_more.sql": FILES["0002_more.sql"], ...next };
  await assert.rejects(applyMigrations(api, edited), /0002_more.sql changed after being applied/);
  await assert.rejects(applyMigrations(api, removed), /0001_table.sql, which is missing/);
  await assert.rejects(applyMigrations(api, { ...FILES, "0001_zed.sql": "" }), /0001_zed.sql comes before 0002_more/);
  assert.deepEqual((await migrationStatus(api, edited)).edited, ["0002_more.sql"]);
  assert.deepEqual((await migrationStatus(api, removed)).missing, ["0001_table.sql"]);

  const fromWindows = Object.entries(FILES).map(([name, sql]) => [name, `\uFEFF${sql.replaceAll("\n", "\r\n")}\r\n`]);
  assert.deepEqual(await applyMigrations(api, { ...Object.fromEntries(fromWindows), ...next }), ["0003_next.sql"]);
}, WITH_SQL);

eachDatabase("callers that apply together run each file once", async (context) => {
  const lists = await Promise.all(Array.from({ length: 5 }, () => applyMigrations(apiOf(context), FILES)));
  assert.deepEqual([lists.flat().sort(), await numbers(context)], [Object.keys(FILES), [1, 2]]);
}, WITH_SQL);

eachDatabase("files that cannot be run whole are refused before any is run", async (context) => {
  const api = apiOf(context);
  const cases: [unknown, RegExp][] = [
    [{ ...FILES, "0003_a.sql": "delete from t;\nCOMMIT;" }, /0003_a.sql, line 2: remove COMMIT/],
    [{ ...FILES, "seed.sql": "" }, /"seed.sql" is not named as a migration/],
    [{ ...FILES, "0003_a.sql": { default: "" } }, /expected the file's text/],
    [{ ...FILES, "old/0002_more.sql": "" }, /Two files are called/],
    [{
      "1.sql": "-- Written by restmill for SQLite and D1.",
      "2.sql": "-- Written by restmill for Postgres and PGlite.",
    }, /was written for/],
    [[], /a folder's path or an object of files, not an array/],
  ];
  for (const [files, message] of cases) await assert.rejects(applyMigrations(api, files as never), message);
  await assert.rejects(applyMigrations({ fetch }, FILES), /takes what createApi gives/);
  await assert.rejects(numbers(context));
}, WITH_SQL);

eachDatabase("a rebuild that a person wrote keeps the children, or is refused", async (context) => {
  const api = apiOf(context);
  const first = {
    "0001_a.sql": `create table p (id integer primary key); create table t (n references p on delete cascade);
      insert into p values (1); insert into t values (1);`,
  };
  const rebuild = (pragma: string, copy = "insert into p2 select * from p;") => ({
    ...first,
    "0002_b.sql": `PRAGMA ${pragma}; create table p2 (id integer primary key); ${copy}
      DROP TABLE \`p\`; alter table p2 rename to p;`,
  });
  const refusal = /dropping p would delete or change the rows that refer to it.* table t/;
  await assert.rejects(applyMigrations(api, rebuild("defer_foreign_keys = on")), refusal);
  if (context.name === "d1") await assert.rejects(applyMigrations(api, rebuild("foreign_keys=OFF")), refusal);
  else {
    await assert.rejects(applyMigrations(api, rebuild("foreign_keys=OFF", "")), /does not exist, from t to p/);
    await applyMigrations(api, rebuild("foreign_keys=OFF"));
  }
  assert.deepEqual(await numbers(context), [1]);
  await assert.rejects(context.sql("insert into t values (2)"), /FOREIGN KEY/);
}, ["sqlite", "d1"]);

eachDatabase("wrangler and restmill go on from each other", async (context) => {
  const { sql } = context;
  await sql(`CREATE TABLE d1_migrations (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE,
    applied_at TIMESTAMP DEFAULT CURRENT_TIMESTAMP NOT NULL)`);
  await sql("insert into d1_migrations (name) values ('0001_table.sql')");
  await sql("create table t (n integer)");
  const api = apiOf(context);
  assert.deepEqual(await applyMigrations(api, FILES), ["0002_more.sql"]);
  assert.deepEqual(
    (await sql("select name from d1_migrations order by id")).map(({ name }) => name),
    Object.keys(FILES),
  );
  await assert.rejects(applyMigrations(api, { ...FILES, "0001_table.sql": "" }), /changed after being applied/);
}, ["d1"]);
