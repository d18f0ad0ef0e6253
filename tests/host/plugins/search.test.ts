import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import * as v from "valibot";
import { createApi, model, primary, serial } from "restmill";
import { applyMigrations, generateMigration } from "restmill/migrate";
import { search } from "restmill/search";
import { openTarget } from "../../../src/cli/target.ts";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import * as stored from "../../fixtures/format-2/searched-models.ts";
import { found, nullableText, text } from "../../fixtures/searchable.ts";
import { clientOf } from "../../support/client.ts";
import { folderInCheckout, restmill } from "../../support/command.ts";
import { newPostgresDatabase, uses } from "../../support/host.ts";
import { eachProject } from "../../support/migrating.ts";

const plugins = [search({ d1Index: true })];
const modelsOf = (entries: v.ObjectEntries) => ({
  Post: model("Post", { id: serial(), ...entries }),
  Page: model("Page", { id: v.pipe(v.string(), primary()), ...entries }),
});

eachProject("migration files add a search to rows, keep it through changes, and remove it", async (project) => {
  const { files, scratch } = project;
  async function migrate(entries: v.ObjectEntries, declared = {}) {
    const api = project.open(modelsOf(entries), { plugins });
    const generated = await generateMigration(api, files, { scratch: scratch(), ...declared });
    files[generated!.name] = generated!.sql;
    await applyMigrations(api, files);
    assert.equal(await generateMigration(api, files, { scratch: scratch() }), undefined);
    return async (q: string) => [await found(clientOf(api.fetch), q), await found(clientOf(api.fetch), q, "pages")];
  }
  const plain = { title: v.string(), body: v.nullable(v.string()) };
  await project.generate(modelsOf(plain));
  // The models may be ahead of the files.
  const ahead = project.open(modelsOf({ title: text(), body: nullableText() }), { plugins });
  assert.equal((await applyMigrations(ahead, files)).length, 1);
  const { Post, Page } = project.open(modelsOf(plain)).models;
  await Post.create({ title: "Crème", body: "brûlée" });
  await Page.create({ id: "a", title: "Crème", body: "brûlée" });
  const [both, none] = [[[1], ["a"]], [[], []]];

  let find = await migrate({ ...plain, body: nullableText() });
  assert.deepEqual([await find("brulee"), await find("creme")], [both, none]);
  // SQLite rebuilds a table to make a column required.
  find = await migrate({ title: text(), body: text() }, { fill: { "Post.body": "''", "Page.body": "''" } });
  assert.deepEqual(await find("creme brulee"), both);
  find = await migrate({ heading: text(), body: text() }, {
    rename: { "Post.title": "heading", "Page.title": "heading" },
  });
  assert.deepEqual(await find("creme brulee"), both);
  await project.sql(`update "Post" set heading = 'other'`);
  assert.deepEqual(await find("creme"), [[], ["a"]]);

  await project.migrate(modelsOf({ heading: v.string(), body: v.string() }));
  assert.deepEqual(await project.sql(`select * from "Page"`), [{ id: "a", heading: "Crème", body: "brûlée" }]);
});

for (const name of ["sqlite", "postgres"].filter(uses)) {
  test(`an adopted database shows nothing of the search, and reindex finds what it wrote [${name}]`, async (t) => {
    const cwd = folderInCheckout(t);
    const address = name === "sqlite" ? join(cwd, "app.db") : await newPostgresDatabase();
    const models = modelsOf({ title: text() });
    const api = createApi({
      database: (name === "sqlite" ? sqlite : postgres)(address),
      models,
      plugins,
      migrate: "auto",
    });
    t.after(() => api.close());
    await api.models.Post.create({ title: "old" });

    const adopted = await openTarget(address);
    try {
      assert.deepEqual([Object.keys(adopted.models), adopted.notes], [["Page", "Post"], []]);
      const { data } = clientOf(adopted.api.fetch);
      assert.deepEqual(await data("PATCH /api/posts/1", { title: "new" }), { id: 1, title: "new" });
    } finally {
      await adopted.close();
    }
    assert.deepEqual(await found(clientOf(api.fetch), "old"), []);

    const moduleWith = (plugins: string) =>
      `import * as v from "valibot";
      import { createApi, model, serial } from "restmill";
      import { search, searchable } from "restmill/search";
      import { ${name} } from "restmill/${name}";
      const Post = model("Post", { id: serial(), title: v.pipe(v.string(), searchable()) });
      export const api = createApi({ database: ${name}(${
        JSON.stringify(address)
      }), models: { Post }, plugins: [${plugins}] });`;
    writeFileSync(join(cwd, "app.ts"), moduleWith("search()"));
    writeFileSync(join(cwd, "bare.ts"), moduleWith(""));
    const run = async (module: string) => {
      const { code, output } = await restmill(t, ["reindex", module], { cwd }).ended;
      return `${code} ${output}`;
    };
    assert.match(await run("app.ts"), /^0 .*Indexed 1 row\b/s);
    assert.deepEqual(await found(clientOf(api.fetch), "new"), [1]);
    assert.match(await run("bare.ts"), /^1 .*does not have the plugin search\(\)/s);
  });
}

eachProject(
  "a baseline of a database that has the search keeps it working",
  async ({ open, files, scratch, connect }) => {
    const models = modelsOf({ title: text() });
    await createApi({ database: connect(), models, plugins, migrate: "auto" }).models.Post.create({ title: "old" });
    const api = open(models, { plugins });
    for (const baseline of [true, false]) {
      const generated = await generateMigration(api, files, { scratch: scratch(), baseline });
      if (generated) files[generated.name] = generated.sql;
      await applyMigrations(api, files);
    }
    await api.models.Post.create({ title: "old too" });
    assert.deepEqual(await found(clientOf(api.fetch), "old"), [1, 2]);
  },
);

eachProject("a search index of format 2 opens as it is", async ({ connect, files, apply, isSqlite, scratch }) => {
  const fixture = new URL(`../../fixtures/format-2/searched-${isSqlite ? "sqlite" : "postgres"}.sql`, import.meta.url);
  files["0001_stored.sql"] = readFileSync(fixture, "utf8");
  await apply();
  const api = createApi({ database: connect(), models: stored.models, plugins: stored.plugins });
  assert.deepEqual(await found(clientOf(api.fetch), '"CREME brulee" 東京 strass', "pages"), ["a"]);
  assert.deepEqual(await api.search.reindex(), { indexed: 0 });
  assert.equal(await generateMigration(api, files, { scratch: scratch() }), undefined);
});
