import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, indexed, model, type Plugin, primary, serial } from "restmill";
import { generateMigration, migrationStatus, schemaObject } from "restmill/migrate";
import { wordIndex } from "../../fixtures/word-index.ts";
import { type Declared, eachProject, ONE_POSTGRES, type Project, SQLITES } from "../../support/migrating.ts";

type Models = Parameters<Project["generate"]>[0];
type Definition = Parameters<typeof schemaObject>[0];

const ALL = [...SQLITES, "pglite", "postgres"];
const LOSSY = { allowDataLoss: true };
const optional = v.nullish(v.string());
const integer = v.pipe(v.number(), v.integer());
const posts = (entries: v.ObjectEntries = {}, table = "posts") => ({
  Post: model("Post", { id: serial(), title: v.string(), ...entries }, { table }),
});
const declaring = (...objects: Definition[]): Plugin => ({ name: "test", schema: () => objects.map(schemaObject) });

function toolsOf(project: Project, plugins: Plugin[] = [wordIndex()]) {
  const { sql, files, isSqlite } = project;
  const api = (models: Models) => project.open(models, { plugins });
  async function generate(models: Models, declared?: Declared) {
    const file = await generateMigration(api(models), files, { scratch: project.scratch(), ...declared });
    if (file) files[file.name] = file.sql;
    return file;
  }
  const column = async (query: string) => (await sql(query)).map((row) => Object.values(row)[0]);
  return {
    api,
    generate,
    column,
    async auto(models: Models) {
      const opened = project.open(models, { plugins, migrate: "auto" }).models;
      await Object.values(opened)[0].count();
      return opened;
    },
    async files(models: Models, declared?: Declared) {
      await generate(models, declared);
      await project.apply();
      assert.equal(await generate(models), undefined);
      return api(models).models;
    },
    /** The titles of the posts that have a word, by the plugin's index. */
    find: (word: string, table = "posts") =>
      column(
        `select title from ${table} where ${
          isSqlite ? `rowid in (select rowid from words('${word}'))` : `words @@ '${word}'`
        } order by title`,
      ),
    logged: async () => (await column('select "row" from inserted order by id')).map((row) => JSON.parse(String(row))),
    /** The names of all indexes, triggers, functions and tables but the database's own. */
    names: () =>
      column(
        isSqlite
          ? "select name from sqlite_master where name not glob 'sqlite_*' and name not glob '_cf_*' and name != 'd1_migrations' order by 1"
          : `select relname from pg_class where relnamespace = 'public'::regnamespace and relname !~ '_(pkey|seq)$'
            union all select tgname from pg_trigger where not tgisinternal
            union all select proname from pg_proc where pronamespace = 'public'::regnamespace order by 1`,
      ),
  };
}

for (const mode of ["auto", "files"] as const) {
  eachProject(`${mode}: a plugin's objects are added to a table with rows, and follow a new field`, async (project) => {
    const tools = toolsOf(project);
    await (await toolsOf(project, [])[mode](posts())).Post.create({ title: "old apple" });

    const first = await tools[mode](posts());
    assert.deepEqual(await first.Post.create({ title: "new apple" }), { id: 2, title: "new apple" });
    assert.deepEqual(await tools.find("apple"), ["new apple", "old apple"]);
    await project.sql("update posts set note = 'Mine' where id = 1");
    await assert.rejects(project.sql("update posts set note = 'MINE' where id = 2"), /by_note/);

    const second = await tools[mode](posts({ body: optional }));
    await second.Post.create({ title: "third", body: "pear" });
    await project.sql("update posts set body = 'pear' where id = 1");
    assert.deepEqual(await tools.find("pear"), ["old apple", "third"]);
    assert.deepEqual(await tools.find("apple"), ["new apple", "old apple"]);
    assert.deepEqual(await tools.logged(), [{ id: 2, title: "new apple" }, { id: 3, title: "third", body: "pear" }]);
    assert.deepEqual(await tools.column("select note from posts order by id"), ["Mine", null, null]);

    // A record gets a new number whenever its object is created.
    const records = () => project.sql("select * from restmill_plugin_objects order by ordinal");
    const before = await records();
    await tools[mode](posts({ body: optional }));
    assert.deepEqual(await records(), before);
  }, ALL);

  eachProject(`${mode}: a column whose data would be lost is not replaced unasked`, async (project) => {
    await (await toolsOf(project)[mode](posts())).Post.create({ title: "a" });
    await project.sql("update posts set note = 'mine'");
    const changed = toolsOf(project, [wordIndex({ note: "text default 'none'" })]);
    await assert.rejects(changed[mode](posts()), /the column posts.note of the plugin words/);
    assert.deepEqual(await changed.column("select note from posts"), ["mine"]);

    if (mode === "auto") await changed.generate(posts(), { baseline: true });
    await changed.files(posts(), LOSSY);
    assert.deepEqual(await changed.column("select note from posts"), ["none"]);
    assert.ok((await changed.names()).includes("by_note"));
  });

  eachProject(`${mode}: a plugin's index does not stand in for a model's`, async (project) => {
    const definition = project.isSqlite ? "(title collate nocase)" : "using hash (title)";
    const tools = toolsOf(project, [declaring({ kind: "index", name: "other", definition })]);
    await tools[mode](posts());
    await tools[mode](posts({ title: v.pipe(v.string(), indexed()) }));
    assert.match((await tools.names()).join(), /other,posts,posts_title_/);
  });

  eachProject(`${mode}: models share a table that each declares, and a failure changes nothing`, async (project) => {
    const shared: Definition = {
      kind: "table",
      name: "shared",
      definition: "(n integer)",
      fill: ["insert into shared values (1)"],
    };
    const models = { ...posts(), Tag: model("Tag", { id: serial() }) };
    const broken = declaring(shared, { kind: "column", name: "c", definition: "text", fill: ["delete from nowhere"] });
    await assert.rejects(toolsOf(project, [broken])[mode](models), /nowhere/);
    const tools = toolsOf(project, [declaring(shared)]);
    assert.deepEqual(await tools.names(), []);
    await tools[mode](models);
    assert.deepEqual(await tools.column("select n from shared"), [1]);
  });
}

eachProject("a plugin's objects outlast rebuilds, dropped columns and renames", async (project) => {
  const tools = toolsOf(project);
  // With a text key, SQLite's rowids are hidden, and a rebuild would number the rows again.
  const id = v.pipe(v.string(), primary());
  const first = await tools.files(posts({ id, body: optional, stars: v.nullish(integer) }));
  await first.Post.createMany(["gone", "apple", "pear"].map((title) => ({ id: title, title, body: "fruit" })));
  await first.Post.delete("gone");
  await project.sql("update posts set note = 'mine' where id = 'pear'");
  async function check(table = "posts") {
    assert.deepEqual(await tools.find("apple", table), ["apple"]);
    assert.deepEqual(await tools.column(`select note from ${table} order by id`), [null, "mine"]);
    assert.equal((await tools.logged()).length, 3);
  }

  // The triggers name this column, and are replaced. The index of words stays.
  await tools.files(posts({ id, body: optional, stars: v.nullish(v.number()), views: v.nullish(integer) }), LOSSY);
  await check();
  // The triggers stay the same, but Postgres cannot change the type of a column that one lists.
  await tools.files(posts({ id, body: optional, stars: v.nullish(integer), views: v.nullish(integer) }), LOSSY);
  await check();
  assert.deepEqual(await tools.find("fruit"), ["apple", "pear"]);
  await tools.files(posts({ id }), LOSSY);
  await check();
  assert.deepEqual(await tools.find("fruit"), []);

  const last = await tools.files(posts({ id }, "articles"), { rename: { posts: "articles" } });
  await check("articles");
  await last.Post.create({ id: "plum", title: "plum" });
  assert.deepEqual(await tools.find("plum", "articles"), ["plum"]);
  assert.deepEqual((await tools.logged())[3], { id: "plum", title: "plum" });
}, ALL);

eachProject("a plugin's objects outlast the rebuild of a parent, and go with their model", async (project) => {
  const tools = toolsOf(project);
  const blog = (name: v.GenericSchema) => ({
    Author: model("Author", { id: serial(), name }),
    Post: model("Post", { id: serial(), title: v.string(), authorId: integer }, {
      table: "posts",
      relations: { author: belongsTo("Author", "authorId", { onDelete: "cascade" }) },
    }),
  });
  const first = await tools.files(blog(v.string()));
  await first.Author.create({ name: "Ada" });
  await first.Post.create({ title: "apple", authorId: 1 });
  const second = await tools.files(blog(optional));
  await second.Post.create({ title: "apple pie", authorId: 1 });
  assert.deepEqual(await tools.find("apple"), ["apple", "apple pie"]);
  assert.equal((await tools.logged()).length, 2);

  await tools.files({ Author: blog(optional).Author }, LOSSY);
  assert.deepEqual(await tools.names(), ["Author", "inserted", "restmill_migrations", "restmill_plugin_objects"]);
});

eachProject("a rebuild keeps the rowids while a plugin's only trigger is being replaced", async (project) => {
  const id = v.pipe(v.string(), primary());
  const watching = (event: string) =>
    toolsOf(project, [
      declaring({ kind: "trigger", name: "t", definition: `after ${event} on posts begin select 1; end` }),
    ]);
  const { Post } = await watching("insert").files(posts({ id }));
  await Post.createMany(["a", "b"].map((id) => ({ id, title: id })));
  await Post.delete("a");
  await watching("delete").files(posts({ id, title: optional }));
  assert.deepEqual(await project.sql("select rowid as n from posts"), [{ n: 2 }]);
}, SQLITES);

eachProject("derived values are computed again when a file fills a column that they come from", async (project) => {
  const tools = toolsOf(project);
  await (await tools.files(posts({ body: optional }))).Post.create({ title: "a" });
  await tools.files(posts({ body: v.string() }), { fill: { "posts.body": "'filled'" } });
  assert.deepEqual(await tools.find("filled"), ["a"]);
});

eachProject("a file drops a removed plugin's objects, and its data only when that is allowed", async (project) => {
  await (await toolsOf(project).files(posts())).Post.create({ title: "a" });
  const without = toolsOf(project, []);
  const { changes = [] } = await migrationStatus(without.api(posts()), project.files, { scratch: project.scratch() });
  assert.ok(changes.includes("drop the index by_note of the plugin words"), changes.join());
  await assert.rejects(
    without.generate(posts()),
    /lose the table inserted with all its rows; the column posts.note of the plugin words\. Pass --allow-data-loss/,
  );
  await without.files(posts(), LOSSY);
  assert.deepEqual(await without.names(), ["posts", "restmill_migrations", "restmill_plugin_objects"]);
  assert.deepEqual(Object.keys((await project.sql("select * from posts"))[0]), ["id", "title"]);
  assert.deepEqual(await project.sql("select * from restmill_plugin_objects"), []);
}, ALL);

eachProject("auto leaves a removed plugin's objects working, and still adds fields", async (project) => {
  const tools = toolsOf(project);
  await tools.auto(posts());
  const before = await tools.names();
  await (await toolsOf(project, []).auto(posts({ body: optional }))).Post.create({ title: "apple" });
  await toolsOf(project, [declaring({ kind: "column", name: "c", definition: "text" })]).auto(posts());
  assert.deepEqual(await tools.names(), before);
  assert.deepEqual(await tools.find("apple"), ["apple"]);
});

eachProject("auto drops what a plugin no longer declares, except data and other APIs' objects", async (project) => {
  const index = (name: string): Definition => ({ kind: "index", name, definition: "(id)" });
  const column = (name: string, derived: boolean): Definition => ({
    kind: "column",
    name,
    definition: "text",
    derived,
  });
  const tags = { Tag: model("Tag", { id: serial() }) };
  await toolsOf(project, [declaring(index("of_tags"))]).auto(tags);
  await toolsOf(project, [declaring(index("first"), column("kept", false), column("cache", true))]).auto(posts());
  const tools = toolsOf(project, [declaring(index("second"))]);
  await (await tools.auto(posts())).Post.create({ title: "a" });
  assert.deepEqual(await tools.names(), ["Tag", "of_tags", "posts", "restmill_plugin_objects", "second"]);
  assert.deepEqual(Object.keys((await project.sql("select * from posts"))[0]), ["id", "title", "kept"]);
});

eachProject("auto restores an object that other SQL has dropped", async (project) => {
  const tools = toolsOf(project);
  await (await tools.auto(posts())).Post.create({ title: "apple" });
  const before = await tools.names();
  await project.sql(project.isSqlite ? "drop table words" : "alter table posts drop column words");
  await project.sql(project.isSqlite ? "drop trigger log" : "drop function log_insert cascade");
  await tools.auto(posts());
  assert.deepEqual(await tools.names(), before);
  assert.deepEqual(await tools.find("apple"), ["apple"]);
});

eachProject("APIs that start together create and replace each object once", async (project) => {
  await project.sql("create table fills (version text)");
  for (const version of ["a", "b"]) {
    const fill = [`insert into fills values ('${version}')`];
    const tools = toolsOf(project, [declaring({ kind: "column", name: "c", definition: "text", fill, derived: true })]);
    await Promise.all([1, 2, 3].map(() => tools.auto(posts())));
  }
  assert.deepEqual(await project.sql("select version from fills"), [{ version: "a" }, { version: "b" }]);
}, ["d1", "libsql", "postgres"]);

eachProject("a baseline carries a plugin's objects from auto to files", async (project) => {
  const tools = toolsOf(project);
  await (await tools.auto(posts())).Post.create({ title: "apple" });
  assert.deepEqual((await tools.generate(posts(), { baseline: true }))?.warnings, []);
  assert.equal(await tools.generate(posts()), undefined);
  await project.apply();
  await tools.auto(posts());
  const other = toolsOf(project, [declaring({ kind: "index", name: "more", definition: "(id)" })]);
  await assert.rejects(other.auto(posts()), /it needs to create the index more of the plugin test/);

  await (await tools.files(posts({ body: optional }))).Post.create({ title: "b", body: "apple" });
  assert.deepEqual(await tools.find("apple"), ["apple", "b"]);
}, ALL);

eachProject("a trigger is written so that wrangler finds its end", async (project) => {
  const definition = "after insert on posts\r\nbegin select(case new.id when 1 then 'end' end),2;end; -- Done.";
  const file = await toolsOf(project, [declaring({ kind: "trigger", name: "t", definition })]).generate(posts());
  const expected =
    `create trigger "t" after insert on posts\nBEGIN select( CASE new.id when 1 then 'end' END ),2; END;\n`;
  assert.ok(file?.sql.includes(expected), file?.sql);
}, ["d1"]);

eachProject("schema gets the database's dialect, and only the models that are migrated", async (project) => {
  const seen: unknown[] = [];
  const plugin: Plugin = {
    name: "test",
    schema({ name }, dialect) {
      seen.push([name, dialect.family, dialect.isD1]);
      const long = ["a", "b"].map((last) => dialect.name("é".repeat(60), last));
      return long.map((name) => schemaObject({ kind: "index", name, definition: "(id)" }));
    },
  };
  const tools = toolsOf(project, [plugin]);
  await tools.auto({ ...posts(), View: model("View", { n: integer }, { keyless: true }) });
  assert.deepEqual(seen[0], ["Post", project.isSqlite ? "sqlite" : "postgres", project.name === "d1"]);
  assert.equal(new Set(seen.map(String)).size, 1);
  assert.equal((await tools.names()).filter((name) => String(name).startsWith("éé")).length, 2);
});

eachProject("a mistake in a plugin's schema is named", async (project) => {
  const column: Definition = { kind: "column", name: "c", definition: "text" };
  const cases: [Plugin, RegExp][] = [
    [{ name: "test", schema: () => [column as never] }, /plugin test must return a list of schemaObject/],
    [{ name: "test", schema: () => undefined as never }, /plugin test must return a list of schemaObject/],
    [declaring({ ...column, name: "title" }), /the field Post.title has that column/],
    [declaring(column, { ...column, definition: "integer" }), /column posts.c .* with another definition/],
    [declaring({ ...column, name: "c".repeat(64) }), /at most 63 bytes/],
    [declaring({ ...column, kind: "view" as never }), /kind must be "column"/],
    [declaring({ ...column, unique: true }), /unknown option "unique"/],
    [declaring({ ...column, definition: undefined as never }), /"c" needs a definition/],
  ];
  if (project.isSqlite) cases.push([declaring({ ...column, kind: "function" }), /SQLite has no stored functions/]);
  for (const [plugin, message] of cases) {
    await assert.rejects(toolsOf(project, [plugin]).auto(posts()), message);
    await assert.rejects(toolsOf(project, [plugin]).generate(posts()), message);
  }
}, ["sqlite", ONE_POSTGRES]);
