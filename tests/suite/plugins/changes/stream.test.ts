import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial, signedIn } from "restmill";
import { changes, type ChangesOptions } from "restmill/changes";
import { ORIGIN } from "../../../support/client.ts";
import { eventsOf } from "../../../support/events.ts";
import { type Context, eachDatabase } from "../../../support/harness.ts";
import type { DatabaseName } from "../../../support/test-database.ts";

const ONE: DatabaseName[] = ["sqlite"];
const sleep = (milliseconds: number) => new Promise((resolve) => setTimeout(resolve, milliseconds));

const Grant = model("Grant", { id: serial(), room: v.string() }, { access: {} });
const Note = model("Note", { id: serial(), room: v.string(), text: v.optional(v.string(), "") }, {
  access: {
    read: signedIn(async ({ user, models }) => ({
      room: user.room ?? { in: (await models.Grant.findAll()).map(({ room }) => room) },
    })),
  },
});

function openNotes({ open }: Context, options: Partial<ChangesOptions>) {
  const session: { user?: object } = { user: { room: "a" } };
  const { api } = open({ Note, Grant }, {
    auth: { authenticate: () => session.user },
    plugins: [changes({ models: { Note: {}, Grant: {} }, ...options })],
  });
  const connect = (headers?: Record<string, string>) =>
    api.fetch(new Request(`${ORIGIN}/api/notes/_changes`, { headers: { accept: "text/event-stream", ...headers } }));
  return { api, session, connect, ...api.models };
}

const upsert = (id: number, text = "") => ({ type: "upsert", id, row: { id, room: "a", text } });

eachDatabase("a stream gives the writes of any process, and resumes after its last event", async (context) => {
  const [here, there] = [openNotes(context, { poll: 0.02 }), openNotes(context, { poll: 0.02 })];
  const first = eventsOf(await here.connect());
  await there.Note.createMany([{ room: "b" }, { room: "a", text: "x\n\ndata: 1" }, { room: "a" }]);
  assert.deepEqual(await first.next(), upsert(2, "x\n\ndata: 1"));
  await first.close();
  await here.Note.delete(2);
  const second = eventsOf(await there.connect({ "last-event-id": first.lastId! }));
  assert.deepEqual([await second.next(), await second.next()], [upsert(3), { type: "remove", id: 2 }]);
  await second.close();
  // The two parts of an id cannot be joined so that a cursor goes back.
  const fresh = eventsOf(await here.connect());
  await fresh.block();
  await fresh.close();
  for (const id of ["7", `${fresh.lastId}.${first.lastId!.split(".")[1]}`]) {
    assert.equal((await here.connect({ "last-event-id": id })).status, 400);
  }
});

eachDatabase("a write wakes all streams of its process with one read, and idle ones read nothing", async (context) => {
  const { connect, Note, api } = openNotes(context, { poll: 3600, heartbeat: 3600 });
  await Note.create({ room: "a" });
  const streams = [];
  for (let i = 0; i < 20; i++) streams.push(eventsOf(await connect()));
  const first = streams.map((events) => events.next());
  await Note.create({ room: "a" });
  await Promise.all(first);

  const second = streams.map((events) => events.next());
  const { statements } = await context.watch(async () => {
    await sleep(20);
    await Note.create({ room: "a" });
    assert.deepEqual(await Promise.all(second), streams.map(() => upsert(3)));
  });
  assert.equal(statements.filter(({ sql }) => /from restmill_changes/.test(sql)).length, 1);
  const last = streams[0].next();
  await api.close();
  assert.equal(await last, undefined);
}, ["sqlite", "postgres"]);

eachDatabase("a stream checks its caller again at each heartbeat", async (context) => {
  const { connect, Note, session } = openNotes(context, { heartbeat: 0.05 });
  const events = eventsOf(await connect());
  await events.block();
  assert.equal((await events.block())?.[0], ": heartbeat");
  session.user = { room: "b" };
  assert.deepEqual(await events.next(), { type: "reset" });
  await Note.createMany([{ room: "a" }, { room: "b" }]);
  assert.equal((await events.next()).id, 2);
  session.user = undefined;
  assert.equal(await events.next(), undefined);
  assert.equal((await connect()).status, 401);
}, ["memory"]);

eachDatabase("a rule that looks rows up is run again as soon as a logged model changes", async (context) => {
  const { connect, Note, Grant, session } = openNotes(context, { heartbeat: 3600 });
  session.user = {};
  await Grant.create({ room: "a" });
  const events = eventsOf(await connect());
  await Note.create({ room: "a" });
  assert.deepEqual(await events.next(), upsert(1));
  await Grant.delete(1);
  await Note.create({ room: "a", text: "secret" });
  assert.deepEqual(await events.next(), { type: "reset" });
  await events.close();
}, ONE);

eachDatabase("streams are limited, and a reader that stalls is cut off and resumes", async (context) => {
  const { connect, Note } = openNotes(context, { maxStreams: 1, heartbeat: 0.05 });
  const stalled = eventsOf(await connect());
  await stalled.block();
  let next = await connect();
  assert.deepEqual([next.status, (await next.json()).code], [503, "TOO_MANY_STREAMS"]);
  await Note.createMany(Array.from({ length: 250 }, () => ({ room: "a" })));
  while ((next = await connect({ "last-event-id": stalled.lastId! })).status === 503) await sleep(20);
  assert.equal(await stalled.next(), undefined);
  const resumed = eventsOf(next);
  for (let id = 1; id <= 250; id++) assert.deepEqual(await resumed.next(), upsert(id));
  await resumed.close();
  await eventsOf(await connect()).close();
}, ["memory"]);

eachDatabase("on Workers a stream ends before D1's limit of 50 queries", async (context) => {
  const { connect, Note } = openNotes(context, { poll: 0.005, heartbeat: 3600 });
  await Note.count();
  const { roundTrips } = await context.watch(async () =>
    assert.equal(await eventsOf(await connect()).next(), undefined)
  );
  assert.ok(roundTrips > 10 && roundTrips < 50, `${roundTrips} queries`);
}, ["d1"]);
