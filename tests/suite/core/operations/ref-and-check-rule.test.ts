import assert from "node:assert/strict";
import * as v from "valibot";
import {
  belongsTo,
  hasMany,
  type HookContext,
  json,
  model,
  type ModelOptions,
  primary,
  sequence,
  serial,
  signedIn,
  sqlDefault,
} from "restmill";
import { WITH_SQL } from "../../../support/test-database.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";

const whole = v.pipe(v.number(), v.integer());
const Audit = model("Audit", {
  id: serial(),
  rowId: v.nullable(whole),
  text: v.nullable(v.string()),
  data: v.nullable(json()),
}, { operations: false });
type Hooks = ModelOptions["hooks"];

function openTickets({ open }: Context, hooks: Hooks, commentHooks: Hooks = {}) {
  const mine = signedIn(({ user }) => ({ orgId: user.orgId }));
  const ofMine = signedIn(({ user }) => ({ "ticket.orgId": user.orgId, text: { neq: "forbidden" } }));
  const Ticket = model("Ticket", { id: serial(), orgId: whole, title: v.string(), views: v.optional(whole, 0) }, {
    relations: { comments: hasMany("Comment", "ticketId", { writable: true }) },
    access: { read: mine, write: mine },
    bulk: true,
    hooks,
  });
  const Comment = model("Comment", { id: serial(), ticketId: whole, text: v.string() }, {
    relations: { ticket: belongsTo("Ticket", "ticketId") },
    access: { read: ofMine, write: ofMine },
    hooks: commentHooks,
  });
  const { api, as } = open({ Ticket, Comment, Audit }, { auth });
  const audits = async () => (await api.models.Audit.findAll()).map(({ rowId, text }) => `${rowId} ${text}`);
  return { api, send: as({ orgId: 1 }).send, audits };
}

const auditing = (id: string, text: string) => ({ batch, ref }: HookContext) =>
  batch.Audit.create({ rowId: ref(id), text: ref(text) });

eachDatabase("ctx.ref is the new row's own key, in bulk, nested and batched writes", async (context) => {
  const { send, audits } = openTickets(context, { create: { before: auditing("id", "title") } }, {
    create: { before: [auditing("id", "text"), auditing("ticketId", "text")] },
  });
  const ticket = (title: string, more = {}) => ({ orgId: 1, title, ...more });
  await send("POST /api/tickets", ticket("a"));
  await send("POST /api/tickets", [ticket("b"), ticket("c", { comments: [{ text: "x" }, { text: "y" }] })]);
  const requests = ["d", "e"].map((title) => ({ method: "POST", path: "/tickets", body: ticket(title) }));
  await send("POST /api/batch", { requests });
  await send("POST /api/tickets/2/comments", { text: "z" });
  assert.deepEqual(await audits(), ["1 a", "1 x", "3 x", "2 y", "3 y", "2 b", "3 c", "4 d", "5 e", "3 z", "2 z"]);

  assert.equal((await send("POST /api/tickets", ticket("f", { orgId: 2 }))).status, 403);
  assert.equal((await audits()).length, 11);
});

eachDatabase("ctx.ref is the value after an update, and before a delete", async (context) => {
  const before = auditing("views", "title");
  const { api, send, audits } = openTickets(context, { update: { before }, delete: { before } });
  await api.models.Ticket.createMany([{ orgId: 1, title: "a", views: 5 }, { orgId: 1, title: "b", views: 7 }]);
  await send("PATCH /api/tickets/2", { views: { $inc: 2 } });
  await send("PATCH /api/tickets/1", { title: "c" });
  await send("DELETE /api/tickets/2");
  assert.deepEqual(await audits(), ["9 b", "5 c", "9 b"]);
});

eachDatabase("ctx.ref gives what the database fills in, under any kind of key", async ({ open }) => {
  const filled = (expression: string) => v.pipe(v.string(), sqlDefault(expression));
  const fields = { one: filled("'one'"), two: filled("'two'"), rank: v.pipe(whole, sqlDefault("42")) };
  const hooks = { create: { before: [auditing("rank", "one"), auditing("rank", "two")] } };
  const Counted = model("Counted", { id: serial(), ...fields }, { hooks } as never);
  const Named = model("Named", { name: v.pipe(v.string(), primary()), ...fields }, { hooks } as never);
  const { models } = open({ Counted, Named, Audit }).api.with({ hooks: true });
  await models.Counted.createMany([{}, { rank: 1 }]);
  await models.Named.create({ name: "a" });
  assert.deepEqual(
    (await models.Audit.findAll()).map(({ rowId, text }) => `${rowId} ${text}`),
    ["42 one", "42 two", "1 one", "1 two", "42 one", "42 two"],
  );
}, WITH_SQL);

eachDatabase("ctx.ref gives a sequence's number, and a key that is checked against its tenant", async ({ open }) => {
  const Ticket = model("Ticket", { id: serial(), orgId: whole, number: sequence({ per: "orgId" }) }, {
    tenant: "orgId",
    hooks: {
      create: {
        before: ({ batch, ref }) =>
          batch.Event.create({ orgId: ref("orgId"), ticketId: ref("id"), number: ref("number") }),
      },
    },
  });
  const Event = model("Event", { id: serial(), orgId: whole, ticketId: whole, number: whole }, {
    tenant: "orgId",
    relations: { ticket: belongsTo("Ticket", "ticketId") },
  });
  const { models } = open({ Ticket, Event }).api.with({ hooks: true });
  await models.Ticket.createMany([{ orgId: 1 }, { orgId: 2 }, { orgId: 1 }]);
  assert.deepEqual(
    (await models.Event.findAll()).map(({ orgId, ticketId, number }) => [orgId, ticketId, number]),
    [[1, 1, 1], [2, 2, 1], [1, 3, 2]],
  );
});

eachDatabase("ctx.ref works as a value of an update", async (context) => {
  const { api, send, audits } = openTickets(context, {
    create: { before: ({ batch, ref }) => batch.Audit.update(1, { rowId: ref("id") }) },
  });
  await api.models.Audit.create({ text: "latest" });
  await send("POST /api/tickets", [{ orgId: 1, title: "a" }, { orgId: 1, title: "b" }]);
  assert.deepEqual(await audits(), ["2 latest"]);
});

eachDatabase("a misused ctx.ref is an error that says so, and nothing is written", async (context) => {
  let misuse: (ctx: HookContext) => unknown;
  const { api } = openTickets(context, { create: { before: (ctx) => misuse(ctx) } });
  const cases: [typeof misuse, RegExp][] = [
    [({ ref }) => ref("titel"), /Ticket has no field "titel". Did you mean "title"/],
    [({ batch, ref }) => batch.Audit.create({ text: ref("id") }), /cannot go into text/],
    [({ batch, ref }) => batch.Audit.create({ text: `Ticket ${ref("id")}` }), /ctx.ref\("id"\) of Ticket is not known/],
    [({ batch, ref }) => batch.Audit.create({ data: { id: ref("id") } }), /data/],
    [({ batch, ref }) => batch.Audit.delete(ref("id")), /cannot be the id of Audit/],
    [({ values, ref }) => values.views = ref("id"), /A hook set Ticket.views wrongly/],
    [({ models, ref }) => models.Audit.create({ rowId: ref("id") }), /ctx.batch/],
  ];
  for (const [hook, message] of cases) {
    misuse = hook;
    await assert.rejects(api.with({ hooks: true }).models.Ticket.create({ orgId: 1, title: "a" }), message);
  }
  assert.deepEqual([await api.models.Ticket.count(), await api.models.Audit.count()], [0, 0]);
});

eachDatabase("a before hook runs ahead of the rule's filter, unless it calls ctx.checkRule", async (context) => {
  const seen: string[] = [];
  async function before({ values, checkRule }: HookContext) {
    seen.push("ran");
    if (values?.title === "move") values.orgId = 3 - values.orgId;
    await checkRule();
    seen.push("mailed");
  }
  const { api, send } = openTickets(context, { write: { before } });
  const outcome = async (request: string, body?: object) => [(await send(request, body)).status, ...seen.splice(0)];
  assert.deepEqual(await outcome("POST /api/tickets", { orgId: 2, title: "a" }), [403, "ran"]);
  assert.deepEqual(await outcome("POST /api/tickets", { orgId: 1, title: "move" }), [403, "ran"]);
  assert.deepEqual(await outcome("POST /api/tickets", { orgId: 2, title: "move" }), [201, "ran", "mailed"]);
  assert.deepEqual(await outcome("PATCH /api/tickets/1", { orgId: 2 }), [403, "ran"]);
  assert.deepEqual(await outcome("PATCH /api/tickets/1", { title: "b" }), [200, "ran", "mailed"]);
  assert.deepEqual(await outcome("PATCH /api/tickets/1", {}), [200, "ran", "mailed"]);
  assert.deepEqual(await api.models.Ticket.findAll(), [{ id: 1, orgId: 1, title: "b", views: 0 }]);
  assert.deepEqual(await outcome("DELETE /api/tickets/1"), [200, "ran", "mailed"]);
});

eachDatabase("ctx.checkRule follows relations, also to a parent that the same request creates", async (context) => {
  const mailed: string[] = [];
  async function before({ values, checkRule }: HookContext) {
    await checkRule();
    mailed.push(values.text);
  }
  const { api, send } = openTickets(context, {}, { create: { before } });
  await api.models.Ticket.createMany([{ orgId: 1, title: "mine" }, { orgId: 2, title: "theirs" }]);
  const nested = (orgId: number, text: string) => ({ orgId, title: "new", comments: [{ text }] });
  const statuses = [];
  for (
    const [path, body] of [
      ["comments", { ticketId: 1, text: "a" }],
      ["comments", { ticketId: 2, text: "b" }],
      ["tickets/1/comments", { text: "c" }],
      ["tickets/2/comments", { text: "d" }],
      ["tickets/9/comments", { text: "e" }],
      ["tickets", nested(1, "f")],
      ["tickets", nested(2, "g")],
      ["tickets", nested(1, "forbidden")],
    ] as const
  ) statuses.push((await send(`POST /api/${path}`, body)).status);
  assert.deepEqual(statuses, [201, 403, 201, 404, 404, 201, 403, 403]);
  assert.deepEqual(mailed, ["a", "c", "f"]);
  assert.deepEqual([await api.models.Ticket.count(), await api.models.Comment.count()], [3, 3]);
});
