import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import * as v from "valibot";
import { createApi, model, readOnly, serial, serverOnly, timestamp } from "restmill";
import { type ChangeHandler, changes, type ChangesOptions, type RowChange } from "restmill/changes";
import { memory } from "restmill/memory";
import { clientOf } from "../../../support/client.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { type DatabaseName, RUN_BY_WORKERD } from "../../../support/test-database.ts";
import { until } from "../../../support/until.ts";

const models = {
  Ticket: model("Ticket", {
    id: serial(),
    title: v.string(),
    due: v.nullish(timestamp()),
    cost: v.pipe(v.optional(v.bigint(), 9007199254740993n), serverOnly()),
    deletedAt: v.pipe(v.nullable(timestamp()), readOnly()),
  }, { softDelete: "deletedAt", access: { read: true, write: true } }),
  Note: model("Note", { id: serial(), text: v.string() }),
};
// The first test has every database. The others leave out those that only repeat an engine.
const ON_SERVERS: DatabaseName[] = ["sqlite", "postgres", "memory", "pgbouncer"];
const EACH_ENGINE = [...ON_SERVERS, ...RUN_BY_WORKERD];

/** An API that delivers only when it is told to, unless the options say otherwise. */
function openWith({ open }: Context, handler?: ChangeHandler, options: Partial<ChangesOptions> = {}) {
  const plugin = changes({
    models: { Ticket: {}, Note: {} },
    on: handler && { Ticket: handler },
    ...options,
    delivery: { background: false, ...options.delivery },
  });
  const opened = open(models, { auth, plugins: [plugin] });
  return { ...opened, api: opened.api as typeof opened.api & ReturnType<typeof typed> };
}
const typed = () => createApi({ models, plugins: [changes({ models: { Ticket: {} } })] });
const titled = (...titles: string[]) => titles.map((title) => ({ title }));

eachDatabase("a handler gets each committed change once, in order, with its user and exact values", async (context) => {
  const got: RowChange[] = [];
  const { api, as } = openWith(context, async (change, { models }) => {
    got.push(change);
    await models.Note.create({ text: change.action });
  });
  await as({ id: 7 }).data("POST /api/tickets", { title: "a", due: "2030-01-02T03:04:05.678Z" });
  await assert.rejects(
    api.batch(({ Ticket }) => [Ticket.create({ title: "undone" }), Ticket.create({ id: 1, title: "" })]),
  );
  await api.models.Ticket.update(1, { title: "b" });
  await as({ id: "ann" }).data("DELETE /api/tickets/1");
  await api.models.Ticket.restore(1);
  await api.models.Ticket.delete(1, { permanent: true });
  assert.equal(got.length, 0);

  assert.deepEqual(await api.changes.deliver(), { delivered: 5, failed: 0, more: false });
  assert.deepEqual(got.map(({ action, by, before, after, row }) => [action, by, before?.title, after?.title, row.id]), [
    ["create", 7, undefined, "a", 1],
    ["update", null, "a", "b", 1],
    ["delete", "ann", "b", "b", 1],
    ["create", null, "b", "b", 1],
    ["delete", null, "b", undefined, 1],
  ]);
  const due = new Date("2030-01-02T03:04:05.678Z");
  assert.deepEqual(got[0].row, { id: 1, title: "a", due, cost: 9007199254740993n, deletedAt: null });
  assert.equal(new Set(got.map(({ eventId }) => eventId)).size, 5);
  assert.equal(await api.models.Note.count(), 5);
  assert.deepEqual(await api.changes.deliver(), { delivered: 0, failed: 0, more: false });
  assert.deepEqual(await api.changes.deliveries(), [{ name: "on:Ticket", next: null, failure: null }]);
});

eachDatabase("a failing change holds back the next, backs off, and can be retried or skipped", async (context) => {
  const tried: string[] = [];
  const ids = new Set<string>();
  const handler: ChangeHandler = ({ row, eventId }) => {
    tried.push(row.title);
    ids.add(eventId);
    if (row.title.startsWith("bad")) throw new Error("No mail server\0\ud800");
  };
  const { api } = openWith(context, handler, { delivery: { retryDelay: 1000, maxRetryDelay: 3000 } });
  await api.models.Ticket.createMany(titled("a", "bad", "b", "bad 2", "c"));
  assert.deepEqual([await api.changes.skip("on:Ticket"), await api.changes.retry("on:Ticket")], [false, false]);

  for (const [i, seconds] of [1000, 2000, 3000].entries()) {
    assert.deepEqual(await api.changes.deliver(), { delivered: i === 0 ? 1 : 0, failed: 1, more: false });
    assert.equal((await api.changes.deliver()).failed, 0, "It was tried before its time");
    const [{ next, failure }] = await api.changes.deliveries();
    assert.deepEqual([next?.eventId, next?.action], [[...ids][1], "create"]);
    assert.deepEqual([failure?.error, failure?.attempts], ["No mail server\ufffd\ufffd", i + 1]);
    const wait = (Number(failure?.retryAt) - Date.now()) / 1000;
    assert.ok(wait > seconds * 0.7 && wait <= seconds, `It waits for ${wait} s`);
    assert.equal(await api.changes.retry("on:Ticket"), true);
  }
  assert.equal(await api.changes.skip("on:Ticket"), true);
  await api.changes.deliver();
  assert.equal((await api.changes.deliveries())[0].failure?.attempts, 1);
  assert.equal(await api.changes.skip("on:Ticket", { all: true }), true);
  await api.models.Ticket.create({ title: "d" });
  await api.changes.deliver();
  assert.deepEqual(tried, ["a", "bad", "bad", "bad", "b", "bad 2", "d"]);
  assert.equal(ids.size, 5);
  assert.match(String(context.logged.splice(0)), /(to deliver a change to on:Ticket failed.*){4}/s);
  await assert.rejects(api.changes.retry("on:Tickets"), /Did you mean "on:Ticket"/);
}, EACH_ENGINE);

eachDatabase("an attempt that runs out of time is aborted, and does not hold up another handler", async (context) => {
  const [signals, notes]: [AbortSignal[], string[]] = [[], []];
  const { api } = openWith(context, undefined, {
    on: { Ticket: (_, { signal }) => new Promise(() => signals.push(signal)), Note: ({ row }) => notes.push(row.text) },
    delivery: { timeout: 0.05 },
  });
  await api.batch(({ Ticket, Note }) => [Ticket.create({ title: "a" }), Note.create({ text: "b" })]);
  assert.deepEqual(await api.changes.deliver(), { delivered: 1, failed: 1, more: false });
  assert.deepEqual([signals.map(({ aborted }) => aborted), notes], [[true], ["b"]]);
  assert.match(String(context.logged.splice(0)), /did not finish within 0.05 s/);
}, ["memory", "d1"]);

eachDatabase("a later API goes on where the last one stopped, and the log keeps what it needs", async (context) => {
  const got: string[] = [];
  const handler: ChangeHandler = ({ row }) => got.push(row.title);
  const options = { keep: 0.001, delivery: { roundSize: 2 } };
  const first = openWith(context, handler, options).api;
  await first.models.Ticket.createMany(titled("a", "b", "c"));
  assert.deepEqual(await first.changes.deliver(), { delivered: 2, failed: 0, more: true });
  await sleep(5);
  await first.changes.prune();

  const { api } = openWith(context, handler, options);
  await api.changes.deliver();
  assert.deepEqual(got, ["a", "b", "c"]);

  // An API that does not know of the handler keeps nothing for it.
  const other = openWith(context, undefined, options).api;
  await api.models.Ticket.create({ title: "lost" });
  await sleep(5);
  await other.changes.prune();
  await api.models.Ticket.create({ title: "d" });
  await api.changes.deliver();
  assert.deepEqual(got, ["a", "b", "c", "d"]);
  assert.match(String(context.logged.splice(0)), /on:Ticket may have missed changes/);
}, EACH_ENGINE);

eachDatabase("a new handler gets what was written since its API was made, and nothing older", async (context) => {
  await openWith(context).api.models.Ticket.create({ title: "old" });
  await sleep(5);
  const got: string[] = [];
  const { api } = openWith(context, ({ row }) => got.push(row.title));
  await api.models.Ticket.create({ title: "new" });
  await sleep(5);
  await api.changes.deliver();
  assert.deepEqual(got, ["new"]);
}, ON_SERVERS);

eachDatabase("APIs on one database share the deliveries, and none is made twice or out of order", async (context) => {
  const got: number[] = [];
  let sending = 0;
  const handler: ChangeHandler = async ({ row }) => {
    got.push(++sending > 1 ? NaN : row.id);
    await sleep(1);
    sending--;
  };
  const apis = [1, 2, 3].map(() => openWith(context, handler, { delivery: { roundSize: 3 } }).api);
  for (const api of apis) await api.models.Ticket.createMany(titled(..."abcdefg"));
  await until("all have arrived", async () => {
    await Promise.all(apis.map((api) => api.changes.deliver()));
    return got.length >= 21;
  });
  assert.deepEqual(got, Array.from({ length: 21 }, (_, i) => i + 1));
}, EACH_ENGINE);

eachDatabase("the lease is renewed during a slow attempt", async (context) => {
  const gate = Promise.withResolvers<void>();
  let calls = 0;
  const [slow, other] = [1, 2].map(() =>
    openWith(context, () => ++calls === 1 && gate.promise, { delivery: { lease: 2, timeout: 600 } }).api
  );
  await slow.models.Ticket.create({ title: "a" });
  const round = slow.changes.deliver();
  const lease = async () => JSON.stringify(await context.sql("select * from restmill_deliveries"));
  try {
    await until("the attempt has begun", () => calls > 0);
    const taken = await lease();
    await until("the lease is renewed", async () => await lease() !== taken);
    assert.equal((await other.changes.deliver()).delivered, 0);
  } finally {
    gate.resolve();
  }
  assert.equal((await round).delivered, 1);
}, ["sqlite"]);

eachDatabase("in the background, a handler holds no response and sees no open transaction", async (context) => {
  const gate = Promise.withResolvers<void>();
  const got: string[] = [];
  const handler: ChangeHandler = ({ row }) => (got.push(row.title), gate.promise);
  const { api, data } = openWith(context, handler, { delivery: { background: true, timeout: 600 } });
  try {
    await data("POST /api/tickets", { title: "a" });
    await until("the handler runs", () => got.length > 0);
    await data("POST /api/tickets", { title: "b" });
  } finally {
    gate.resolve();
  }
  await assert.rejects(
    api.transaction(async ({ models }) => {
      await models.Ticket.create({ title: "undone" });
      await sleep(20);
      await api.changes.deliver();
    }),
    /within a transaction/,
  );
  await api.models.Ticket.create({ title: "c" });
  await until("the rest has arrived", () => got.length >= 3);
  assert.deepEqual(got, ["a", "b", "c"]);
}, ON_SERVERS);

eachDatabase("on Workers, a request's changes are delivered within its waitUntil", async (context) => {
  const gate = Promise.withResolvers<void>();
  const got: string[] = [];
  const handler: ChangeHandler = ({ row }) => gate.promise.then(() => got.push(row.title));
  const { api } = openWith(context, handler, { delivery: { background: true, timeout: 600 } });
  const waited: Promise<unknown>[] = [];
  const { data } = clientOf((request) => api.fetch(request, {}, { waitUntil: (task) => waited.push(task) }));
  await data("POST /api/tickets", { title: "a" });
  await data("POST /api/tickets", { title: "b" });
  gate.resolve();
  await Promise.all(waited);
  assert.deepEqual(got, ["a", "b"]);
}, RUN_BY_WORKERD);

test("mistakes in on and delivery are named", () => {
  const make = (options: object) => () =>
    createApi({ database: memory(), models, plugins: [changes({ models: { Ticket: {} }, ...options })] });
  assert.throws(make({ on: { Note() {} } }), /"Note" is not among the models of changes/);
  assert.throws(make({ on: { Ticket: true } }), /Ticket must be a function/);
  assert.throws(make({ delivery: { timeout: 0 } }), /timeout must be a number of seconds/);
  assert.throws(make({ delivery: { retries: 3 } }), /unknown option "retries"/);
});
