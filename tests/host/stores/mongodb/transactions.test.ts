import assert from "node:assert/strict";
import type { Db } from "mongodb";
import * as v from "valibot";
import { belongsTo, json, model, sequence, serial, unique } from "restmill";
import { mongodb } from "restmill/mongodb";
import { mongoTest } from "../../../support/mongo-host.ts";

const integer = v.pipe(v.number(), v.integer());
const Parent = model("Parent", { id: serial(), n: v.optional(integer, 0), extra: v.nullable(json()) });
const Tag = model("Tag", { id: serial(), name: v.pipe(v.string(), unique()) });
const childOf = (onDelete: "restrict" | "cascade") =>
  model("Child", { id: serial(), parentId: integer, number: sequence({ per: "parentId" }) }, {
    relations: { parent: belongsTo("Parent", "parentId", { onDelete }) },
  });

/** Runs something outside of the transaction from which it is asked for. */
function outside<T>(work: () => Promise<T>): () => Promise<T> {
  const asked = Promise.withResolvers<void>();
  const done = asked.promise.then(work);
  return () => (asked.resolve(), done);
}

/** Resolves once a transaction is given up, as one is that has met a conflict. */
function nextAbort({ client }: Db): Promise<void> {
  return new Promise((resolve) =>
    client.on("commandStarted", ({ commandName }) => commandName === "abortTransaction" && resolve())
  );
}

mongoTest("a child and the delete of its parent never both commit", async ({ db, open }) => {
  for (const onDelete of ["restrict", "cascade"] as const) {
    const { api } = open({ Parent, Child: childOf(onDelete) });
    const { Parent: parents, Child: children } = api.models;
    for (const isChildFirst of [true, false]) {
      const { id } = await parents.create({});
      const writes = [() => children.create({ parentId: id }), () => parents.delete(id)];
      const [first, second] = isChildFirst ? writes : writes.toReversed();
      // The first stays open until the second has committed, or has been stopped by it.
      const stopped = nextAbort(db);
      const other = outside(() => second().then(() => 200, (error) => error.status));
      await api.transaction(async () => {
        await first();
        await Promise.race([other(), stopped]);
      });
      assert.equal(await other(), isChildFirst && onDelete === "cascade" ? 200 : 409);
      const left = [
        await db.collection("Parent").countDocuments({ _id: id as never }),
        await children.count({ where: { parentId: id } }),
      ];
      assert.deepEqual(left, isChildFirst && onDelete === "restrict" ? [1, 1] : [0, 0]);
    }
  }
});

mongoTest("writes that conflict are retried, also where a hook keeps the transaction open", async ({ db, open }) => {
  let calls = 0;
  const hooks = { update: { before() {}, after: () => void calls++ } };
  const models = { Parent: model("Parent", Parent.entries, { hooks }), Child: childOf("restrict") };
  const apis = [open(models), open(models)];
  await apis[0].data("POST /api/parents", {});
  const each = (request: string, body: unknown) =>
    Promise.all(Array.from({ length: 12 }, (_, i) => apis[i % 2].data(request, body)));
  const [, children] = await Promise.all([
    each("PATCH /api/parents/1", { n: { $inc: 1 } }),
    each("POST /api/children", { parentId: 1 }),
  ]);
  assert.deepEqual(await db.collection("Parent").find().toArray(), [{ _id: 1, n: 12 }]);
  assert.equal(calls, 12);
  for (const name of ["id", "number"]) {
    assert.deepEqual(
      children.map((child) => child[name]).sort((a, b) => a - b),
      Array.from({ length: 12 }, (_, i) => i + 1),
    );
  }
});

mongoTest("a transaction goes on after a duplicate with the same keys and values", async ({ db, open }) => {
  const { api } = open({ Parent, Tag });
  await api.models.Tag.create({ name: "taken" });
  await api.transaction(async () => {
    const extra = { list: [1] };
    assert.equal((await api.models.Parent.create({ extra })).id, 1);
    extra.list.push(2);
    await assert.rejects(api.models.Tag.create({ name: "taken" }), { status: 409 });
    await api.models.Parent.update(1, { n: { $inc: 1 } });
  });
  assert.deepEqual(await db.collection("Parent").find().toArray(), [{ _id: 1, n: 1, extra: { list: [1] } }]);
});

mongoTest("a transaction that would go on from other results than it has seen fails whole", async ({ db, open }) => {
  const { api } = open({ Parent, Tag });
  await api.models.Tag.create({ name: "taken" });
  await api.models.Parent.create({});
  const other = outside(() => api.models.Parent.update(1, { n: 10 }));
  const transaction = api.transaction(async () => {
    const { n } = await api.models.Parent.update(1, { n: { $inc: 1 } });
    await assert.rejects(api.models.Tag.create({ name: "taken" }), { status: 409 });
    await other();
    await api.models.Tag.create({ name: `n is ${n}` });
  });
  await assert.rejects(transaction, { status: 503, message: /Another write changed/ });
  assert.deepEqual([await db.collection("Parent").findOne(), await api.models.Tag.count()], [{ _id: 1, n: 10 }, 1]);
});

mongoTest("a write gives up with a 503 once it has waited its time for another", async ({ db, open }) => {
  const { api, check } = open({ Parent }, { database: mongodb(db, { timeout: 1 }) });
  await api.models.Parent.create({});
  const other = outside(() => check({ request: "PATCH /api/parents/1", body: { n: 2 }, status: 503 }));
  await api.transaction(async () => {
    await api.models.Parent.update(1, { n: 1 });
    await other();
  });
  assert.equal((await api.models.Parent.findOne(1)).n, 1);
});

mongoTest("two values that differ only in case never both commit", async ({ db, open }) => {
  const { api } = open({ Tag: model("Tag", { id: serial(), name: v.pipe(v.string(), unique({ ignoreCase: true })) }) });
  await api.models.Tag.createMany([{ name: "É" }, { name: "é" }]);
  const stopped = nextAbort(db);
  const other = outside(() => api.models.Tag.create({ name: "ANN" }).then(() => 201, (error) => error.status));
  await api.transaction(async () => {
    await api.models.Tag.create({ name: "Ann" });
    await Promise.race([other(), stopped]);
  });
  assert.equal(await other(), 409);
  assert.deepEqual(await db.collection("Tag").distinct("name"), ["Ann", "É", "é"]);
});
