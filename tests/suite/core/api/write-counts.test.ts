import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, model, readOnly, serial, signedIn, timestamp } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";

const whole = v.pipe(v.number(), v.integer());
const owned = signedIn(({ user }) => ({ ownerId: user.id }));
const Task = model("Task", { id: serial(), ownerId: whole, done: v.optional(v.boolean(), false) }, {
  access: { read: owned, write: owned },
});
const Step = model("Step", { id: serial(), taskId: whole }, {
  relations: { task: belongsTo("Task", "taskId", { onDelete: "cascade" }) },
});
const tasks = [{ ownerId: 1 }, { ownerId: 1, done: true }, { ownerId: 1 }, { ownerId: 2 }];

eachDatabase("updateMany and deleteMany count the matching rows, and no cascade", async ({ open }) => {
  const { api } = open({ Task, Step });
  await api.models.Task.createMany(tasks);
  await api.models.Step.createMany([{ taskId: 1 }, { taskId: 1 }]);
  assert.deepEqual(await api.models.Task.updateMany({ ownerId: 1 }, { done: true }), { count: 3 });
  assert.deepEqual(await api.models.Task.updateMany({ ownerId: 1 }, {}), { count: 3 });
  assert.deepEqual(await api.models.Task.updateMany({ ownerId: 9 }, { done: true }), { count: 0 });
  assert.deepEqual(await api.with({ user: { id: 2 } }).models.Task.deleteMany({ done: true }), { count: 0 });
  assert.deepEqual(
    await api.batch(({ Task }) => [Task.deleteMany({ done: true }), Task.updateMany({ and: [] }, { done: true })]),
    [{ count: 3 }, { count: 1 }],
  );
  assert.deepEqual(await api.models.Task.findAll(), [{ id: 4, ownerId: 2, done: true }]);
  assert.equal(await api.models.Step.count(), 0);
});

eachDatabase("updateMany and deleteMany need a filter that says which rows", async ({ open }) => {
  const { Task: rows } = open({ Task }).api.models;
  await rows.createMany(tasks);
  await assert.rejects(rows.deleteMany(1 as never), /Task.deleteMany takes a filter, not 1/);
  await assert.rejects(rows.updateMany(undefined as never, { done: true }), /Task.updateMany takes a filter/);
  await assert.rejects(rows.deleteMany({}), /to mean every row/);
  await assert.rejects(rows.deleteMany({ ownerId: undefined }), /undefined for ownerId/);
  assert.equal(await rows.count({ where: { done: false } }), 3);
});

eachDatabase("deleteMany counts a soft-deleted row again only when it is permanent", async ({ open }) => {
  const Memo = model("Memo", { id: serial(), deletedAt: v.pipe(v.nullable(timestamp()), readOnly()) }, {
    softDelete: "deletedAt",
  });
  const { Memo: rows } = open({ Memo }).api.models;
  await rows.createMany([{}, {}, {}]);
  assert.deepEqual(await rows.deleteMany({ id: { lt: 3 } }), { count: 2 });
  assert.deepEqual(await rows.deleteMany({ and: [] }), { count: 1 });
  assert.deepEqual(await rows.deleteMany({ and: [] }, { permanent: true }), { count: 3 });
});

eachDatabase("the counts leave out what triggers write", async ({ open, sql }) => {
  const { api } = open({ Task });
  await api.models.Task.createMany(tasks);
  await sql("create table log (id integer)");
  for (const event of ["update", "delete"]) {
    await sql(`create trigger on_${event} after ${event} on "Task" BEGIN insert into log values (old.id); END`);
  }
  assert.deepEqual(await api.models.Task.updateMany({ ownerId: 1 }, { done: true }), { count: 3 });
  assert.deepEqual(await api.models.Task.deleteMany({ ownerId: 1 }), { count: 3 });
  assert.equal((await sql("select id from log")).length, 6);
}, ["sqlite", "d1"]);
