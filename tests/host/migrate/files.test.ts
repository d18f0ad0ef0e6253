import assert from "node:assert/strict";
import * as v from "valibot";
import {
  belongsTo,
  bytes,
  createdAt,
  decimal,
  indexed,
  json,
  model,
  primary,
  serial,
  sqlDefault,
  timestamp,
  unique,
  uuid,
} from "restmill";
import { applyMigrations, generateMigration, migrationStatus } from "restmill/migrate";
import { sqlite } from "restmill/sqlite";
import type { CatalogueQuery } from "../../../src/adopt/catalogue.ts";
import { describe, modelsOf } from "../../../src/adopt/describe.ts";
import { readPostgres } from "../../../src/adopt/postgres.ts";
import { readSqlite } from "../../../src/adopt/sqlite.ts";
import { chinook } from "../../fixtures/chinook.ts";
import { eachProject, ONE_POSTGRES, type Project, SQLITES } from "../../support/migrating.ts";

const integer = v.pipe(v.number(), v.integer());
const LOSSY = { allowDataLoss: true };
const things = <E extends v.ObjectEntries>(entries: E) => ({ Thing: model("Thing", { id: serial(), ...entries }) });
const valuesOf = async ({ sql }: Project, query: string) => (await sql(query)).map(Object.values);

function family<E extends v.ObjectEntries>(entries: E) {
  const child = (name: string, target: string, onDelete: "cascade" | "set null" | "restrict") =>
    model(name, { id: serial(), up: v.nullable(integer) }, {
      relations: { above: belongsTo(target, "up", { onDelete }) },
    });
  return {
    Parent: model("Parent", { id: serial(), ...entries }),
    Child: child("Child", "Parent", "cascade"),
    Grandchild: child("Grandchild", "Child", "cascade"),
    Friend: child("Friend", "Parent", "set null"),
    Lodger: child("Lodger", "Child", "restrict"),
  };
}
const RELATIVES = ["Child", "Grandchild", "Friend", "Lodger"] as const;

async function settle(project: Project) {
  const models = await project.migrate(family({ name: v.string() }));
  await models.Parent.create({ name: "a" });
  for (const name of RELATIVES) await models[name].create({ up: 1 });
}

eachProject("a changed table keeps its children, its counter and what its foreign keys do", async (project) => {
  await settle(project);
  await project.sql(`insert into "Parent" (name) values ('gone')`);
  await project.sql(`delete from "Parent" where id = 2`);
  const models = await project.migrate(family({ name: v.nullable(v.string()) }));
  for (const name of RELATIVES) assert.deepEqual(await models[name].findAll({}), [{ id: 1, up: 1 }], name);
  assert.deepEqual(await models.Parent.create({}), { id: 3, name: null });

  await assert.rejects(models.Parent.delete(1), { code: "FOREIGN_KEY_VIOLATION" });
  await models.Lodger.delete(1);
  await models.Parent.delete(1);
  assert.deepEqual([await models.Grandchild.count(), await models.Friend.findAll({})], [0, [{ id: 1, up: null }]]);
});

eachProject("a tree that is deeper than a cascade may go is rebuilt", async (project) => {
  const tree = (up: v.GenericSchema) => ({
    Node: model("Node", { id: serial(), up }, {
      relations: { above: belongsTo("Node", "up", { onDelete: "cascade" }) },
    }),
  });
  await project.migrate(tree(integer));
  await project.sql(`with recursive n(i) as (select 1 union all select i + 1 from n where i < 1500)
    insert into Node select i, max(i - 1, 1) from n`);
  await project.migrate(tree(v.nullable(integer)));
  await project.migrate(tree(integer));
  assert.deepEqual(await valuesOf(project, "select count(*), sum(up = id - 1) from Node"), [[1500, 1499]]);
  await project.sql("update Node set up = id");
}, SQLITES);

eachProject("tables whose cascades go round are rebuilt, and dropped", async (project) => {
  const ring = (name: v.GenericSchema) => {
    const table = (own: string, targets: string[]) =>
      model(own, { id: serial(), name, ...Object.fromEntries(targets.map((to) => [to, v.nullable(integer)])) }, {
        relations: Object.fromEntries(targets.map((to) => [`to${to}`, belongsTo(to, to, { onDelete: "cascade" })])),
      });
    return { A: table("A", ["A", "B"]), B: table("B", ["A", "B", "C"]), C: table("C", ["B", "C"]) };
  };
  await project.migrate(ring(v.string()));
  for (const name of "ABC") await project.sql(`insert into "${name}" (name, "${name}") values ('a', 1)`);
  for (const name of "AC") await project.sql(`update "${name}" set "B" = 1`);
  await project.sql(`update "B" set "A" = 1, "C" = 1`);
  const { B } = await project.migrate(ring(v.nullable(v.string())));
  assert.deepEqual(await B.findAll({}), [{ id: 1, name: "a", A: 1, B: 1, C: 1 }]);
  await project.migrate({}, LOSSY);
  await assert.rejects(project.sql(`select * from "B"`));
});

eachProject("a rebuild keeps what a person has written", async (project) => {
  await project.write(`
    create table Thing ( -- a comment, with a (
      [id] integer primary key autoincrement,
      name varchar(20) collate nocase not null constraint "is short" check (length(name) < 5) unique,
      size integer default (1 + 1),
      double integer generated always as (size * 2),
      check (size != 13) unique (size, name)
    );
    create table log (what text, thing integer references Thing on delete set null on update cascade);
    create index "partial" on Thing (lower(name)) where size > 0; -- ends here;
    create view big as select name from Thing where size > 1;
    create virtual table search using fts5(name);
    create trigger noted after insert on Thing begin
      insert into log values (case when new.size > 1 then 'big;' else 'small' end, new.id);
      insert into search values (new.name);
    end;
    insert into Thing (name) values ('a');`);
  const name = v.pipe(v.string(), unique());
  await project.migrate(things({ name, size: v.optional(integer, 5), note: v.nullable(v.string()) }));
  await project.migrate(things({ title: name, size: v.optional(integer, 5) }), {
    ...LOSSY,
    rename: { "Thing.name": "title" },
  });

  await project.sql("insert into Thing (title) values ('b')");
  assert.deepEqual(await valuesOf(project, "select * from Thing"), [[1, "a", 2, 4], [2, "b", 5, 10]]);
  assert.deepEqual(await valuesOf(project, "select * from log"), [["big;", 1], ["big;", 2]]);
  assert.deepEqual(await valuesOf(project, "select * from big union all select * from search('b')"), [["a"], ["b"], [
    "b",
  ]]);
  assert.equal((await project.sql("select 1 from sqlite_master where name = 'partial'")).length, 1);
  await assert.rejects(project.sql("insert into Thing (title) values ('A')"), /UNIQUE/);
  await assert.rejects(project.sql("insert into Thing (title) values ('too long')"), /is short/);
  await assert.rejects(project.sql("insert into Thing (title, size) values ('c', 13)"), /CHECK/);
}, SQLITES);

eachProject("a rebuild keeps the row numbers that a trigger has handed on", async (project) => {
  const notes = (text: v.GenericSchema) => ({ Note: model("Note", { id: v.string(), text }) });
  await project.migrate(notes(v.string()));
  await project.write(`create virtual table search using fts5(text, content = 'Note');
    create trigger listed after insert on Note begin insert into search (rowid, text) values (new.rowid, new.text); end;
    insert into Note (rowid, id, text) values (7, 'a', 'apple'), (9, 'b', 'pear');`);
  await project.migrate(notes(v.nullable(v.string())));
  assert.deepEqual(await project.sql("select text from search('pear')"), [{ text: "pear" }]);
}, SQLITES);

eachProject("a person's tables, indexes, triggers and kept columns are left alone", async (project) => {
  await project.migrate(things({ name: v.string() }));
  await project.write(`
    create table audit (what text);
    create index "Thing_name_0123abcd" on "Thing" (name);
    -- restmill: keep Thing.secret
    alter table "Thing" add column secret text;
    ${
    project.isSqlite ? `create trigger noted after insert on "Thing" begin insert into audit values ('a;b'); end` : `
      /* a /* nested; */ comment; */
      create function note() returns trigger language plpgsql as $body$ begin
        insert into audit values (E'a\\073' || 'b'); return new;
      end $body$;
      create function one() returns integer begin atomic select case when true then 1 end; end;
      create trigger noted after insert on "Thing" for each row execute function note()`
  }`);
  assert.equal(await project.generate(things({ name: v.string() })), undefined);
  assert.equal(await project.generate(things({ name: v.pipe(v.string(), indexed()) })), undefined);
  const { Thing } = await project.migrate(things({ name: v.nullable(v.string()) }));
  await Thing.create({});
  assert.deepEqual(await valuesOf(project, `select what, secret from audit, "Thing"`), [["a;b", null]]);
});

eachProject("a change that would break a view is refused", async (project) => {
  await project.migrate(things({ a: v.string(), b: v.string() }));
  await project.write(`create view names as select a from "Thing"`);
  for (const b of [v.string(), v.nullable(v.string())]) {
    await assert.rejects(project.generate(things({ b }), LOSSY), /would fail: .*view names.*migration of your own/);
  }
});

eachProject("a change that would break a trigger is refused", async (project) => {
  await project.migrate(things({ a: v.string(), b: v.string() }));
  await project.write("create trigger t after update of b on Thing begin select new.a; end");
  await assert.rejects(
    project.generate(things({ b: v.nullable(v.string()) }), LOSSY),
    /trigger .* of Thing would break/,
  );
}, SQLITES);

eachProject("a rebuild stops at what was made outside the migrations", async (project) => {
  await settle(project);
  await project.generate(family({ name: v.nullable(v.string()) }));
  const cases: [string, string, RegExp][] = [
    [
      "alter table Child add column extra",
      "alter table Child drop column extra",
      /Child does not have .* id, up, extra/,
    ],
    ["create index mine on Parent (name)", "drop index mine", /would be lost: mine/],
    ["create trigger mine after insert on Friend begin select 1; end", "drop trigger mine", /would be lost: mine/],
    ["create table mine (up references parent on delete cascade)", "drop table mine", /deleted or changed: mine/],
  ];
  for (const [make, undo, message] of cases) {
    await project.sql(make);
    await assert.rejects(project.apply(), message);
    await project.sql(undo);
  }
  assert.equal((await project.apply()).length, 1);
}, SQLITES);

eachProject("what would be lost is refused and named, and a rename is not guessed", async (project) => {
  const Old = model("Old", { id: serial() });
  await project.migrate({ ...things({ title: v.string(), price: decimal(10, 2) }), Old });
  const changed = things({ headline: v.nullable(v.string()), price: decimal(8, 1) });
  await assert.rejects(project.generate(changed), {
    message: "This would lose the table Old with all its rows; the column Thing.title with all its values; " +
      "in Thing.price, which goes from decimal(10, 2) to decimal(8, 1), digits beyond 1 after the point and numbers " +
      "of over 7 digits before the point. Pass --allow-data-loss if that is meant, or declare a rename, as in " +
      "--rename Thing.title=<new name>",
  });
  const mistakes: [Record<string, string>, RegExp][] = [
    [{ "Thing.titel": "headline" }, /no table or column "Thing.titel" to rename. Did you mean "Thing.title"/],
    [{ "Thing.title": "headlien" }, /no model has that column of Thing. Did you mean "headline"/],
    [{ "Thing.title": "price" }, /that name is taken/],
    [{ Old: "New" }, /no model has that table/],
  ];
  for (const [rename, message] of mistakes) await assert.rejects(project.generate(changed, { rename }), message);
  await assert.rejects(project.generate(changed, { ...LOSSY, fill: { "Thing.price": "1" } }), /not "Thing.price"/);
  await assert.rejects(project.generate(things({ title: bytes() }), LOSSY), /cannot go from text to bytes/);
  assert.equal(Object.keys(project.files).length, 1);
});

eachProject("renames keep rows, counters and indexes, also where only the case changes", async (project) => {
  const code = v.pipe(v.string(), unique());
  const { Thing } = await project.migrate(things({ a: code, b: v.string() }));
  await Thing.createMany([{ a: "1", b: "2" }, { a: "3", b: "4" }]);
  await Thing.delete(2);
  const rename = { "Thing.b": "c", "Thing.a": "b", Thing: "thing" };
  const renamed = await project.migrate({ thing: model("thing", { id: serial(), b: code, c: v.string() }) }, {
    rename,
  });
  await assert.rejects(renamed.thing.create({ b: "1", c: "" }), { code: "UNIQUE_VIOLATION" });
  const loose = await project.migrate({ thing: model("thing", { id: serial(), b: v.string(), c: v.string() }) });
  assert.ok((await loose.thing.create({ b: "1", c: "" })).id > 2);
  assert.deepEqual(await loose.thing.findOne(1), { id: 1, b: "1", c: "2" });
});

const day = v.pipe(v.string(), v.isoDate());
const seconds = timestamp({ storedAs: "YYYY-MM-DD HH:mm:ss" });
const UUID = "9e107d9d-372b-4682-8bd8-1d3542a419d6";
const at = (text: string) => new Date(`2024-02-29T${text}Z`);

/** From, to, a value that fits, what it becomes, and values that do not fit. */
const NARROWINGS: [v.GenericSchema, v.GenericSchema, unknown, unknown, ...unknown[]][] = [
  [decimal(10, 2), decimal(4, 1), -999.9, -999.9, 1.25, 1000],
  [decimal(30, 10), decimal(20, 2), "-1.5", "-1.50", "1.505", "1000000000000000000"],
  [decimal(30, 10), decimal(10, 2), "9.95", 9.95, "9.9500000001"],
  [decimal(30, 10), v.number(), "0.1", 0.1, "12345678901234567890.1"],
  [decimal(20, 0), v.bigint(), "9223372036854775807", 2n ** 63n - 1n, "9223372036854775808"],
  [v.number(), decimal(10, 2), 0.29, 0.29, 0.30000000000000004],
  [v.number(), decimal(30, 20), 9.95, "9.95000000000000000000", 1e21],
  [v.number(), integer, -2, -2, 2.5, 2 ** 53],
  [v.bigint(), v.number(), 2n, 2, 2n ** 53n + 1n, 2n ** 63n - 1n],
  [integer, v.boolean(), 1, true, 2],
  [timestamp(), day, at("00:00"), "2024-02-29", at("00:00:00.001")],
  [timestamp({ storedAs: "YYYY-MM-DDTHH:mm:ss.SSSSSSZ" }), seconds, at("23:59:59"), at("23:59:59"), at("23:59:59.5")],
  [v.string(), integer, "-12", -12, "007", "12abc", ""],
  [v.string(), v.boolean(), "false", false, "no"],
  [v.string(), day, "2024-02-29", "2024-02-29", "2023-02-29", "2024-02-29T00:00", "today"],
  [v.string(), timestamp({ storedAs: "unix" }), "2024-02-29T01:02:03.000Z", at("01:02:03"), "2024-02-29T01:02:03.004Z"],
  [v.string(), v.pipe(v.string(), v.uuid()), UUID.toUpperCase(), UUID, UUID.replace("9", "g")],
  [v.string(), json(), '{"a":[1]}', { a: [1] }, "{a: 1}"],
];

eachProject("a narrowing needs leave, and even then stops at a value that it would change", async (project) => {
  const all = (side: 0 | 1) => things(Object.fromEntries(NARROWINGS.map((row, i) => [`c${i}`, v.nullable(row[side])])));
  const row = (side: 2 | 3) => Object.fromEntries(NARROWINGS.map((one, i) => [`c${i}`, one[side]]));
  const { Thing } = await project.migrate(all(0));
  await Thing.createMany([row(2), {}]);
  const refusal = await project.generate(all(1)).catch((error) => error.message);
  for (const i of NARROWINGS.keys()) assert.match(refusal, new RegExp(`in Thing.c${i},`));

  await project.generate(all(1), LOSSY);
  for (const [i, [, , , , ...misfits]] of NARROWINGS.entries()) {
    for (const misfit of misfits) {
      const { id } = await Thing.create({ [`c${i}`]: misfit });
      const message = new RegExp(`Thing.c${i} holds a value|invalid input|out of range`);
      await assert.rejects(project.apply(), message, `c${i} took ${misfit}`);
      await Thing.delete(id);
    }
  }
  const [first, second] = await (await project.migrate(all(1))).Thing.findAll({});
  assert.deepEqual(first, { id: 1, ...row(3) });
  assert.deepEqual(Object.values(second).filter((value) => value !== null), [2]);
});

eachProject("a new form of timestamp is what the column then holds", async (project) => {
  const { Thing } = await project.migrate(things({ at: seconds }));
  await Thing.create({ at: new Date("1969-12-31T23:59:58Z") });
  const forms = [
    ["unix", -2],
    ["unix-ms", -2000],
    ["YYYY-MM-DD HH:mm:ss.SSSSSS+00:00", "1969-12-31 23:59:58.000000+00:00"],
    ["YYYY-MM-DDTHH:mm:ss.SSSZ", "1969-12-31T23:59:58.000Z"],
  ] as const;
  for (const [storedAs, stored] of forms) {
    await project.migrate(things({ at: timestamp({ storedAs }) }), LOSSY);
    assert.deepEqual(await project.sql("select at from Thing"), [{ at: stored }]);
  }
}, SQLITES);

eachProject("a column that does not name its form is checked against the model's", async (project) => {
  await project.write("create table Thing (id integer primary key autoincrement, at datetime not null)");
  await project.sql("insert into Thing values (1, '2024-01-01T00:00:00.000Z')");
  await project.generate(things({ at: seconds }));
  await assert.rejects(project.apply(), /Thing.at holds a value .*'2024-01-01T00:00:00.000Z'/);
  await project.sql("update Thing set at = '2024-01-01 00:00:00'");
  await project.migrate(things({ at: seconds }));
}, SQLITES);

eachProject("existing rows get a default, a fill, a UUID or the time, and otherwise stop the file", async (project) => {
  const { Thing } = await project.migrate(things({ title: v.nullable(v.string()), old: v.string() }));
  await Thing.createMany([{ title: "A", old: "X" }, { old: "Y" }]);
  const wider = things({ title: v.string(), slug: v.string(), code: v.pipe(uuid(), unique()), at: createdAt() });
  assert.equal((await project.generate(wider, LOSSY))!.warnings.length, 2);
  await assert.rejects(project.apply(), /null/i);
  project.discard();

  const fill = { "Thing.title": "'none'", "Thing.slug": "lower(old)" };
  const rows = await (await project.migrate(wider, { ...LOSSY, fill })).Thing.findAll({});
  assert.deepEqual(rows.map(({ title, slug }) => [title, slug]), [["A", "x"], ["none", "y"]]);
  for (const { code, at } of rows) {
    assert.match(code, /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
    assert.ok(at.getFullYear() > 2020);
  }
});

eachProject("a key changes its type or its columns, and foreign keys follow", async (project) => {
  const pair = (id: v.GenericSchema, up: v.GenericSchema, link: v.ObjectEntries) => ({
    Tag: model("Tag", { id }),
    Use: model("Use", { ...link, up }, { relations: { tag: belongsTo("Tag", "up", { onDelete: "cascade" }) } }),
  });
  await project.migrate(pair(serial(), v.pipe(integer, primary()), { n: v.pipe(integer, primary()) }));
  await project.sql(`insert into "Tag" values (7)`);
  await project.sql(`insert into "Use" values (3, 7)`);
  const { Tag, Use } = await project.migrate(pair(v.string(), v.string(), { id: serial(), n: integer }));
  assert.deepEqual(await Use.findAll({}), [{ id: 1, n: 3, up: "7" }]);
  await Tag.delete({ id: "7" });
  assert.equal(await Use.count(), 0);
});

eachProject("a new foreign key or unique index that the rows break changes nothing", async (project) => {
  const { Thing } = await project.migrate(things({ up: integer }));
  await Thing.createMany([{ up: 9 }, { up: 9 }]);
  const linked = model("Thing", { id: serial(), up: integer }, { relations: { above: belongsTo("Thing", "up") } });
  for (const models of [{ Thing: linked }, things({ up: v.pipe(integer, unique()) })]) {
    await project.generate(models);
    await assert.rejects(project.apply(), /(?:foreign key|unique).*Nothing of this file was applied/i);
    project.discard();
  }
  assert.deepEqual(await Thing.create({ up: 9 }), { id: 3, up: 9 });
});

eachProject("a database that migrate auto made goes on with files", async (project) => {
  const before = { ...family({ name: v.string(), at: createdAt({ storedAs: "unix" }) }), ...chinook };
  await project.open(before, { migrate: "auto" }).models.Parent.create({ name: "a" });
  await project.sql("create table notes (text text)");
  await project.generate(before);
  await assert.rejects(project.apply(), /already exists; .* --baseline/);
  project.discard();

  // The models may have moved on by the time that auto stops.
  const after = { ...family({ title: v.nullable(v.string()), at: createdAt({ storedAs: "unix" }) }), ...chinook };
  await project.generate(after, { baseline: true });
  assert.equal(await project.generate(before), undefined);
  await project.sql(`alter table "Friend" add column extra text`);
  await assert.rejects(project.apply(), /Friend does not have the columns .*extra/);
  await project.sql(`alter table "Friend" drop column extra`);

  const { Parent } = await project.migrate(after, { rename: { "Parent.name": "title" } });
  assert.equal((await Parent.findOne(1))!.title, "a");
  assert.deepEqual(await project.sql("select * from notes"), []);
  assert.equal(await project.open(after, { migrate: "auto" }).models.Parent.count(), 1);
  await assert.rejects(project.generate(after, { baseline: true }), /must be the first/);
});

eachProject("a baseline takes a table as a person made it, and a change keeps its types", async (project) => {
  if (!project.isSqlite) await project.sql("create type mood as enum ('it''s', 'calm')");
  await project.sql(`create table things (
    id ${project.isSqlite ? "integer primary key autoincrement" : "serial primary key"},
    name varchar(20) not null default 'a::b', price numeric(10, 2) default 1.50, ok boolean default TRUE,
    note text default null, at ${project.isSqlite ? "DATETIME" : "timestamptz"}, mood mood
  )`);
  await project.sql("insert into things (at) values ('2024-02-29 01:02:03')");
  const models = (name: string, at: v.GenericSchema = seconds) => ({
    Thing: model("Thing", {
      id: serial(),
      name: v.optional(v.string(), name),
      price: v.optional(v.nullable(decimal(10, 2)), 1.5),
      ok: v.optional(v.nullable(v.boolean()), true),
      note: v.nullable(v.string()),
      at: v.nullable(at),
      mood: v.nullable(v.string()),
    }, { table: "things" }),
  });
  await project.migrate(models("a::b"), { baseline: true });
  await project.migrate(models("other", timestamp()));
  await project.sql("insert into things (mood) values ('it''s')");
  assert.deepEqual(await valuesOf(project, "select name from things order by id"), [["a::b"], ["other"]]);
  if (project.isSqlite) {
    assert.deepEqual((await project.sql("select at from things"))[0], { at: "2024-02-29T01:02:03.000Z" });
  }
});

eachProject("models that were read from a database ask nothing of it, and can then change", async (project) => {
  const [key, special] = project.isSqlite
    ? ["integer primary key", "big bigint, code uuid text, at timestamp default current_timestamp"]
    : ["serial primary key", "tags text[] default '{}', exact numeric, at timestamp default now(), doc jsonb"];
  await project.sql(
    `create table item (id ${key}, n int default 0, twice int generated always as (n * 2) stored, ${special})`,
  );
  await project.sql("create table log (line text)");
  await project.sql("create view small as select n from item");
  await project.sql("insert into item (n) values (2)");
  const models = modelsOf(
    describe(await (project.isSqlite ? readSqlite : readPostgres)(project.sql as CatalogueQuery)),
  );
  await project.migrate(models, { baseline: true });
  assert.equal(await project.open(models, { migrate: "auto" }).models.Item.count(), 1);

  const more = v.pipe(integer, sqlDefault("1 + 2"));
  await project.migrate({
    ...models,
    Item: model("Item", { ...models.Item.entries, more }, models.Item.options as never),
  });
  assert.deepEqual(await project.sql("select twice, cast(more as int) as more from item"), [{ twice: 4, more: 3 }]);
}, ["sqlite", ONE_POSTGRES]);

eachProject("status says what the models ask for, and a scratch database must be empty and alike", async (project) => {
  await project.generate(things({ a: v.string() }));
  const api = project.open(things({ a: v.nullable(v.string()), b: v.pipe(v.nullable(integer), unique()) }));
  assert.deepEqual(await migrationStatus(api, project.files, { scratch: project.scratch() }), {
    applied: [],
    pending: ["0001_init.sql"],
    edited: [],
    missing: [],
    changes: ["add Thing.b", "change Thing.a: nullable", "add unique index on Thing (b)"],
  });
  await project.apply();
  await assert.rejects(generateMigration(api, project.files, { scratch: project.connect() }), /empty/);
  await assert.rejects(generateMigration(api, project.files, {} as never), /scratch option takes/);
  await assert.rejects(generateMigration(api, {}, { renames: {} } as never), /Did you mean "rename"/);
});

eachProject("a model that has a database of its own has files of its own", async (project) => {
  const api = project.open({
    ...things({}),
    Event: model("Event", { id: serial() }, { database: sqlite(":memory:") }),
  });
  const generate = (model?: string) => generateMigration(api, {}, { model, scratch: project.scratch() });
  assert.deepEqual((await generate())!.changes, ["create Thing"]);
  const { name, sql } = (await generate("Event"))!;
  await applyMigrations(api, { [name]: sql }, { model: "Event" });
  assert.equal(await api.models.Event.count(), 0);
  await assert.rejects(generate("Evnet"), /Did you mean "Event"/);
}, ["sqlite"]);
