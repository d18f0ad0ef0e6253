import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import pg from "pg";
import * as v from "valibot";
import { indexed, model, serial, unique } from "restmill";
import { applyMigrations } from "restmill/migrate";
import { AWKWARD_SCHEMAS } from "../../fixtures/baselines.ts";
import { FRAMEWORKS } from "../../fixtures/frameworks/mod.ts";
import { folderInCheckout, restmill } from "../../support/command.ts";
import { newPostgresDatabase, uses } from "../../support/host.ts";
import { dropSchemas, introspect, schemaOf } from "../../support/introspected.ts";
import { eachProject, newProject, ONE_POSTGRES } from "../../support/migrating.ts";

const POSTGRESES = ["postgres", "pglite"];

for (const [name, { sqlite, postgres }] of Object.entries({ ...FRAMEWORKS, ...AWKWARD_SCHEMAS })) {
  eachProject(`${name}: a baseline runs, and introspected models generate nothing`, async (project) => {
    try {
      // Introspection reads a libSQL file through node:sqlite.
      const twin = project.name === "libsql" ? await newProject("sqlite") : project;
      for (const { sql } of new Set([project, twin])) {
        for (const statement of (project.isSqlite ? sqlite : postgres)!) await sql(statement);
      }
      const [models, schema] = [await introspect(twin), await schemaOf(project)];
      const { warnings } = (await project.generate(models, { baseline: true }))!;
      assert.deepEqual(warnings.filter((warning) => !warning.includes("has no model")), []);
      assert.deepEqual((await project.generate(models, { allowDataLoss: true }))?.changes, undefined);

      assert.deepEqual(await project.apply(), ["0001_baseline.sql"]);
      assert.deepEqual(await schemaOf(project), schema);

      await dropSchemas(project);
      const empty = await newProject(project.name);
      await applyMigrations(empty.open({}), project.files);
      assert.deepEqual(await schemaOf(empty), schema);
    } finally {
      await dropSchemas(project);
    }
  }, [...sqlite ? ["sqlite", "libsql"] : [], ...postgres ? POSTGRESES : []]);
}

eachProject("models that were read from restmill's own tables generate nothing", async (project) => {
  const [name, code] = [v.pipe(v.string(), indexed()), v.pipe(v.string(), unique())];
  await project.open({ Thing: model("Thing", { id: serial(), name, code }) }, { migrate: "auto" }).models.Thing.count();
  const models = await introspect(project);
  await project.generate(models, { baseline: true });
  assert.deepEqual((await project.generate(models))?.changes, undefined);
}, ["sqlite", ONE_POSTGRES]);

eachProject("a baseline that does not run on an empty database says what is missing", async (project) => {
  await project.sql("create text search configuration plain (copy = simple)");
  await project.sql("create table notes (id integer primary key, body text)");
  await project.sql("create index on notes using gin (to_tsvector('plain', body))");
  const { warnings } = (await project.generate(await introspect(project), { baseline: true }))!;
  assert.match(warnings.join(), /does not run on an empty database: .*"plain" does not exist/);
  assert.deepEqual(await project.apply(), ["0001_baseline.sql"]);
}, [ONE_POSTGRES]);

eachProject("a column that is read as another type than it declares is converted from that type", async (project) => {
  await project.sql("create table films (id integer primary key, year blob sub_type text, n integer)");
  await project.sql("insert into films values (1, '1999', 7)");
  const films = (year: v.GenericSchema) => ({
    Film: model("Film", { id: serial(), year: v.nullable(year), n: v.nullable(v.string()) }, {
      table: "films",
      strict: false,
    }),
  });
  await project.generate(films(v.string()), { baseline: true });
  const file = await project.generate(films(v.pipe(v.number(), v.integer())), { allowDataLoss: true });
  assert.deepEqual(file?.changes, ["change films.year: text to integer", "change films.n: integer to text"]);
  await project.apply();
  assert.deepEqual(await project.sql("select year, n from films"), [{ year: 1999, n: "7" }]);
}, ["sqlite"]);

const WITH_EXTENSIONS = `
  create schema extensions;
  create extension "uuid-ossp" schema extensions;
  create extension citext;
  create extension pg_trgm;
  create extension unaccent;
  create schema shared create table tags (id serial primary key);
  set search_path = public, extensions, shared;
  create table people (id uuid primary key default uuid_generate_v4(), email citext unique, name text);
  create index on people using gin (name gin_trgm_ops);
  create function plain(text) returns text language plpgsql as 'begin return unaccent($1); end';`;

if (uses("postgres")) {
  test("the command's baseline brings extensions, also from a schema on the search path", async (t) => {
    const [source, empty] = [await newPostgresDatabase(), await newPostgresDatabase()];
    async function sql(url: string, text: string) {
      const client = new pg.Client(url);
      await client.connect();
      return (await client.query(text).finally(() => client.end())).rows;
    }
    await sql(source, WITH_EXTENSIONS);
    await sql(source, `alter database ${source.split("/").at(-1)} set search_path = public, extensions, shared`);
    const folder = folderInCheckout(t);
    const run = async (...args: string[]) => (await restmill(t, args, { cwd: folder }).ended).output;
    const app = (url: string) =>
      `import { createApi } from "restmill"; import { postgres } from "restmill/postgres";
      import { models } from "./models.ts";
      export default { fetch: createApi({ database: postgres("${url}"), models }).fetch };`;
    writeFileSync(join(folder, "app.ts"), app(source));
    writeFileSync(join(folder, "empty.ts"), app(empty));

    await run("introspect", source, "-o", "models.ts");
    assert.match(await run("migrate", "generate", "app.ts", "--baseline"), /^Wrote .*(\n {2}start from .*){2}\n$/);
    assert.match(await run("migrate", "generate", "app.ts"), /^Nothing to generate/);
    assert.match(await run("migrate", "apply", "empty.ts"), /^Applied/);
    const [person] = await sql(
      empty,
      "insert into people (email) values ('É@x') returning plain(email), email = 'É@X' as same",
    );
    assert.deepEqual(person, { plain: "E@x", same: true });

    await sql(empty, "insert into restmill_migrations values ('0002_later.sql', '', '')");
    assert.match(await run("migrate", "apply", "empty.ts", "--allow-ahead"), /^Nothing to apply/);
  });
}
