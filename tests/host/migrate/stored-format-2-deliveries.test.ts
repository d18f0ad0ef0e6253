// The progress of handlers and webhooks, as format 2 stores it.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import * as v from "valibot";
import { createApi, model, serial } from "restmill";
import { changes } from "restmill/changes";
import { webhooks } from "restmill/webhooks";
import { eachProject } from "../../support/migrating.ts";
import { SECRET } from "../../support/receiver.ts";

eachProject("format 2's deliveries go on where they were, under the same names and ids", async (project) => {
  const file = new URL(
    `../../fixtures/format-2/delivered-${project.isSqlite ? "sqlite" : "postgres"}.sql`,
    import.meta.url,
  );
  for (const statement of readFileSync(file, "utf8").split(";\n\n")) await project.sql(statement);
  const rows = () => project.sql("select * from restmill_deliveries order by name");
  const stored = await rows();
  const got: unknown[] = [];
  const api = createApi({
    database: project.connect(),
    models: { Ticket: model("Ticket", { id: serial(), title: v.string() }) },
    migrate: "auto",
    plugins: [
      changes({
        models: { Ticket: {} },
        on: { Ticket: ({ eventId, row }) => got.push(eventId, row) },
        delivery: { background: false },
      }),
      // It is stopped by a 410, so nothing is sent to it.
      webhooks({ endpoints: [{ url: "https://receiver.invalid/hooks", secret: SECRET, models: ["Ticket"] }] }),
    ],
  });

  const since = new Date("2020-01-01T00:00:00Z");
  assert.deepEqual((await api.changes.deliveries()).map(({ failure }) => failure), [
    { error: "No mail server", attempts: 1, since, retryAt: new Date("2020-01-01T00:00:01Z") },
    { error: "The endpoint answered 410", attempts: 1, since, retryAt: null },
  ]);
  assert.deepEqual(await rows(), stored);
  assert.deepEqual(await api.changes.deliver(), { delivered: 1, failed: 0, more: false });
  assert.deepEqual(got, ["msg_my1zx0bj_2", { id: 2, title: "b" }]);
});
