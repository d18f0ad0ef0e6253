import assert from "node:assert/strict";
import type { Database } from "restmill";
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

/** North and South each have an admin. The guest is in neither, and the consultant is a member of both. */
async function tracker(database: Database) {
  const api = createTracker(database);
  const names = ["north", "south", "guest", "consultant"];
  await api.batch((batch) => [
    batch.Org.createMany([{ name: "North" }, { name: "South" }]),
    batch.User.createMany(names.map((name) => ({ name, token: name }))),
    batch.Member.createMany(
      [1, 2].flatMap((orgId) => [{ orgId, userId: orgId, role: "admin" }, { orgId, userId: 4 }] as const),
    ),
  ]);
  const fetch = conformingFetch(api, { hasFieldRules: true });
  const [north, south, guest, consultant, nobody] = [...names, "wrong"].map((token) =>
    clientOf(fetch, { authorization: `Bearer ${token}` })
  );
  return { api, north, south, guest, consultant, nobody };
}

eachDatabase("the multi-tenant example keeps its tenants apart", async ({ connect }) => {
  const { api, north, south, guest, nobody } = await tracker(connect());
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
    gives("GET /api/users", 200, undefined, { "data.*.name": ["south", "consultant"] }),
    gives("POST /api/tasks", 403, { title: "Intrude", orgId: 1, projectId: 1 }),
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
    gives("PATCH /api/projects/1", 400, { orgId: 2 }, { "errors.*.path": ["orgId"] }),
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
  assert.equal(await api.models.Member.count(), 5);
  await api.close();
});

eachDatabase("the multi-tenant example numbers its tasks, and keeps names unique", async ({ connect }) => {
  const { api, north, consultant } = await tracker(connect());
  await consultant.check(
    gives("POST /api/projects", 201, { orgId: 1, name: "Launch", tasks: [{ title: "a" }, { title: "b" }] }),
    gives("POST /api/projects", 201, { orgId: 2, name: "Launch", tasks: [{ title: "a" }] }, {
      "data.tasks.*.number": [1],
    }),
  );
  const made = await Promise.all(
    Array.from({ length: 10 }, () => consultant.data("POST /api/projects/1/tasks", { title: "c" })),
  );
  assert.deepEqual(made.map(({ number }) => number).sort((a, b) => a - b), [3, 4, 5, 6, 7, 8, 9, 10, 11, 12]);
  const logged = await api.models.Activity.findAll({ sort: "taskId" });
  assert.deepEqual(
    logged.map(({ taskId, orgId, taskNumber }) => [taskId, orgId, taskNumber]),
    (await api.models.Task.findAll()).map(({ id, orgId, number }) => [id, orgId, number]),
  );

  await consultant.check(
    gives("PATCH /api/projects/2", 200, {
      tasks: { create: [{ title: "new", kind: "bug" }], update: [{ id: 3, title: "changed" }] },
    }, { "data.tasks.*.title": ["changed", "new"], "data.tasks.*.number": [1, 2] }),
    gives("PATCH /api/tasks/3", 400, { kind: "bug" }, { "errors.*.path": ["kind"] }),
    gives("PATCH /api/tasks/3", 409, { assigneeId: 1 }, { "errors.*.path": ["orgId", "assigneeId"] }),
    gives("PATCH /api/tasks?number=1&confirm=true", 200, { assigneeId: 4 }),
    gives("DELETE /api/tasks?number=1&confirm=true", 405),
  );
  await north.check(
    gives("DELETE /api/members/1,4", 200),
    gives("GET /api/tasks/1", 200, undefined, { "data.assigneeId": null }),
  );
  await consultant.check(
    gives("GET /api/tasks/3", 200, undefined, { "data.assigneeName": "consultant" }),
    gives("POST /api/projects", 409, { orgId: 2, name: "LAUNCH" }, { "errors.*.path": ["orgId", "name"] }),
    gives("DELETE /api/projects/2", 200),
    gives("POST /api/projects", 201, { orgId: 2, name: "LAUNCH" }),
    gives("POST /api/projects/2/restore", 409),
  );
  await api.close();
});

eachDatabase("random writes by a member of two tenants leave no reference that crosses them", async ({ connect }) => {
  const { api, consultant } = await tracker(connect());
  for (const orgId of [1, 2]) {
    await consultant.data("POST /api/projects", { orgId, name: "First", tasks: [{ title: "a" }, { title: "b" }] });
    for (const name of ["x", "y"]) await consultant.data("POST /api/labels", { orgId, name });
  }
  const read = async () => ({
    projects: await api.models.Project.findAll({ withDeleted: true }),
    tasks: await api.models.Task.findAll(),
    labels: await api.models.Label.findAll(),
    links: await api.models.TaskLabel.findAll(),
  });
  let state = await read();

  let seed = 17;
  const below = (bound: number) => (seed = seed * 48271 % 2147483647) % bound;
  const oneOf = <T>(items: readonly T[]) => items[below(items.length)];
  const org = () => oneOf([1, 2]);
  const [project, task, label] = (["projects", "tasks", "labels"] as const).map((name) => () =>
    oneOf<{ id: number }>(state[name]).id
  );
  const change = () =>
    oneOf([{ orgId: org() }, { projectId: project() }, { parentId: task() }, { assigneeId: oneOf([1, 2, 4]) }, {
      hours: 1,
    }]);
  const linking = () => oneOf([change(), { labels: [label()] }]);
  const single: (() => [string, unknown?])[] = [
    () => [`PATCH /tasks/${task()}`, linking()],
    () => [`PUT /tasks/${task()}`, { title: "put", projectId: project(), ...linking() }],
    () => [`PUT /tasks/${task()}/labels/${label()}`],
    () => [`PUT /labels/${label()}/tasks/${task()}`],
    () => [`PATCH /labels/${label()}`, { orgId: org() }],
    () => [`PATCH /projects/${project()}`, { orgId: org() }],
    () => [`POST /tasks/${task()}/labels`, { orgId: org(), name: `label ${seed}` }],
    () => [`POST /projects/${project()}/tasks`, { title: "nested", ...linking() }],
    () => ["POST /tasks", [1, 2].map(() => ({ title: "bulk", orgId: org(), projectId: project(), ...linking() }))],
    () => ["POST /projects", { orgId: org(), name: `project ${seed}`, tasks: [{ title: "inner", ...linking() }] }],
    () => ["POST /labels?api:upsert=orgId,name", { orgId: org(), name: oneOf(["X", "z"]) }],
    () => [`PATCH /tasks?id:in=${task()},${task()}&confirm=true`, change()],
    () => {
      const { id, projectId } = oneOf(state.tasks);
      return [`PATCH /projects/${projectId}`, {
        tasks: oneOf([{ update: [{ id, ...linking() }] }, { create: [{ title: "child", ...linking() }] }]),
      }];
    },
  ];
  const part = () => {
    const [request, body] = oneOf(single)();
    const [method, path] = request.split(" ");
    return { method, path, body };
  };
  const writes = [...single, (): [string, unknown] => ["POST /batch", { requests: [part(), part()] }]];

  const counts = { written: 0, refused: 0 };
  for (let round = 0; round < 10 * writes.length; round++) {
    const [request, body] = writes[round % writes.length]();
    const answer = await consultant.send(request.replace(" ", " /api"), body);
    const what = `${request} ${JSON.stringify(body)} gave ${answer.text}`;
    const before = state;
    state = await read();
    counts[answer.status < 300 ? "written" : "refused"]++;
    if (answer.status >= 300) {
      assert.ok([400, 409].includes(answer.status), what);
      assert.match(answer.body.errors[0].path, /(?:org|project|parent|assignee|task|label)Id$/, what);
      assert.deepEqual(state, before, what);
    }

    const orgOf = (rows: readonly { id: number; orgId: number }[], id: number) =>
      rows.find((row) => row.id === id)?.orgId;
    for (const name of ["projects", "tasks", "labels"] as const) {
      for (const { id, orgId } of before[name]) assert.equal(orgOf(state[name], id), orgId, what);
    }
    for (const { orgId, projectId, parentId, assigneeId } of state.tasks) {
      assert.equal(orgOf(state.projects, projectId), orgId, what);
      if (parentId !== null) assert.equal(orgOf(state.tasks, parentId), orgId, what);
      assert.ok([null, orgId, 4].includes(assigneeId), what);
    }
    for (const { orgId, taskId, labelId } of state.links) {
      assert.deepEqual([orgOf(state.tasks, taskId), orgOf(state.labels, labelId)], [orgId, orgId], what);
    }
  }
  assert.ok(counts.written > 30 && counts.refused > 30 && state.links.length > 3, JSON.stringify(counts));
  await api.close();
});
