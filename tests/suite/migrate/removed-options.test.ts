import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial } from "restmill";
import { byCursor } from "../../support/adopted.ts";
import { eachDatabase } from "../../support/harness.ts";
import { WITH_SQL } from "../../support/test-database.ts";

const jobs = (options: string[]) => ({
  Job: model("Job", { id: serial(), state: v.picklist(options), note: v.nullable(v.string()) }),
});

eachDatabase("rows that hold an option which the picklist has lost can be found and changed", async (context) => {
  const states = ["pending", "done", "pending", "pending"];
  await context.open(jobs(["pending", "done"])).api.models.Job.createMany(states.map((state) => ({ state })));
  const client = context.open(jobs(["review", "done"]), { bulk: true });
  const { data, send } = client;
  // The document lists only today's options.
  context.reshaped(/\/jobs/);
  const ids = (rows: Record<string, unknown>[]) => rows.map(({ id }) => id);

  assert.deepEqual(ids(await data("GET /api/jobs?state:not_in=review,done")), [1, 3, 4]);
  assert.deepEqual(ids(await byCursor(client, "/api/jobs?sort=state")), [2, 1, 3, 4]);
  assert.deepEqual(await data("GET /api/jobs/distinct/state"), ["done", "pending"]);
  assert.deepEqual(await data("PATCH /api/jobs/1", { note: "a" }), { id: 1, state: "pending", note: "a" });
  assert.equal((await data("PATCH /api/jobs/1", { state: "done" })).state, "done");
  assert.equal((await send("PATCH /api/jobs?state:not_in=review,done&confirm=true", { state: "review" })).status, 200);
  assert.deepEqual(ids(await data("GET /api/jobs?state=review")), [3, 4]);
  assert.equal((await send("POST /api/jobs", { state: "pending" })).status, 400);
}, WITH_SQL);
