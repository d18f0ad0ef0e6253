import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { belongsTo, createApi, ForbiddenError, model, primary, serial, unique } from "restmill";
import { changes, type ChangesOptions } from "restmill/changes";
import { memory } from "restmill/memory";
import { search, searchable } from "restmill/search";
import { ADMIN, logged, models } from "../../../fixtures/help-desk.ts";
import { type clientOf, refused } from "../../../support/client.ts";
import { FOR_LONG_TESTS } from "../../../support/followers.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import type { DatabaseName } from "../../../support/test-database.ts";

/** For what does not depend on the database. */
const ONE: DatabaseName[] = ["sqlite"];
const integer = () => v.pipe(v.number(), v.integer());

/** Starts to follow a feed. Gives a function that reads its next page. */
async function follow({ send }: ReturnType<typeof clientOf>, path: string, filter = "") {
  const url = `GET /api/${path}/_changes?${filter}`;
  const first = await send(url);
  assert.deepEqual([first.body.data, first.body.meta?.more], [[], false], first.text);
  async function next() {
    const { status, body, text } = await send(`${url}&since=${next.cursor}`);
    assert.equal(status, 200, text);
    Object.assign(next, body.meta);
    return body.data;
  }
  next.cursor = String(first.body.meta.cursor);
  next.more = false;
  return next;
}

const brief = (entries: { type: string; id?: unknown }[]) => entries.map(({ type, id = "" }) => `${type} ${id}`.trim());

async function helpDesk({ open }: Context, options?: Partial<ChangesOptions>) {
  const opened = open(models, { auth, plugins: [changes({ models: logged, ...options })] });
  await opened.api.models.Team.createMany([{ name: "mine" }, { name: "other" }]);
  await opened.api.models.Member.createMany([{ teamId: 1, userId: 1 }, { teamId: 2, userId: 2 }]);
  return { ...opened, ...opened.api.models };
}

eachDatabase("a row is removed when it leaves the rule or the filter, or is deleted", async (context) => {
  const { as, Ticket, Team } = await helpDesk(context);
  const next = await follow(as({ id: 1, guest: true }), "tickets", "open=true");
  await Ticket.create({ teamId: 1, ownerId: 1, title: "a", cost: 5 });
  const row = { id: 1, teamId: 1, ownerId: 1, title: "a", open: true, deletedAt: null };
  assert.deepEqual(await next(), [{ type: "upsert", id: 1, row }]);
  for (const values of [{ ownerId: 2 }, { ownerId: 1 }, { open: false }, { title: "b" }, { open: true }]) {
    await Ticket.update(1, values);
  }
  await Ticket.delete(1);
  await Ticket.restore(1);
  await Team.delete(1);
  const [remove, upsert] = [{ type: "remove", id: 1 }, { type: "upsert", id: 1, row: { ...row, title: "b" } }];
  assert.deepEqual(await next(), [remove, { ...upsert, row }, remove, upsert, remove, upsert, remove]);
  assert.deepEqual(await next(), []);
}, FOR_LONG_TESTS);

eachDatabase("hidden writes make no difference to a feed or a history", async (context) => {
  const { as, Ticket, Team, Member } = await helpDesk(context);
  await Ticket.createMany([{ teamId: 1, ownerId: 1, title: "a" }, { teamId: 2, ownerId: 2, title: "secret" }]);
  const [guest, member] = [as({ id: 1, guest: true }), as({ id: 1 })];
  const feeds = [
    await follow(guest, "tickets", "limit=1"),
    await follow(guest, "tickets", "team.name:ne=x"),
    await follow(member, "tickets", "limit=1"),
    await follow(member, "teams", "name=mine&_count.tickets=1"),
  ];
  const history = await member.send("GET /api/tickets/1/_history?limit=1");
  const { length } = feeds[0].cursor;

  await Ticket.update(1, { cost: 9 });
  await Ticket.update(2, { title: "more secret" });
  await Ticket.createMany(Array.from({ length: 1100 }, () => ({ teamId: 2, ownerId: 2, title: "secret" })));
  await Ticket.create({ teamId: 1, ownerId: 2, title: "secret", spam: true });
  await Member.createMany([{ teamId: 1, userId: 3 }, { teamId: 2, userId: 3 }]);
  await Team.update(2, { name: "x", active: false });
  await Team.create({ name: "new" });
  // The caller joins a team, but may read none of its tickets.
  await Ticket.create({ teamId: 3, ownerId: 2, title: "secret", spam: true });
  await Member.create({ teamId: 3, userId: 1 });
  await Team.delete(2);
  for (const next of feeds) assert.deepEqual([await next(), next.more, next.cursor.length], [[], false, length]);
  assert.deepEqual((await member.send("GET /api/tickets/1/_history?limit=1")).body, history.body);

  // With no write between them, two cursors differ as much as with any.
  const { cursor } = feeds[0];
  await feeds[0]();
  assert.notEqual(feeds[0].cursor, cursor);
  await guest.check(refused("GET /api/tickets/_changes?cost=9", 400, "INVALID_QUERY", /no field or parameter "cost"/));
}, FOR_LONG_TESTS);

eachDatabase("a change of membership gives only a reset, and no version from before it", async (context) => {
  const { as, Ticket, Team, Member } = await helpDesk(context);
  const next = await follow(as({ id: 1 }), "tickets");
  await Ticket.create({ teamId: 2, ownerId: 2, title: "secret" });
  await Ticket.update(1, { teamId: 1, title: "moved" });
  assert.deepEqual((await next()).map(({ row }: { row: { title: string } }) => row.title), ["moved"]);

  // The team has no tickets when the caller joins it, and the caller has left it again when the second is written.
  await Ticket.create({ teamId: 2, ownerId: 2, title: "secret" });
  await Ticket.delete(2);
  await Member.create({ teamId: 2, userId: 1 });
  assert.deepEqual(await next(), [{ type: "reset" }]);
  await Member.delete(3);
  await Ticket.create({ teamId: 2, ownerId: 2, title: "secret" });
  await Ticket.delete(3);
  await Member.create({ teamId: 2, userId: 1 });
  assert.deepEqual(await next(), [{ type: "reset" }]);

  await Team.update(1, { name: "renamed" });
  await Member.update(4, { teamId: 2 });
  assert.deepEqual(await next(), []);
  await Team.delete(1);
  assert.deepEqual(await next(), [{ type: "reset" }]);
  assert.deepEqual(await next(), []);
}, FOR_LONG_TESTS);

eachDatabase("a parent that takes a deleted one's key does not open its rows", async ({ open }) => {
  const Room = model("Room", { id: v.string(), open: v.boolean() });
  const Post = model("Post", { id: serial(), roomId: v.string() }, {
    relations: { room: belongsTo("Room", "roomId", { onDelete: "cascade" }) },
    access: { read: { room: { open: true } } },
  });
  const opened = open({ Room, Post }, { plugins: [changes({ models: { Room: {}, Post: {} } })] });
  const next = await follow(opened, "posts");
  const own = opened.api.models;
  await own.Room.create({ id: "a", open: true });
  await own.Post.create({ roomId: "a" });
  assert.deepEqual(brief(await next()), ["upsert 1"]);
  await own.Room.create({ id: "b", open: false });
  await own.Post.create({ roomId: "b" });
  await own.Room.delete("b");
  await own.Room.create({ id: "b", open: true });
  assert.deepEqual(brief(await next()), ["reset"]);
}, ONE);

eachDatabase("a cursor is bound to its rule, filter and fields, and expires", async (context) => {
  const { as, Ticket, send } = await helpDesk(context);
  const guest = as({ id: 1, guest: true });
  const { cursor } = await follow(guest, "tickets");
  await Ticket.create({ teamId: 1, ownerId: 1, title: "a" });
  const reset = { status: 200, expect: { data: [{ type: "reset" }] } };
  await as({ id: 2, guest: true }).check({ request: `GET /api/tickets/_changes?since=${cursor}`, ...reset });
  await as(ADMIN).check({ request: `GET /api/tickets/_changes?ownerId=1&since=${cursor}`, ...reset });
  const changed = cursor.slice(0, 20) + (cursor[20] === "A" ? "B" : "A") + cursor.slice(21);
  await guest.check(
    { request: `GET /api/tickets/_changes?api:since=${cursor}`, status: 200, expect: { "data.*.id": [1] } },
    { request: `GET /api/tickets/_changes?open=true&since=${cursor}`, ...reset },
    { request: `GET /api/teams/_changes?since=${cursor}`, ...reset },
    ...["", "1", changed].map((bad) =>
      refused(`GET /api/tickets/_changes?since=${bad}`, 400, "INVALID_QUERY", /cursor/)
    ),
    refused("GET /api/tickets/_changes?limit=5000", 400, "QUERY_LIMIT_EXCEEDED", /1,?000/),
    refused("GET /api/tickets/_changes?sort=id", 400, "INVALID_QUERY", /sort/),
  );
  assert.equal((await send("GET /api/tickets/_changes")).status, 401);

  // Another process has the same key.
  const brief = context.open(models, { auth, plugins: [changes({ models: logged, keep: 0.001 })] });
  await new Promise((resolve) => setTimeout(resolve, 20));
  const expired = refused(
    `GET /api/tickets/_changes?since=${cursor}`,
    410,
    "CURSOR_EXPIRED",
    /older than the change log/,
  );
  assert.deepEqual(await Reflect.get(brief.api, "changes").prune(), { pruned: 5 });
  await guest.check(expired, { ...expired, headers: { accept: "text/event-stream" } });

  // A cursor expires by its age too, or a 200 would tell that no hidden row had been written since.
  const idle = await follow(guest, "tickets");
  await new Promise((resolve) => setTimeout(resolve, 20));
  await brief.as({ id: 1, guest: true }).check({
    request: `GET /api/tickets/_changes?since=${idle.cursor}`,
    status: 410,
  });
}, FOR_LONG_TESTS);

eachDatabase("entries use public ids and composite keys, and follow flattened fields", async ({ open }) => {
  const Project = model("Project", { id: serial(), slug: v.pipe(v.string(), unique()), name: v.string() }, {
    publicId: "slug",
  });
  const Task = model("Task", { id: serial(), code: v.pipe(v.string(), unique()), projectId: v.nullable(integer()) }, {
    publicId: "code",
    relations: { project: belongsTo("Project", "projectId", { onDelete: "set null" }) },
  });
  const Seat = model("Seat", { projectId: v.pipe(integer(), primary()), name: v.pipe(v.string(), primary()) }, {
    relations: { project: belongsTo("Project", "projectId", { onDelete: "cascade" }) },
    flatten: { projectName: "project.name" },
  });
  const plugins = [changes({ models: { Project: {}, Task: { history: true }, Seat: { history: true } } })];
  const opened = open({ Project, Task, Seat }, { plugins });
  const own = opened.api.models;
  const [tasks, seats] = [await follow(opened, "tasks", "limit=1"), await follow(opened, "seats")];
  await own.Project.create({ slug: "p", name: "One" });
  await own.Task.create({ code: "a", projectId: 1 });
  await own.Seat.create({ projectId: 1, name: "x,y" });
  assert.deepEqual(await tasks(), [{ type: "upsert", id: "a", row: { code: "a", projectId: "p" } }]);
  const seat = { projectId: "p", name: "x,y", projectName: "One" };
  assert.deepEqual(await seats(), [{ type: "upsert", id: "p,x%2Cy", row: seat }]);
  assert.deepEqual((await opened.data("GET /api/seats/p,x%2Cy/_history"))[0].after, seat);

  await own.Task.update(1, { code: "b" });
  await own.Project.update(1, { name: "Two" });
  assert.deepEqual([brief(await tasks()), brief(await seats())], [["remove a", "upsert b"], ["reset"]]);
  await opened.check(
    { request: "GET /api/tasks/b/_history", status: 200, expect: { "data.*.after.code": ["b"] } },
    { request: "GET /api/tasks/a/_history", status: 404 },
  );
  await own.Project.delete(1);
  assert.deepEqual(await tasks(), [{ type: "upsert", id: "b", row: { code: "b", projectId: null } }]);
  assert.deepEqual(brief(await seats()), ["reset"]);
}, FOR_LONG_TESTS);

eachDatabase("a feed has the switch, guards, scopes and hooks of its list", async ({ open }) => {
  const entries = {
    id: serial(),
    text: v.pipe(v.string(), searchable()),
    kind: v.string(),
    since: v.optional(integer(), 0),
  };
  const Note = model("Note", entries, {
    scopes: { current: { kind: { ne: "old" } } },
    operations: {
      list: {
        scopes: ["current"],
        guards: [(ctx) => {
          if (ctx.request.headers.has("x-banned")) throw new ForbiddenError();
        }],
      },
    },
    hooks: {
      read: {
        before: (ctx) => ctx.narrow({ kind: { ne: "draft" } }),
        after(ctx) {
          const rows: { kind: string; text: string }[] = ctx.result;
          ctx.result = rows.filter(({ kind }) => kind !== "dropped").map((row) => ({ ...row, text: row.text[0] }));
        },
      },
    },
  });
  const Closed = model("Closed", { id: serial() }, { operations: { list: false } });
  const opened = open({ Note, Closed }, { plugins: [search(), changes({ models: { Note: {}, Closed: {} } })] });
  const url = "GET /api/notes/_changes?q=creme&since=0";
  const { cursor } = (await opened.send(url)).body.meta;
  const notes = opened.api.models.Note;
  await notes.createMany(["old", "draft", "dropped", "new"].map((kind) => ({ text: "Crème", kind })));
  await notes.createMany([{ text: "Tea", kind: "new" }, { text: "Crème", kind: "new", since: 1 }]);
  await notes.update(4, { text: "Crème brûlée" });
  await notes.update(4, { kind: "dropped" });
  await notes.deleteMany({ id: { gt: 0 } });
  const row = { id: 4, text: "C", kind: "new", since: 0 };
  await opened.check(
    {
      request: `${url}&api:since=${cursor}`,
      status: 200,
      expect: { data: [{ type: "upsert", id: 4, row }, { type: "remove", id: 4 }] },
    },
    { request: url, headers: { "x-banned": "1" }, status: 403 },
    { request: url, headers: { "x-banned": "1", accept: "text/event-stream" }, status: 403 },
    { request: "GET /api/closeds/_changes", status: 405 },
    refused("POST /api/batch", 400, "BAD_REQUEST", /cannot read the change log/, {
      requests: [{ method: "GET", path: "/api/notes/_changes" }],
    }),
  );
}, ONE);

eachDatabase("a feed is refused if the log lacks what it depends on", async (context) => {
  const open = (given: ChangesOptions["models"]) =>
    context.open(models, { auth, plugins: [changes({ models: given })] });
  const code = "CHANGES_UNAVAILABLE";
  await open({ Ticket: {}, Team: {} }).as({ id: 1 }).check(refused("GET /api/tickets/_changes", 400, code, /Member/));
  const { as, api } = open({ ...logged, Ticket: { omit: ["spam", "title"] } });
  await as({ id: 1 }).check({ ...refused("GET /api/tickets/_changes", 400, code, /Ticket.*omits/), absent: ["spam"] });
  await as(ADMIN).check(refused("GET /api/tickets/_changes?title=a", 400, code, /Ticket\.title/));
  const next = await follow(as(ADMIN), "tickets");
  await api.models.Team.create({ name: "a" });
  await api.models.Ticket.create({ teamId: 1, ownerId: 1, title: "secret" });
  assert.deepEqual(Object.keys((await next())[0].row), ["id", "teamId", "ownerId", "open", "cost", "deletedAt"]);
  assert.doesNotMatch(JSON.stringify(await context.sql("select * from restmill_changes")), /secret/);
}, ["sqlite", "postgres"]);

eachDatabase(
  "other programs' writes are logged in the order of their commits, and TRUNCATE resets",
  async (context) => {
    const { as, api, Ticket } = await helpDesk(context);
    const next = await follow(as(ADMIN), "tickets");
    const [written, mayCommit] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
    const slow = api.transaction(async () => {
      await Ticket.create({ teamId: 1, ownerId: 1, title: "slow" });
      written.resolve();
      await mayCommit.promise;
    });
    await written.promise;
    await context.sql(`insert into "Ticket" ("teamId", "ownerId", title) values (1, 1, 'quick')`);
    assert.deepEqual(brief(await next().finally(mayCommit.resolve)), ["upsert 2"]);
    await slow;
    assert.deepEqual(brief(await next()), ["upsert 1"]);
    await context.sql(`truncate "Ticket"`);
    assert.deepEqual(brief(await next()), ["reset"]);
  },
  ["postgres", "pgbouncer"],
);

test("mistakes in the options of changes are named", () => {
  const User = model("User", { id: serial(), hash: v.string() });
  const View = model("View", { id: serial() }, { external: true });
  const mistakes: [object, RegExp][] = [
    [{}, /needs the models to log/],
    [{ models: { Usr: {} } }, /no model "Usr".*User/],
    [{ models: { User: true } }, /expected an object/],
    [{ models: { User: { omit: ["id"] } } }, /every entry needs id/],
    [{ models: { User: { omit: ["hsh"] } } }, /no field "hsh"/],
    [{ models: { View: {} } }, /migrations must manage/],
    [{ models: { User: {} }, keep: 0 }, /keep must be/],
  ];
  for (const [options, message] of mistakes) {
    const create = () =>
      createApi({ database: memory(), models: { User, View }, plugins: [changes(options as never)] });
    assert.throws(create, message);
  }
});
