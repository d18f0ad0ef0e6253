import assert from "node:assert/strict";
import * as v from "valibot";
import { model, primary, serial, timestamp } from "restmill";
import { type Context, eachDatabase } from "../../../support/harness.ts";
import { INTERACTIVE } from "../../../support/test-database.ts";

const Note = model("Note", { id: serial() });
const Key = model("Key", {
  id: v.pipe(v.string(), primary()),
  request: v.string(),
  answer: v.nullable(v.string()),
  expiresAt: timestamp(),
}, { table: "restmill_idempotency" });

const LONG_AGO = new Date("2001-01-01");
const keyed = (key: string) => ({ "idempotency-key": key });
const keysOf = (open: Context["open"]) => open({ Key }, { migrate: false }).api.models.Key;
const expired = (count: number) =>
  Array.from({ length: count }, (_, i) => ({ id: `old ${i}`, request: "", answer: null, expiresAt: LONG_AGO }));

eachDatabase("each write removes at most 100 expired keys, and no live one", async ({ open }) => {
  const { send } = open({ Note }, { idempotency: true });
  await send("POST /api/notes", {}, keyed("first"));
  const keys = keysOf(open);
  await keys.createMany(expired(250));
  const left: number[] = [];
  for (const key of ["a", "b", "c"]) {
    assert.equal((await send("POST /api/notes", {}, keyed(key))).status, 201);
    left.push(await keys.count({ where: { expiresAt: LONG_AGO } }));
  }
  assert.deepEqual(left, [150, 50, 0]);
  assert.equal(await keys.count(), 4);
});

eachDatabase("an expired key can be used again before a purge has reached it", async ({ open }) => {
  const { send } = open({ Note }, { idempotency: true });
  await send("POST /api/notes", {}, keyed("k"));
  const keys = keysOf(open);
  await keys.update({ and: [] }, { expiresAt: new Date("2002-01-01") });
  await keys.createMany(expired(250));
  for (const replayed of [null, "true"]) {
    const { body, headers } = await send("POST /api/notes", {}, keyed("k"));
    assert.deepEqual([body.data, headers.get("idempotent-replayed")], [{ id: 2 }, replayed]);
  }
});

eachDatabase("a slow write holds no lock on an expired key, not even its own", async ({ open, sql }) => {
  const [entered, gate] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  const Order = model("Order", { id: serial() }, {
    hooks: { create: { after: () => (entered.resolve(), gate.promise) } },
  });
  const { send } = open({ Note, Order }, { idempotency: true });
  for (const key of ["reused", "other"]) await send("POST /api/notes", {}, keyed(key));
  await keysOf(open).update({ and: [] }, { expiresAt: LONG_AGO });

  const slow = send("POST /api/orders", {}, keyed("reused"));
  try {
    await entered.promise;
    await sql("select 1 from restmill_idempotency for update nowait");
    assert.equal((await send("POST /api/notes", {}, keyed("unrelated"))).status, 201);
  } finally {
    gate.resolve();
  }
  assert.equal((await slow).status, 201);
}, ["postgres"]);

eachDatabase("a purge that fails is logged, and the write stands", async ({ open, sql, logged }) => {
  const { send, data } = open({ Note }, { idempotency: true });
  await data("GET /api/notes");
  await keysOf(open).createMany(expired(1));
  await sql("create trigger stay before delete on restmill_idempotency begin select raise(abort, 'no'); end");
  const { status } = await send("POST /api/notes", {}, keyed("k"));
  await sql("drop trigger stay");
  assert.equal(status, 201);
  assert.match(String(logged.pop()), /Expired idempotency keys were not removed/);
  assert.equal(await data("GET /api/notes/count"), 1);
}, ["sqlite", "d1"]);

eachDatabase("the answer is stored in the same commit as the write", async ({ open }) => {
  const seen: unknown[] = [];
  async function committed() {
    for (const { answer } of await keysOf(open).findAll()) seen.push(JSON.parse(answer ?? "null")?.data);
  }
  const Memo = model("Memo", { id: serial() }, { hooks: { create: { committed } } });
  await open({ Memo }, { idempotency: true }).send("POST /api/memos", {}, keyed("k"));
  assert.deepEqual(seen, [{ id: 1 }]);
}, INTERACTIVE);

eachDatabase("an answer that cannot be stored fails only a write that can be undone", async (context) => {
  const { open, sql, name, logged } = context;
  const { send, data } = open({ Note }, { idempotency: true });
  await data("GET /api/notes");
  await sql("create trigger stay before update on restmill_idempotency begin select raise(abort, 'no'); end");
  const { status } = await send("POST /api/notes", {}, keyed("k"));
  assert.deepEqual([status === 201, await data("GET /api/notes/count")], name === "d1" ? [true, 1] : [false, 0]);
  if (name === "d1") assert.match(String(logged.pop()), /An idempotent answer was not stored/);
}, ["sqlite", "d1"]);

eachDatabase("a retry gets the answer as a respond hook left it", async ({ open }) => {
  const respond = (ctx: { result: unknown }) => void (ctx.result = { id: 7 });
  const Memo = model("Memo", { id: serial() }, { hooks: { create: { respond } } });
  const { send } = open({ Memo }, { idempotency: true });
  for (let i = 0; i < 2; i++) assert.deepEqual((await send("POST /api/memos", {}, keyed("k"))).body.data, { id: 7 });
});
