// What the options of unique(), sequences and external models ask of migrations.
import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, column, model, primary, readOnly, sequence, serial, timestamp, unique } from "restmill";
import { eachProject } from "../../support/migrating.ts";

const integer = v.pipe(v.number(), v.integer());

function users(options: Parameters<typeof unique>[0], name = "email") {
  const email = v.pipe(v.string(), unique(options), column(name));
  const deletedAt = v.pipe(v.nullable(timestamp()), readOnly());
  return { User: model("User", { id: serial(), email, deletedAt }, { softDelete: "deletedAt" }) };
}

eachProject("files add, rename and remove the options of unique()", async (project) => {
  let { User } = await project.migrate(users({}));
  await User.create({ email: "ann@x" });

  ({ User } = await project.migrate(users({ ignoreCase: true, ignoreDeleted: true })));
  await assert.rejects(User.create({ email: "ANN@x" }), /has the same email$/);
  await User.delete(1);
  const { id } = await User.create({ email: "ann@x" });

  const renamed = users({ ignoreCase: true, ignoreDeleted: true }, "mail");
  ({ User } = await project.migrate(renamed, { rename: { "User.email": "mail" } }));
  await assert.rejects(User.create({ email: "ANN@x" }), /has the same email$/);
  assert.equal((await User.upsert({ email: "Ann@x" }, { on: ["email"] })).id, id);

  ({ User } = await project.migrate(users({ ignoreDeleted: true }, "mail")));
  await User.create({ email: "ANN@x" });
  await assert.rejects(User.create({ email: "ANN@x" }), /has the same email$/);
  await project.migrate({ User: model("User", { id: serial() }) }, { allowDataLoss: true });
});

eachProject('"auto" adds ignoreCase, refuses to take it away, and a baseline keeps it', async (project) => {
  const auto = (options: Parameters<typeof users>[0]) => project.open(users(options), { migrate: "auto" }).models.User;
  await auto({}).create({ email: "ann@x" });
  await assert.rejects(auto({ ignoreDeleted: true }).count(), /User no longer has email unique/);
  for (let start = 0; start < 2; start++) {
    await assert.rejects(auto({ ignoreCase: true }).create({ email: "ANN@x" }), /has the same email$/);
  }
  await assert.rejects(auto({}).count(), /User no longer has the unique\(\) options/);
  await project.migrate(users({ ignoreCase: true }), { baseline: true });
});

eachProject("a file adds a sequence to a table that has rows", async (project) => {
  const fields = { id: serial(), orgId: integer };
  await (await project.migrate({ Ticket: model("Ticket", fields) })).Ticket.createMany([{ orgId: 1 }, { orgId: 1 }]);
  const numbered = { Ticket: model("Ticket", { ...fields, number: sequence({ per: "orgId" }) }) };
  const { Ticket } = await project.migrate(numbered, { fill: { "Ticket.number": "id" } });
  assert.deepEqual((await Ticket.createMany([{ orgId: 1 }, { orgId: 2 }])).map(({ number }) => number), [3, 1]);
});

const THEIRS = "create table people (id integer primary key, name text, extra text)";
// It differs from its table in ways that a migration would otherwise mend.
const Person = model("Person", { id: v.pipe(integer, primary()), name: v.pipe(v.string(), unique()) }, {
  table: "people",
  external: true,
});
const Note = model("Note", { id: serial(), personId: integer }, {
  relations: { person: belongsTo("Person", "personId") },
});
const Later = model("Later", { id: serial() }, { external: true });

for (const way of ["auto", "files", "baseline"]) {
  eachProject(`an external table is written and related to, but not migrated: ${way}`, async (project) => {
    await project.sql(THEIRS);
    const models = { Person, Note, Later };
    if (way !== "files") await project.open(models, { migrate: "auto" }).models.Note.count();
    if (way === "baseline") assert.deepEqual((await project.generate(models, { baseline: true }))?.warnings, []);
    const api = way === "auto" ? project.open(models).models : await project.migrate(models);
    assert.doesNotMatch(Object.values(project.files).join(), /Later|\bextra\b|(?:table|exists|on) "?people/i);

    await api.Person.createMany([{ id: 1, name: "Ann" }, { id: 2, name: "Ann" }]);
    await api.Note.create({ personId: 2 });
    await assert.rejects(api.Note.create({ personId: 3 }), /no such Person/);
    assert.deepEqual((await api.Note.findOne(1, { include: ["person"] }))?.person, { id: 2, name: "Ann" });
    assert.deepEqual(await project.sql("select extra from people where id = 1"), [{ extra: null }]);
    await assert.rejects(project.sql('select * from "Later"'), /Later/);
  });
}

eachProject("a table that files made is left as it is once its model is external", async (project) => {
  await project.migrate({ Person: model("Person", Person.entries, { table: "people" }), Note });
  const external = model("Person", { id: Person.entries.id }, { table: "people", external: true });
  assert.equal(await project.generate({ Person: external, Note }), undefined);
});
