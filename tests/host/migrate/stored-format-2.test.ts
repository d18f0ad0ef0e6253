// What format 2 adds to format 1, which every later release must still understand.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import * as v from "valibot";
import { json, model, timestamp } from "restmill";
import { generateMigration, migrationStatus } from "restmill/migrate";
import { counter, entries, models, options } from "../../fixtures/format-2/models.ts";
import { eachProject, ONE_POSTGRES, type Project } from "../../support/migrating.ts";

const FOLDER = new URL("../../fixtures/format-2/", import.meta.url);
const DATABASES = ["sqlite", "libsql", ONE_POSTGRES];
const plugins = [counter];

const read = (path: string) => readFileSync(new URL(path, FOLDER), "utf8");
const changed = (changes: v.ObjectEntries) => ({ Job: model("Job", { ...entries, ...changes }, options) });

async function restore({ isSqlite, sql, files }: Project) {
  const family = isSqlite ? "sqlite" : "postgres";
  for (const statement of read(`${family}.sql`).split(";\n\n")) await sql(statement);
  for (const name of readdirSync(new URL(family, FOLDER))) files[name] = read(`${family}/${name}`);
}

eachProject("format 2 opens unchanged, gives its values, and is written on", async (project) => {
  await restore(project);
  const records = await project.sql("select * from restmill_plugin_objects order by ordinal");
  // Without its history, "auto" is free to replace whatever it does not recognize.
  await project.sql("drop table restmill_migrations");
  const { Job } = project.open(models, { plugins, migrate: "auto" }).models;
  assert.deepEqual(await Job.findOne(1), { id: 1, state: "done", meta: "plain", at: new Date("2021-01-01T00:00:00Z") });
  assert.deepEqual(await project.sql("select * from restmill_plugin_objects order by ordinal"), records);

  await Job.create({ state: "open", meta: null, at: null });
  assert.deepEqual(await project.sql("select n from job_count"), [{ n: 2 }]);
  assert.deepEqual(await project.sql("select note from jobs order by id"), [{ note: "Mine" }, { note: null }]);
}, DATABASES);

eachProject("the files of format 2 are applied, and leave nothing to generate", async (project) => {
  await restore(project);
  assert.deepEqual(
    await migrationStatus(project.open(models, { plugins }), project.files, { scratch: project.scratch() }),
    {
      applied: ["0001_baseline.sql", "0002_add_jobs_at.sql"],
      pending: [],
      edited: [],
      missing: [],
      changes: [],
    },
  );
}, DATABASES);

eachProject("format 2 still shows a removed option and a removed plugin", async (project) => {
  await restore(project);
  const api = project.open(changed({ state: v.picklist(["open"]) }), { plugins });
  const file = await generateMigration(api, project.files, { scratch: project.scratch() });
  assert.deepEqual(file?.changes, ['remove options of jobs.state: "done"']);

  await assert.rejects(project.generate(models), /would lose the column jobs.note of the plugin counter\. /);
  await project.migrate(models, { allowDataLoss: true });
  assert.deepEqual(Object.keys((await project.sql("select * from jobs"))[0]), ["id", "state", "meta", "at"]);
  await assert.rejects(project.sql("select * from job_count"), /job_count/);
}, DATABASES);

eachProject(
  "format 2 still shows the form of a timestamp, and what a column of another type holds",
  async (project) => {
    await restore(project);
    const inMilliseconds = changed({ at: v.nullable(timestamp({ storedAs: "unix-ms" })) });
    const other = project.open(inMilliseconds, { plugins, migrate: "auto" });
    await assert.rejects(other.models.Job.count(), /its column is timestamp \(unix\)/);

    const api = project.open(changed({ meta: v.nullable(json()) }), { plugins });
    const { changes } = await migrationStatus(api, project.files, { scratch: project.scratch() });
    assert.deepEqual(changes, ["change jobs.meta: text to json"]);
  },
  ["sqlite", "libsql"],
);
