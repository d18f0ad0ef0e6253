import assert from "node:assert/strict";
import { Webhook } from "standardwebhooks";
import { createHelpdesk } from "../../../examples/helpdesk/api.ts";
import { AUTH_ROUTES, SECRET, signedUp } from "../../support/accounts.ts";
import { type Case, clientOf, ORIGIN } from "../../support/client.ts";
import { conformingFetch } from "../../support/conformance.ts";
import { pathOf, put, WatchedStorage } from "../../support/files.ts";
import { type Context, eachDatabase } from "../../support/harness.ts";
import { until } from "../../support/until.ts";

const WEBHOOK_URL = "https://receiver.invalid/helpdesk";
const WEBHOOK_SECRET = `whsec_${btoa("0123456789abcdef0123456789abcdef")}`;

const gives = (request: string, status: number, body?: unknown, expect?: Case["expect"]): Case => ({
  request,
  body,
  status,
  expect,
});
const reads = (path: string, expect: Case["expect"]) => gives(`GET ${path}`, 200, undefined, expect);

/** North has an admin, an agent and a customer with one ticket. The rival is the admin of South. */
async function openHelpdesk({ connect }: Context) {
  const settings = { BETTER_AUTH_SECRET: SECRET, BETTER_AUTH_URL: ORIGIN, WEBHOOK_URL, WEBHOOK_SECRET };
  const api = createHelpdesk(connect(), new WatchedStorage(), settings);
  const fetch = conformingFetch(api, { exempt: [AUTH_ROUTES] });
  const admin = await signedUp(fetch, "admin");
  const agent = await signedUp(fetch, "agent");
  const customer = await signedUp(fetch, "customer");
  const rival = await signedUp(fetch, "rival");
  const north = await admin.data("POST /api/orgs", { name: "North" });
  const south = await rival.data("POST /api/orgs", { name: "South" });
  await admin.data(`POST /api/orgs/${north.id}/members`, { userId: agent.id, role: "agent" });
  await admin.data(`POST /api/orgs/${north.id}/members`, { userId: customer.id });
  const ticket = await customer.data(`POST /api/orgs/${north.id}/tickets`, {
    subject: "The café's printer is jammed",
    tags: ["printer", "urgent"],
    custom: { floor: 3, model: "LX" },
  });
  const at = { org: `/api/orgs/${north.id}`, ticket: `/api/tickets/${ticket.id}` };
  return { api, admin, agent, customer, rival, nobody: clientOf(fetch), north, south, ticket, at };
}

type Desk = Awaited<ReturnType<typeof openHelpdesk>>;

async function ticketsWork({ agent, customer, rival, south, ticket, at }: Desk) {
  const { cursor } = (await customer.send("GET /api/tickets/_changes")).body.meta;
  await rival.check(gives("POST /api/tickets", 201, { orgId: south.id, subject: "Printer" }, { "data.number": 1 }));
  await agent.check(
    gives(`POST ${at.org}/tickets`, 201, { subject: "Order toner", requesterId: customer.id }, {
      "data.number": 2,
      "data.requesterId": agent.id,
    }),
    gives(`PATCH ${at.ticket}`, 200, { status: "pending", assigneeId: agent.id, custom: { $merge: { floor: 4 } } }, {
      "data.custom": { floor: 4, model: "LX" },
    }),
    gives(`POST ${at.ticket}/comments`, 201, { body: "Which tray is it?" }),
    reads("/api/tickets?tags:has=urgent", { "data.*.number": [1] }),
    reads("/api/tickets?custom.floor=4", { "data.*.number": [1] }),
    reads("/api/tickets?q=cafe print", { "data.*.number": [1] }),
    reads("/api/tickets?where[comments][q]=tray", { "data.*.number": [1] }),
    reads("/api/tickets?include=requester,_count.comments&sort=number", {
      "data.*.requester": [{ id: customer.id, name: "customer" }, { id: agent.id, name: "agent" }],
      "data.*._count.comments": [1, 0],
    }),
    reads(`${at.ticket}/_history`, {
      "data.*.by": [customer.id, agent.id],
      "data.*.after.status": ["open", "pending"],
    }),
  );
  const reply = await customer.data(`POST ${at.ticket}/comments`, { body: "The lower one" });
  const attachment = `/api/comments/${reply.id}/_files/attachment`;
  assert.equal((await put(customer, `${attachment}?name=log.txt`, "Error 13")).body.data.attachment.size, 8);
  assert.equal((await agent.raw(attachment)).text, "Error 13");
  assert.equal((await put(agent, attachment, "Forged")).status, 404);
  assert.equal((await rival.raw(attachment)).status, 404);
  await customer.check(
    reads("/api/tickets", { "data.*.number": [1] }),
    reads("/api/tickets/aggregate?group=createdAt:day", {
      data: [{ group: { "createdAt:day": ticket.createdAt.slice(0, 10) }, count: 1 }],
    }),
    reads(`/api/tickets/_changes?since=${cursor}`, { "data.*.row.status": ["pending"] }),
  );
}

async function rolesHold({ admin, agent, customer, rival, nobody, north, south, ticket, at }: Desk) {
  const member = ({ id }: { id: string }) => `/api/members/${north.id},${id}`;
  await nobody.check(gives("GET /api/tickets", 401), gives("POST /api/orgs", 401, { name: "Mine" }));
  await rival.check(
    gives("POST /api/members", 403, { orgId: north.id, userId: rival.id, role: "admin" }),
    gives(`POST ${at.org}/members`, 404, { userId: rival.id }),
    gives("POST /api/members?api:upsert=orgId,userId", 403, { orgId: north.id, userId: customer.id, role: "admin" }),
    gives("POST /api/tickets", 403, { orgId: north.id, subject: "Intrude" }),
    gives("POST /api/comments", 409, { orgId: south.id, ticketId: ticket.id, body: "Intrude" }),
    gives(`GET ${at.ticket}/_history`, 404),
    reads("/api/tickets?q=printer", { "data.*.orgId": [south.id] }),
  );
  // The id is dropped, so the hook makes the rival an admin of a new organisation only.
  assert.notEqual((await rival.data("POST /api/orgs", { id: north.id, name: "North" })).id, north.id);
  for (const user of [customer, agent]) {
    await user.check(
      gives(`PATCH ${member(user)}`, 404, { role: "admin" }),
      gives("POST /api/members?api:upsert=orgId,userId", 403, { orgId: north.id, userId: user.id, role: "admin" }),
      gives(`POST ${at.org}/members`, 403, { userId: rival.id, role: "admin" }),
      gives(`DELETE ${at.ticket}`, 404),
      gives(`DELETE ${at.org}`, 404),
    );
  }
  await agent.check(
    gives(`PATCH ${at.ticket}/assignee`, 404, { role: "admin" }),
    gives(`PATCH ${at.ticket}`, 409, { assigneeId: rival.id }),
    gives(`PATCH ${at.ticket}/requester`, 404, { name: "Renamed" }),
  );
  await customer.check(
    gives(`PATCH ${at.ticket}`, 404, { status: "solved" }),
    gives(`POST ${at.org}/tickets`, 403, { subject: "Mine", assigneeId: customer.id }),
    gives(`POST ${at.ticket}/comments`, 403, { body: "Psst", internal: true }),
    gives(`GET ${at.ticket}/_history`, 404),
    gives("GET /api/tickets?select=requester.email", 400),
    reads("/api/members", { "data.*.role": ["customer"] }),
  );
  await admin.check(
    gives(`DELETE ${member(admin)}`, 404),
    reads("/api/members?sort=role&include=user", {
      "data.*.role": ["admin", "agent", "customer"],
      "data.*.user.name": ["admin", "agent", "customer"],
    }),
  );
}

async function notesStayHidden({ agent, customer, nobody, at }: Desk) {
  const paths = [
    `${at.ticket}?include=comments,_count.comments`,
    `${at.ticket}/comments`,
    `${at.org}?include=tickets.comments`,
    "/api/tickets?_count.comments=3",
    "/api/tickets?comments.internal=true",
    "/api/tickets?where[comments][q]=refund",
    "/api/comments?q=refund",
    "/api/comments?format=csv",
    "/api/comments/count",
    "/api/comments/distinct/body",
    "/api/comments/aggregate?group=internal&max=createdAt",
  ];
  const seenBy = async ({ raw }: Desk["agent"]) => {
    const answers = await Promise.all(paths.map((path) => raw(path)));
    for (const { status, text } of answers) assert.equal(status, 200, text);
    return answers.map(({ text, headers }) => [text, headers.get("etag")]);
  };
  const before = { agent: await seenBy(agent), customer: await seenBy(customer) };
  const { cursor } = (await customer.send("GET /api/tickets/_changes")).body.meta;

  const note = await agent.data(`POST ${at.ticket}/comments`, { body: "Offer no refund", internal: true });
  const attachment = `/api/comments/${note.id}/_files/attachment`;
  await put(agent, attachment, "Our costs");
  assert.equal((await nobody.raw(pathOf((await agent.data(`POST ${attachment}/url`)).url))).text, "Our costs");

  // Each of these answers changes for the agent, and none for the customer.
  for (const [i, seen] of (await seenBy(agent)).entries()) assert.notDeepEqual(seen, before.agent[i], paths[i]);
  assert.deepEqual(await seenBy(customer), before.customer);
  await customer.check(
    reads(`/api/tickets/_changes?since=${cursor}`, { data: [] }),
    gives("GET /api/tickets/_changes?comments.internal=true", 400, undefined, { code: "CHANGES_UNAVAILABLE" }),
    gives(`GET /api/comments/${note.id}`, 404),
    gives(`GET /api/comments/${note.id}/_history`, 404),
    gives(`DELETE /api/comments/${note.id}`, 404),
    gives(`GET ${attachment}`, 404),
    gives(`POST ${attachment}/url`, 404),
  );
  await agent.check(gives(`PATCH /api/comments/${note.id}`, 400, { internal: false }));
}

async function leavingEndsAccess({ admin, agent, customer, north, at }: Desk) {
  await customer.check(gives(`DELETE /api/members/${north.id},${agent.id}`, 404));
  await admin.data(`DELETE /api/members/${north.id},${agent.id}`);
  await customer.data(`DELETE /api/members/${north.id},${customer.id}`);
  for (const user of [agent, customer]) {
    await user.check(reads("/api/tickets", { data: [] }), reads("/api/comments", { data: [] }));
  }
  await admin.check(reads(at.ticket, { "data.assigneeId": null }), gives(`DELETE ${at.ticket}`, 200));
  await admin.check(reads("/api/comments", { data: [] }));
}

/** Stands in for the receiver of the webhook, until `stop` is called. */
function receiveWebhooks() {
  const messages: { type: string; data: { id: string } }[] = [];
  const { fetch } = globalThis;
  async function receive(input: string, init: RequestInit) {
    if (input !== WEBHOOK_URL) return await fetch(input, init);
    const request = new Request(input, init);
    const message = new Webhook(WEBHOOK_SECRET).verify(await request.text(), Object.fromEntries(request.headers));
    messages.push(message as typeof messages[number]);
    return new Response(null, { status: 204 });
  }
  Object.assign(globalThis, { fetch: receive });
  return { messages, stop: () => void Object.assign(globalThis, { fetch }) };
}

// It is one test, because hashing the passwords takes longer than any of its parts.
eachDatabase("the helpdesk example serves tickets, and keeps roles and notes safe", async (context) => {
  const { messages, stop } = receiveWebhooks();
  let desk: Desk | undefined;
  try {
    const { api, ticket, admin, at } = desk = await openHelpdesk(context);
    for (const part of [ticketsWork, rolesHold, notesStayHidden, leavingEndsAccess]) await part(desk);

    const types = () => messages.filter(({ data }) => data.id === ticket.id).map(({ type }) => type);
    await until("the webhooks are sent", async () => await api.changes.deliver() && types().length >= 4);
    assert.deepEqual(types(), ["ticket.created", "ticket.updated", "ticket.updated", "ticket.deleted"]);
    assert.doesNotMatch(JSON.stringify(messages), /refund/);
    await admin.check(gives(`DELETE ${at.org}`, 200));
  } finally {
    await desk?.api.close();
    stop();
  }
}, ["sqlite", "postgres", "d1"]);
