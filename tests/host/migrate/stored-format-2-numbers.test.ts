// The counters of sequences and the indexes of unique()'s options, as format 2 stores them.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { models } from "../../fixtures/format-2/numbered-models.ts";
import { eachProject } from "../../support/migrating.ts";

eachProject("format 2's sequences go on past deleted rows, and its unique indexes are kept", async (project) => {
  const file = new URL(
    `../../fixtures/format-2/numbered-${project.isSqlite ? "sqlite" : "postgres"}.sql`,
    import.meta.url,
  );
  for (const statement of readFileSync(file, "utf8").split(";\n\n")) await project.sql(statement);
  const { Ticket } = project.open(models, { migrate: "auto" }).models;

  await assert.rejects(Ticket.create({ orgId: 7, slug: "FIRST" }), /has the same slug$/);
  const { number, overall } = await Ticket.upsert({ orgId: 7, slug: "next" }, { on: ["slug"] });
  assert.deepEqual({ number, overall }, { number: 3, overall: 3 });
  await project.generate(models, { baseline: true });
  assert.equal(await project.generate(models), undefined);
});
