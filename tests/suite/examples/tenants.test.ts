import assert from "node:assert/strict";
import { createTracker } from "../../../examples/tenants/api.ts";
import { type Case, clientOf } from "../../support/client.ts";
import { conformingFetch } from "../../support/conformance.ts";
import { eachDatabase } from "../../support/harness.ts";

const gives = (request: string, status: number, body?: unknown, expect?: Case["expect"]): Case => ({
  request,
  body,
  status,
  expect,
});

eachDatabase("the multi-tenant example keeps its tenants apart", async ({ connect }) => {
  const api = createTracker(connect());
  await api.batch((batch) => [
    batch.Org.createMany([{ name: "North" }, { name: "South" }]),
    batch.User.createMany(["north", "south", "guest"].map((name) => ({ name, token: name }))),
    batch.Member.createMany([{ orgId: 1, userId: 1, role: "admin" }, { orgId: 2, userId: 2, role: "admin" }]),
  ]);
  const fetch = conformingFetch(api, { hasFieldRules: true });
  const [north, south, guest, nobody] = ["north", "south", "guest", "wrong"].map((token) =>
    clientOf(fetch, { authorization: `Bearer ${token}` })
  );

  await north.check(
    gives("POST /api/labels", 201, { orgId: 1, name: "urgent" }),
    gives("POST /api/orgs/1/projects", 201, {
      name: "Launch",
      tasks: [{ title: "Plan", labels: [1], assigneeId: 1 }, { title: "Ship" }],
    }, {
      "data.tasks.*.createdBy": [1, 1],
      "data.tasks.*.assigneeName": ["north", null],
    }),
    gives("GET /api/orgs", 200, undefined, { data: [{ id: 1, name: "North" }] }),
  );
  await nobody.check(gives("GET /api/projects", 401));
  await south.check(
    gives("GET /api/tasks", 200, undefined, { data: [] }),
    gives("GET /api/users", 200, undefined, { "data.*.name": ["south"] }),
    gives("POST /api/tasks", 403, { title: "Intrude", projectId: 1 }),
    // The new row would satisfy the rule by itself, if the rule saw it.
    gives("POST /api/members", 403, { orgId: 1, userId: 2, role: "admin" }),
    gives("POST /api/projects", 409, { orgId: 2, name: "Own", tasks: [{ title: "a", labels: [1] }] }, {
      "errors.*.path": ["tasks.0.labels.0.labelId"],
    }),
    gives("POST /api/projects", 409, { orgId: 2, name: "Own", tasks: [{ title: "a", assigneeId: 1 }] }),
    gives("GET /api/projects/count", 200, undefined, { data: 0 }),
    gives("PUT /api/tasks/1/labels/1", 404),
    gives("DELETE /api/tasks/1/labels/1", 404),
  );
  await north.check(
    gives("POST /api/orgs/1/members", 201, { userId: 3 }),
    gives("PATCH /api/projects/1", 403, { orgId: 2 }),
  );
  await guest.check(
    gives("GET /api/tasks?labels.name=urgent", 200, undefined, { "data.*.title": ["Plan"] }),
    gives("PATCH /api/members/1,3", 404, { role: "admin" }),
    gives("DELETE /api/projects/1", 200),
    // A rule does not reach through a row that is soft-deleted.
    gives("GET /api/tasks", 200, undefined, { data: [] }),
    gives("POST /api/projects/1/restore", 200),
    gives("GET /api/tasks/count", 200, undefined, { data: 2 }),
  );
  assert.equal(await api.models.Member.count(), 3);
  await api.close();
});
