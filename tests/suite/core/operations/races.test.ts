// Races whose order is fixed: a transaction holds a lock until the requests are all waiting for it.
import assert from "node:assert/strict";
import { CompiledQuery } from "kysely";
import * as v from "valibot";
import { model, primary, serial, unique } from "restmill";
import { hiroki } from "restmill/styles";
import type { Answer } from "../../../support/client.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { racingModels } from "../../../support/racing-writes.ts";
import { slowWrites } from "../../../support/slow-writes.ts";
import { type DatabaseName, IN_WORKERD, INTERACTIVE } from "../../../support/test-database.ts";

const SERVERS: DatabaseName[] = ["postgres", "kysely-postgres"];
const integer = v.pipe(v.number(), v.integer());
const fields = { id: serial(), key: v.pipe(v.string(), unique()), n: integer };
const HOOKS = { hooks: { write: { before() {} } } };
const UPSERT = "POST /api/prefs?api:upsert=key";
const statuses = (answers: Answer[]) => answers.map(({ status }) => status);

/** Starts requests, each once the one before waits for a lock, while a transaction that has run `first` is open. */
async function behind({ open, sql }: Context, first: string, ...requests: (() => Promise<Answer>)[]) {
  const waiting = "select 1 from pg_stat_activity where wait_event_type = 'Lock' and datname = current_database()";
  const answers: Promise<Answer>[] = [];
  await open({}, { migrate: false }).api.db.transaction().execute(async (other) => {
    await other.executeQuery(CompiledQuery.raw(first));
    let answered = 0;
    for (const request of requests) {
      answers.push(request().finally(() => answered++));
      while ((await sql(waiting)).length + answered < answers.length);
    }
  });
  return await Promise.all(answers);
}

for (const hooked of [false, true]) {
  const [how, options] = hooked ? [", with hooks", HOOKS] : ["", {}];
  const Pref = model("Pref", fields, { ...options, bulk: true });

  eachDatabase(`of 20 upserts of one new key, one creates it and the rest update it${how}`, async ({ open }) => {
    const { send, data } = open({ Pref });
    await data("GET /api/prefs");
    const answers = await Promise.all(Array.from({ length: 20 }, (_, n) => send(UPSERT, { key: "a", n })));
    assert.deepEqual(statuses(answers).sort(), [...Array(19).fill(200), 201]);
    assert.equal(await data("GET /api/prefs/count"), 1);
  });

  eachDatabase(`an upsert that waits for another write answers by what that leaves${how}`, async (context) => {
    const access = { read: true, create: true, update: { n: { lt: 100 } } };
    const { as, data } = context.open({ Pref: model("Pref", fields, { ...options, access }) }, { auth });
    await data("GET /api/prefs");
    const cases = [
      [`insert into "Pref" (key, n) values ('a', 0)`, "a", 200],
      [`delete from "Pref"`, "a", 201],
      [`insert into "Pref" (key, n) values ('b', 100)`, "b", 409],
      [`update "Pref" set n = 100`, "a", 409],
    ] as const;
    for (const [first, key, status] of cases) {
      const answers = await behind(context, first, () => as({ id: 1 }).send(UPSERT, { key, n: 1 }));
      assert.deepEqual(statuses(answers), [status], first);
    }
  }, SERVERS);

  eachDatabase(`bulk writes in opposite orders do not deadlock${how}`, async (context) => {
    const { send, raw, data } = context.open({ Pref });
    const rows = (keys: string) => [...keys].map((key) => ({ key, n: 1 }));
    const upsert = (keys: string) => () => send(UPSERT, rows(keys));
    const csv = { method: "POST", body: "key,n\nc,1\nb,1\na,1", headers: { "content-type": "text/csv" } };
    await data("GET /api/prefs");
    // A deadlock would be retried, but its warning would fail the test.
    const [insert, update] = [`insert into "Pref" (key, n) values ('b', 1)`, `update "Pref" set n = 1 where key = 'b'`];
    const rivals = [
      [insert, upsert("cba")],
      [insert, () => raw("/api/prefs/import?api:upsert=key", csv)],
      [update, () => send("PATCH /api/prefs?n=1&confirm=true", { n: 2 })],
      [update, () => send("DELETE /api/prefs?n=1&confirm=true")],
    ] as const;
    for (const [first, rival] of rivals) {
      await context.sql(`delete from "Pref"`);
      if (first === update) await data("POST /api/prefs", rows("cba"));
      // This moves the rows within the table, so that a scan meets them against the order of their ids.
      for (const key of "abc") await context.sql(`update "Pref" set n = 1 where key = $1`, [key]);
      assert.deepEqual(statuses(await behind(context, first, upsert("abc"), rival)), [200, 200]);
    }
  }, SERVERS);

  eachDatabase(`two updates by filter do not both miss what the other changes${how}`, async (context) => {
    const { send, data } = context.open({ Pref });
    await data("POST /api/prefs", [{ key: "a", n: 0 }, { key: "b", n: 1 }]);
    const move = (from: number) => () => send(`PATCH /api/prefs?n=${from}&confirm=true`, { n: 1 - from });
    const answers = await behind(context, `select from "Pref" for update`, move(0), move(1));
    assert.deepEqual(answers.map(({ body }) => body.data.count), [1, 2]);
  }, SERVERS);

  eachDatabase(`of two lists that replace a row's links, the later stays${how}`, async (context) => {
    const { send, data, api } = context.open(racingModels(false, hooked));
    await api.models.Tag.createMany([{ id: "x" }, { id: "y" }]);
    await data("POST /api/items", { id: "a", n: 0, by: 0 });
    const replace = (tags: string[]) => () => send("PATCH /api/items/a", { tags });
    for (const start of [[], ["x", "y"]]) {
      await replace(start)();
      await behind(context, `lock "Link" in share mode`, replace(["x"]), replace(["y"]));
      assert.deepEqual(await api.models.Link.findAll(), [{ itemId: "a", tagId: "y" }]);
    }
  }, SERVERS);

  eachDatabase(`a new row gets its links though a row with its key is just being deleted${how}`, async (context) => {
    const { send, data, api } = context.open(racingModels(hooked));
    await api.models.Tag.create({ id: "x" });
    const item = { id: "a", n: 0, by: 0, tags: ["x"] };
    await data("POST /api/items", item);
    assert.deepEqual(statuses(await behind(context, `delete from "Item"`, () => send("POST /api/items", item))), [201]);
    assert.deepEqual(await api.models.Link.findAll(), [{ itemId: "a", tagId: "x" }]);
  }, SERVERS);

  eachDatabase(`a conditional write to a row that is being deleted is a 404${how}`, async (context) => {
    const { send } = context.open({ Pref });
    const headers = { "if-match": (await send("POST /api/prefs", { key: "a", n: 0 })).headers.get("etag")! };
    const answers = await behind(context, `delete from "Pref"`, () => send("PATCH /api/prefs/1", { n: 1 }, headers));
    assert.deepEqual(statuses(answers), [404]);
  }, SERVERS);

  eachDatabase(`updates of the first match each get a row of their own${how}`, async ({ open }) => {
    const { send, api } = open({ Pref }, { style: hiroki });
    await api.models.Pref.createMany([..."abcdef"].map((key) => ({ key, n: 0 })));
    const answers = await Promise.all([..."abcdef"].map(() => send("PUT /api/prefs?conditions[n]=0", { n: 1 })));
    assert.deepEqual(answers.map(({ body }) => body.data.key).sort(), [..."abcdef"]);
  }, INTERACTIVE);
}

eachDatabase(
  "an upsert tells a new row from an old one in a partitioned table, and within a batch",
  async (context) => {
    await context.sql(`create table "Pref" (key text primary key, n integer not null) partition by hash (key)`);
    await context.sql(`create table part partition of "Pref" for values with (modulus 1, remainder 0)`);
    const Pref = model("Pref", { key: v.pipe(v.string(), primary()), n: integer });
    const requests = [..."aabab"].map((key) => ({
      method: "POST",
      path: "/prefs?api:upsert=key",
      body: { key, n: 1 },
    }));
    const answers = await context.open({ Pref }, { migrate: false }).data("POST /api/batch", { requests });
    assert.deepEqual(statuses(answers), [201, 200, 201, 200, 200]);
  },
  SERVERS,
);

eachDatabase("an upsert that loses a race runs its later hooks once, as an update", async (context) => {
  const ran: string[] = [];
  const noting = (action: string) => ({
    after: () => void ran.push(`after ${action}`),
    committed: () => void ran.push(`committed ${action}`),
  });
  const Pref = model("Pref", fields, { hooks: { create: noting("create"), update: noting("update") } });
  const { send, data } = context.open({ Pref }, { idempotency: true });
  await data("GET /api/prefs");
  const upsert = () => send(UPSERT, { key: "a", n: 1 }, { "idempotency-key": "k" });
  const [answer] = await behind(context, `insert into "Pref" (key, n) values ('a', 0)`, upsert);
  assert.deepEqual([answer.status, (await upsert()).text], [200, answer.text]);
  assert.deepEqual(ran, ["after update", "committed update"]);
}, SERVERS);

eachDatabase("an upsert that is a duplicate without any race runs its hooks once", async ({ open }) => {
  let runs = 0;
  function before(ctx: { values: { key?: string } }) {
    runs++;
    ctx.values.key = ctx.values.key?.toLowerCase();
  }
  const access = { read: true, create: true, update: { n: 0 } };
  const Pref = model("Pref", { ...fields, other: v.pipe(integer, unique()) }, {
    access,
    hooks: { create: { before } },
  });
  const { as, api } = open({ Pref }, { auth });
  await api.models.Pref.createMany([{ key: "mine", n: 0, other: 1 }, { key: "theirs", n: 1, other: 2 }]);
  for (const [key, other] of [["theirs", 3], ["MINE", 3], ["new", 1]]) {
    runs = 0;
    assert.deepEqual([(await as({ id: 1 }).send(UPSERT, { key, n: 0, other })).status, runs], [409, 1]);
  }
});

eachDatabase("without transactions, an upsert creates a row that is deleted while its hook runs", async (context) => {
  const Pref = model("Pref", fields, { hooks: { update: { before: () => context.sql(`delete from "Pref"`) } } });
  const { send } = context.open({ Pref });
  for (const n of [0, 1]) assert.equal((await send(UPSERT, { key: "a", n })).status, 201);
}, IN_WORKERD);

/** Two rows, and the warnings of an API over them. */
async function counters(context: Context) {
  const warnings: string[] = [];
  const logger = { warn: (line: string) => warnings.push(line), error: (line: string) => context.logged.push(line) };
  const client = context.open({ Pref: model("Pref", fields) }, { logger });
  await client.api.models.Pref.createMany([{ key: "a", n: 0 }, { key: "b", n: 0 }, { key: "c", n: 0 }]);
  await slowWrites(context.sql, ["Pref"]);
  const counts = async () => (await client.api.models.Pref.findAll()).map(({ n }) => n);
  return { ...client, warnings, counts };
}

eachDatabase("a batch that loses a deadlock is run again, and is written once", async (context) => {
  const { send, warnings, counts } = await counters(context);
  const batch = (ids: number[]) => () =>
    send("POST /api/batch", {
      requests: ids.map((id) => ({ method: "PATCH", path: `/prefs/${id}`, body: { n: { $inc: 1 } } })),
    });
  const answers = await behind(
    context,
    `select from "Pref" where id = 2 for update`,
    batch([1, 2, 3]),
    batch([3, 2, 1]),
  );
  assert.deepEqual([statuses(answers), await counts()], [[200, 200], [2, 2, 2]]);
  assert.match(warnings[0], /A write is run again: deadlock detected/);
}, SERVERS);

eachDatabase("a deadlock within api.transaction is left to its caller", async (context) => {
  const { api, warnings, counts } = await counters(context);
  const started = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  const outcomes = await Promise.allSettled([0, 1].map((i) =>
    api.transaction(async ({ models }) => {
      await models.Pref.update(1 + i, { n: { $inc: 1 } });
      started[i].resolve();
      await started[1 - i].promise;
      await models.Pref.update(2 - i, { n: { $inc: 1 } });
    })
  ));
  const errors = outcomes.flatMap((outcome) => outcome.status === "rejected" ? outcome.reason : []);
  assert.deepEqual(errors.map(({ name, status }) => [name, status]), [["ServiceUnavailableError", 503]]);
  assert.deepEqual([await counts(), warnings], [[1, 1, 0], []]);
}, SERVERS);

eachDatabase("a write that deadlocks every time is a 503 after four attempts", async (context) => {
  const { send, warnings } = await counters(context);
  await context.sql(`create or replace function pause() returns trigger language plpgsql
    as $$ begin raise deadlock_detected; end $$`);
  assert.equal((await send("PATCH /api/prefs/1", { n: 1 })).status, 503);
  assert.equal(warnings.length, 3);
  assert.match(String(context.logged.pop()), /deadlock_detected/);
}, SERVERS);

eachDatabase("a role that may delete rows but not lock them can delete in bulk", async ({ open, sql }) => {
  const models = { Pref: model("Pref", fields, { bulk: true }) };
  await open(models).data("POST /api/prefs", [{ key: "a", n: 0 }, { key: "b", n: 1 }]);
  const role = `deleter_${crypto.randomUUID().slice(0, 8)}`;
  await sql(`create role ${role}; grant usage on schema public to ${role}; grant select, delete on "Pref" to ${role}`);
  const { api, data } = open(models, { migrate: false });
  try {
    await api.transaction(async ({ db }) => {
      await db.executeQuery(CompiledQuery.raw(`set local role ${role}`));
      assert.deepEqual((await data("DELETE /api/prefs?n=0&confirm=true")).ids, [1]);
    });
  } finally {
    await sql(`drop owned by ${role}; drop role ${role}`);
  }
}, SERVERS);
