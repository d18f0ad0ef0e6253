// A migration changes only what the models ask for.
import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, indexed, model, primary, serial, unique } from "restmill";
import { migrationStatus } from "restmill/migrate";
import { FRAMEWORKS } from "../../fixtures/frameworks/mod.ts";
import { dropSchemas, introspect, schemaOf } from "../../support/introspected.ts";
import { eachProject, ONE_POSTGRES } from "../../support/migrating.ts";

const integer = v.pipe(v.number(), v.integer());
const id = v.pipe(integer, primary());

function blog(onDelete: "cascade" | "restrict", author: v.GenericSchema = integer) {
  const relations = { user: belongsTo("users", "author", { onDelete }) };
  return { users: model("users", { id }), posts: model("posts", { id, author }, { relations }) };
}

const REFERENCE = "references users (id) match full on update cascade on delete cascade deferrable initially deferred";

for (
  const [place, text] of [
    ["column", `constraint "by author" ${REFERENCE}`],
    ["table", `, constraint "by author" foreign key (author) ${REFERENCE}`],
  ]
) {
  eachProject(`a ${place}'s foreign key that is replaced keeps what models do not say`, async (project) => {
    await project.sql("create table users (id integer primary key)");
    await project.sql(`create table posts (id integer primary key, author integer not null ${text})`);
    if (!project.isSqlite) await project.sql(`comment on constraint "by author" on posts is 'Who wrote it'`);
    await project.sql("insert into users values (1)");
    await project.sql("insert into posts values (1, 1)");
    await project.migrate(blog("cascade"), { baseline: true });
    await project.migrate(blog("restrict"));

    await project.sql("update users set id = 2");
    assert.deepEqual(await project.sql("select author from posts"), [{ author: 2 }]);
    const action = project.isSqlite
      ? "select on_delete as rule from pragma_foreign_key_list('posts')"
      : "select delete_rule as rule from information_schema.referential_constraints";
    assert.deepEqual(await project.sql(action), [{ rule: "NO ACTION" }]);
    // The child comes before its parent, which only a deferred key allows.
    await project.write("insert into posts values (2, 3); insert into users values (3)");
    const [{ found }] = await project.sql(
      project.isSqlite ? "select sql as found from sqlite_master where name = 'posts'" : `
        select concat_ws(' ', conname, pg_get_constraintdef(oid), obj_description(oid, 'pg_constraint')) as found
        from pg_constraint where contype = 'f'`,
    );
    assert.match(
      String(found),
      project.isSqlite ? /"by author".* match full/ : /^by author.* MATCH FULL.*Who wrote it$/,
    );
  });
}

eachProject("a foreign key to another schema is replaced, and stays not valid", async (project) => {
  try {
    await project.sql("create schema auth create table users (id integer primary key)");
    await project.sql("create table posts as select 1 as id, 7 as author");
    await project.sql(`alter table posts add primary key (id), alter author set not null,
      add foreign key (author) references auth.users on update cascade not valid`);
    const users = model("users", { id }, { schema: "auth" });
    await project.migrate({ ...blog("restrict"), users }, { baseline: true });
    await project.migrate({ ...blog("cascade"), users });
    assert.deepEqual(
      await project.sql("select pg_get_constraintdef(oid) as key from pg_constraint where contype = 'f'"),
      [
        { key: "FOREIGN KEY (author) REFERENCES auth.users(id) ON UPDATE CASCADE ON DELETE CASCADE NOT VALID" },
      ],
    );
  } finally {
    await dropSchemas(project);
  }
}, [ONE_POSTGRES]);

eachProject("a foreign key that has no index gets one when that is asked for, and keeps one", async (project) => {
  await project.sql("create table users (id integer primary key)");
  await project.sql("create table posts (id integer primary key, author integer not null references users)");
  await project.generate(blog("restrict"), { baseline: true });
  const changes = async (author?: v.GenericSchema) => (await project.generate(blog("restrict", author)))?.changes;
  assert.equal(await changes(), undefined);
  assert.deepEqual(await changes(v.pipe(integer, indexed())), ["add index on posts (author)"]);
  await changes(v.pipe(integer, unique()));
  assert.deepEqual(await changes(), ["drop the unique index on posts (author)", "add index on posts (author)"]);
});

for (const [name, { sqlite, postgres }] of Object.entries(FRAMEWORKS)) {
  eachProject(`${name}: a new column in every table leaves all else as it was`, async (project) => {
    try {
      for (const statement of (project.isSqlite ? sqlite : postgres)!) await project.sql(statement);
      const [models, schema] = [await introspect(project), await schemaOf(project)];
      await project.migrate(models, { baseline: true });
      // SQLite has to rebuild a table for a column that is required.
      const wider = Object.entries(models).map(([name, { entries, options }]) => {
        const { table = name, keyless, schema } = options as { table?: string; keyless?: true; schema?: string };
        const changed = model(name, { ...entries, added_here: integer }, options as never);
        return keyless || schema
          ? { name, model: models[name] }
          : { name, model: changed, column: `${table}.added_here` };
      });
      const fill = Object.fromEntries(wider.flatMap(({ column }) => column ? [[column, "1"]] : []));
      await project.migrate(Object.fromEntries(wider.map(({ name, model }) => [name, model])), { fill });

      const after = await schemaOf(project);
      assert.deepEqual(after.filter((line) => !line.includes("added_here")), schema);
      assert.equal(after.length, schema.length + Object.keys(fill).length);
    } finally {
      await dropSchemas(project);
    }
  }, [...sqlite ? ["sqlite"] : [], ONE_POSTGRES]);
}

const jobs = (options: string[], field = "state") => ({
  Job: model("Job", { id: serial(), [field]: v.picklist(options) }),
});

eachProject("a removed option of a picklist is told once, and --fill moves its rows", async (project) => {
  const odd = "it's\n\u2028odd";
  await project.migrate(jobs(["pending", odd, "done"]));
  await project.open(jobs(["pending", odd, "done"])).models.Job.createMany(
    ["pending", odd, "done"].map((state) => ({ state })),
  );
  assert.equal(await project.generate(jobs(["done", odd, "pending", "new"])), undefined);

  const fewer = jobs(["review", odd, "done"]);
  const removal = ['remove options of Job.state: "pending"'];
  const status = await migrationStatus(project.open(fewer), project.files, { scratch: project.scratch() });
  const { changes, warnings } = (await project.generate(fewer))!;
  assert.deepEqual([status.changes, changes], [removal, removal]);
  assert.match(warnings.join(), /Rows may still hold a removed option in Job.state; .*--fill/);
  await project.migrate(fewer);

  const declared = { rename: { "Job.state": "stage" }, fill: { "Job.stage": "'review'" } };
  await project.migrate(jobs(["review", "done"], "stage"), declared);
  assert.deepEqual((await project.sql('select stage from "Job" order by id')).map(({ stage }) => stage), [
    "pending",
    "review",
    "done",
  ]);
  assert.deepEqual((await project.generate(jobs(["done"], "stage")))?.changes, [
    'remove options of Job.stage: "review"',
  ]);
});
