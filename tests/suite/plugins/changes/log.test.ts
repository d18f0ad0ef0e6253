import assert from "node:assert/strict";
import * as v from "valibot";
import { type ApiOptions, belongsTo, model, type Plugin, serial } from "restmill";
import { changes, type ChangesOptions } from "restmill/changes";
import { PrunedError, trustedRow } from "../../../../src/plugins/changes/log/change.ts";
import type { ChangeLog } from "../../../../src/plugins/changes/log/change-log.ts";
import { logs } from "../../../../src/plugins/changes/registry.ts";
import { ORDERED, Sample } from "../../../fixtures/every-type.ts";
import { FOR_LONG_TESTS } from "../../../support/followers.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { INTERACTIVE } from "../../../support/test-database.ts";

const access = { read: true, write: true };
const Team = model("Team", { id: serial() }, { access });
const Note = model("Note", { id: serial(), teamId: v.nullable(v.pipe(v.number(), v.integer())), text: v.string() }, {
  access,
  relations: { team: belongsTo("Team", "teamId", { onDelete: "cascade" }) },
  hooks: {
    create: {
      before: (ctx) => void (ctx.values.text === "twice" && ctx.batch.Note.create({ text: "added" })),
    },
  },
});

/** An API with its log, as a plugin that depends on it finds that. */
function openLogged<M extends NonNullable<ApiOptions["models"]>>(
  { open }: Context,
  models: M,
  options: ChangesOptions,
) {
  let log!: ChangeLog;
  const consumer: Plugin = { name: "consumer", setup: (host) => (log = logs.get(host)!, {}) };
  const opened = open(models, { auth, plugins: [changes(options), consumer] });
  async function entries(after = 0) {
    return (await log.read(undefined, after)).entries.map(({ model, by, before, after }) => (
      { by, before: before && trustedRow(model, before), after: after && trustedRow(model, after) }
    ));
  }
  return { ...opened, log, entries };
}

eachDatabase("the log has the exact value of every type, before and after", async (context) => {
  const { api, entries } = openLogged(context, { Sample }, { models: { Sample: {} } });
  const { data } = context.open({ Sample });
  await api.models.Sample.count();
  const values = { ...ORDERED, anything: [{ a: [1, null], "b\n": "\\" }, "[0]", 1.5, false], tags: [[], ["a,b"]] };
  const rows = Array.from({ length: 12 }, (_, i) => ({
    id: i + 1,
    ...Object.fromEntries(Object.entries(values).map(([name, list]) => [name, list[i] ?? null])),
  }));
  for (const row of rows) await data("POST /api/samples", row);
  await data("PUT /api/samples/1", { ...rows[1], id: 1 });
  await data("PATCH /api/samples/3", { text: "other" });
  await data("PATCH /api/samples/3", { text: "other" });
  await data("DELETE /api/samples/4");
  assert.deepEqual((await entries()).map(({ before, after }) => [before, after]), [
    ...rows.map((row) => [undefined, row]),
    [rows[0], { ...rows[1], id: 1 }],
    [rows[2], { ...rows[2], text: "other" }],
    [rows[3], undefined],
  ]);
});

eachDatabase("an entry names its own user, in a shared commit, a cascade and a hook's write", async (context) => {
  const { api, as, data, entries } = openLogged(context, { Team, Note }, { models: { Note: {} } });
  await data("POST /api/teams", {});
  const users = [{ id: 1 }, undefined, { id: "o'brien" }, { sub: "7" }, undefined, { id: 2 }];
  await Promise.all(users.map((user, i) => as(user).data("POST /api/notes", { text: `n${i}` })));
  assert.deepEqual(
    Object.fromEntries((await entries()).map(({ by, after }) => [after?.text, by])),
    { n0: 1, n1: null, n2: "o'brien", n3: "7", n4: null, n5: 2 },
  );

  assert.deepEqual(await as({ id: 3 }).data("POST /api/notes", { text: "twice", teamId: 1 }).then(Object.keys), [
    "id",
    "teamId",
    "text",
  ]);
  await api.models.Note.create({ text: "own" });
  await api.with({ user: { id: 4 } }).models.Note.create({ text: "with" });
  await as({ id: 5 }).data("DELETE /api/teams/1");
  const later = (await entries()).slice(users.length).map(({ by, before, after }) =>
    `${(after ?? before)?.text} ${by}`
  );
  assert.deepEqual(later.sort(), ["added 3", "own null", "twice 3", "twice 5", "with 4"]);
});

eachDatabase("a transaction logs nothing if it fails, and wakes listeners only by its commit", async (context) => {
  const { api, log, entries } = openLogged(context, { Team, Note }, { models: { Note: {} } });
  let woken = 0;
  log.onWrite(() => woken++);
  const mine = api.with({ user: { id: 1 } }).models.Note;
  await assert.rejects(
    api.transaction(() => mine.create({ text: "lost" }).then(() => Promise.reject(new Error("no")))),
  );
  await api.models.Team.count();
  assert.equal(woken, 0);
  await api.transaction(async () => {
    await mine.create({ text: "mine" });
    await api.models.Note.create({ text: "own" });
    await mine.create({ text: "mine" });
    if (context.hasSql) await api.db.insertInto("Note").values({ text: "own" }).execute();
    else await api.models.Note.create({ text: "own" });
    assert.equal(woken, 0);
  });
  assert.ok(woken > 0);
  assert.deepEqual((await entries()).map(({ by, after }) => `${after?.text} ${by}`), [
    "mine 1",
    "own null",
    "mine 1",
    "own null",
  ]);
}, INTERACTIVE);

eachDatabase("pruning goes in steps, stops at a hold, and is never skipped over", async (context) => {
  const { api, log, entries } = openLogged(context, { Team, Note }, { models: { Note: {} }, keep: 0.001 });
  let held = 0;
  log.holdBack(() => held);
  await api.models.Note.createMany(Array.from({ length: 1200 }, (_, i) => ({ text: `n${i + 1}` })));
  const page = await log.read(undefined, 0);
  assert.deepEqual([page.entries.length, page.position, page.more], [1000, 1000, true]);
  await new Promise((resolve) => setTimeout(resolve, 20));
  assert.equal(await log.prune(undefined), 0);

  held = 1198;
  assert.deepEqual([await log.prune(undefined), await log.prune(undefined), await log.prune(undefined)], [
    1000,
    198,
    0,
  ]);
  await assert.rejects(entries(1197), PrunedError);
  assert.deepEqual((await entries(1198)).map(({ after }) => after?.text), ["n1199", "n1200"]);
  held = Infinity;
  assert.equal(await log.prune(undefined), 2);
  assert.deepEqual([await log.head(undefined), await entries(1200)], [1200, []]);
  await assert.rejects(entries(1201), PrunedError);
}, FOR_LONG_TESTS);

eachDatabase("a page of large entries is cut by its size, and the next goes on from there", async (context) => {
  const { api, log } = openLogged(context, { Team, Note }, { models: { Note: {} } });
  for (let i = 0; i < 4; i++) await api.models.Note.create({ text: "x".repeat(700_000) });
  const first = await log.read(undefined, 0);
  const second = await log.read(undefined, first.position);
  assert.deepEqual([first.entries.length, first.more, second.entries.length, second.more], [3, true, 1, false]);
}, ["sqlite", "postgres"]);

eachDatabase("a constraint that fails at the commit of a user's write is still a 409", async (context) => {
  await context.sql(`create table "Team" (id integer primary key autoincrement)`);
  await context.sql(`create table "Note" (id integer primary key autoincrement, text text not null,
    "teamId" integer references "Team" (id) on delete cascade deferrable initially deferred)`);
  const withoutHooks = model("Note", Note.entries, { access, relations: Note.options.relations });
  const { as, entries } = openLogged(context, { Team, Note: withoutHooks }, { models: { Note: {} } });
  await as({ id: 1 }).check({ request: "POST /api/notes", body: { text: "a", teamId: 5 }, status: 409 });
  assert.deepEqual(await entries(), []);
}, ["sqlite"]);
