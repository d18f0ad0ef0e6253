// The tables, columns and folder of the files plugin, as format 2 stores them.
import assert from "node:assert/strict";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { model, serial } from "restmill";
import { file, files } from "restmill/files";
import { disk } from "restmill/files/disk";
import { generateMigration } from "restmill/migrate";
import { models } from "../../fixtures/format-2/files-models.ts";
import { clientOf } from "../../support/client.ts";
import { put } from "../../support/files.ts";
import { eachProject, ONE_POSTGRES, type Project } from "../../support/migrating.ts";

const FIXTURES = join(import.meta.dirname, "../../fixtures/format-2");
const DATABASES = ["sqlite", ONE_POSTGRES];
const KEY = "11111111-1111-4111-8111-111111111111";
/** It works until the year 2100, and was signed with Python's hmac. */
const SIGNED =
  `/api/_files/Ticket/scan/${KEY}?expires=4102444800&signature=6a46a9897375c7263b35a2c09268b1e5141fcc16353406f0f9aa8461991c6a2a`;

const scratch = mkdtempSync(join(tmpdir(), "restmill-test-"));
after(() => rmSync(scratch, { recursive: true }));

async function restore({ isSqlite, sql }: Project) {
  const text = readFileSync(join(FIXTURES, `files-${isSqlite ? "sqlite" : "postgres"}.sql`), "utf8");
  for (const statement of text.split(";\n\n")) await sql(statement);
  const folder = mkdtempSync(join(scratch, "uploads-"));
  cpSync(join(FIXTURES, "uploads"), folder, { recursive: true });
  return { folder, plugins: [files({ storage: disk(folder), sweepInterval: false })] };
}

eachProject("format 2's files and signed addresses are served, and its leftovers are swept", async (project) => {
  const { folder, plugins } = await restore(project);
  const api = project.open(models, { plugins, migrate: "auto" });
  const client = clientOf(api.fetch);
  assert.deepEqual(await client.data("GET /api/tickets/1"), {
    id: 1,
    scan: { name: "a.txt", type: "text/plain", size: 5 },
  });
  assert.deepEqual([await api.files.sweep(), readdirSync(folder)], [{ removed: 3 }, [KEY]]);
  assert.equal((await client.raw(SIGNED)).text, "hello");

  await put(client, "/api/tickets/1/_files/scan", "newer");
  assert.equal((await client.raw("/api/tickets/1/_files/scan")).text, "newer");
  const options = { scratch: project.scratch() };
  const baseline = (await generateMigration(api, {}, { ...options, baseline: true }))!;
  assert.equal(
    await generateMigration(api, { [baseline.name]: baseline.sql }, { scratch: project.scratch() }),
    undefined,
  );
}, DATABASES);

eachProject("a file outlasts the renaming of its table, and is swept once its row is gone", async (project) => {
  const { folder, plugins } = await restore(project);
  await project.sql('alter table "Ticket" rename to "Issue"');
  const api = project.open({ Issue: model("Issue", { id: serial(), scan: file() }) }, { plugins });
  assert.deepEqual(await api.files.sweep(), { removed: 0 });
  assert.equal((await clientOf(api.fetch).raw("/api/issues/1/_files/scan")).text, "hello");
  await project.sql('delete from "Issue"');
  assert.deepEqual([await api.files.sweep(), readdirSync(folder).includes(KEY)], [{ removed: 1 }, false]);
}, DATABASES);
