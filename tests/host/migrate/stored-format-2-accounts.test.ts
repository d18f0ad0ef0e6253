// The tables of accounts, as format 2 stores them.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { generateMigration } from "restmill/migrate";
import { plugin } from "../../fixtures/format-2/accounts-models.ts";
import { clientOf } from "../../support/client.ts";
import { eachProject } from "../../support/migrating.ts";

const cookie =
  "better-auth.session_token=IRBQgjb6NKnlOVTehUjW1hXWXDo96cma.P0K1a2frWfwEwh%2F%2FFY4EkOJJ40tOidXZ9jAvG62sL1g%3D";

eachProject("format 2's sessions, passwords and counts of attempts still hold", async (project) => {
  const file = new URL(
    `../../fixtures/format-2/accounts-${project.isSqlite ? "sqlite" : "postgres"}.sql`,
    import.meta.url,
  );
  for (const statement of readFileSync(file, "utf8").split(";\n\n")) await project.sql(statement);
  const signIn = (email: string) => ({
    request: "POST /api/auth/sign-in/email",
    body: { email, password: "correct horse battery" },
  });
  await clientOf(project.open({}, { plugins: [plugin], migrate: "auto" }).fetch).check(
    {
      request: "GET /api/auth/get-session",
      headers: { cookie },
      status: 200,
      expect: {
        "user.name": "Ada",
        "user.tags": ["a", "b"],
        "user.age": 36,
        "user.createdAt": "2026-12-24T20:16:50.352Z",
      },
    },
    { ...signIn("ada@example.com"), status: 200 },
    { ...signIn("eve@example.com"), status: 429 },
  );

  const generate = (baseline: boolean) =>
    generateMigration(project.open({}, { plugins: [plugin] }), project.files, { scratch: project.scratch(), baseline });
  const { name, sql } = (await generate(true))!;
  project.files[name] = sql;
  assert.equal(await generate(false), undefined);
});
