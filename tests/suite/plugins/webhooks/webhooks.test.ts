import assert from "node:assert/strict";
import { test } from "node:test";
import { Webhook } from "standardwebhooks";
import * as v from "valibot";
import {
  belongsTo,
  bytes,
  createApi,
  model,
  readOnly,
  serial,
  serverOnly,
  timestamp,
  unique,
  writeOnly,
} from "restmill";
import { changes } from "restmill/changes";
import { memory } from "restmill/memory";
import { type WebhookEndpoint, webhooks } from "restmill/webhooks";
import { type Context, eachDatabase } from "../../../support/harness.ts";

const secretOf = (letter: string) => `whsec_${btoa(letter.repeat(32))}`;
const SECRET = secretOf("a");
const URL_WITH_TOKEN = "https://receiver.invalid/hooks/t0ken";

const models = {
  Team: model("Team", { id: serial(), slug: v.pipe(v.string(), unique()) }, { publicId: "slug" }),
  TicketNote: model("TicketNote", {
    id: serial(),
    text: v.string(),
    teamId: v.nullish(v.pipe(v.number(), v.integer())),
    views: v.optional(v.bigint(), 9007199254740993n),
    scan: v.nullish(bytes()),
    pin: v.pipe(v.optional(v.string(), "hidden"), writeOnly()),
    score: v.pipe(v.optional(v.string(), "hidden"), serverOnly()),
    deletedAt: v.pipe(v.nullable(timestamp()), readOnly()),
  }, { softDelete: "deletedAt", relations: { team: belongsTo("Team", "teamId") } }),
};
const pluginsFor = (...endpoints: Partial<WebhookEndpoint>[]) =>
  [
    changes({ models: { Team: {}, TicketNote: {} }, delivery: { background: false } }),
    webhooks({
      endpoints: endpoints.map((own) => ({ url: URL_WITH_TOKEN, secret: SECRET, models: ["TicketNote"], ...own })),
    }),
  ] as const;
const typed = () => createApi({ models, plugins: pluginsFor() });

/** An API whose `deliver` gives what was posted. A Worker cannot listen, so here `fetch` itself is the endpoint. */
function openWith({ open }: Context, ...endpoints: Partial<WebhookEndpoint>[]) {
  const api = open(models, { plugins: pluginsFor(...endpoints) }).api as unknown as ReturnType<typeof typed>;
  async function deliver(answer = () => new Response(null, { status: 204 }), from: Pick<typeof api, "changes"> = api) {
    const posted: { url: string; headers: Record<string, string>; body: string }[] = [];
    const { fetch } = globalThis;
    async function receive(input: string, init: RequestInit) {
      const request = new Request(input, init);
      if (!request.url.startsWith("https://receiver.invalid/")) return await fetch(request);
      posted.push({ url: request.url, headers: Object.fromEntries(request.headers), body: await request.text() });
      return answer();
    }
    Object.assign(globalThis, { fetch: receive });
    await from.changes.deliver().finally(() => Object.assign(globalThis, { fetch }));
    return posted;
  }
  return { api, deliver };
}

const verify = ({ body, headers }: { body: string; headers: Record<string, string> }, secret = SECRET) =>
  new Webhook(secret).verify(body, headers) as { type: string; timestamp: string; data: Record<string, unknown> };

eachDatabase("a webhook is signed, and has only the fields of outputSchema(), with public ids", async (context) => {
  const { api, deliver } = openWith(context, { models: ["TicketNote", "Team"] });
  const { Team, TicketNote } = api.models;
  await Team.create({ slug: "red" });
  const note = await TicketNote.create({ text: 'é😀"\n', teamId: 1, scan: new Uint8Array([0, 255]) });
  await TicketNote.update(1, { text: "b" });
  await TicketNote.delete(1);
  await TicketNote.restore(1);
  const posted = await deliver();
  const messages = posted.map((one) => verify(one));
  const events = ["created", "updated", "deleted", "created"].map((event) => `ticket_note.${event}`);
  assert.deepEqual(messages.map(({ type }) => type), ["team.created", ...events]);
  assert.deepEqual(messages[0].data, { slug: "red" });
  const data = { id: 1, text: 'é😀"\n', teamId: "red", views: "9007199254740993", scan: "AP8=", deletedAt: null };
  assert.deepEqual(messages[1], { type: events[0], timestamp: new Date(messages[1].timestamp).toISOString(), data });
  assert.deepEqual({ ...models.TicketNote.toResponse(note), teamId: "red" }, data);
  assert.equal(new Set(posted.map(({ headers }) => headers["webhook-id"])).size, 5);
  assert.ok(
    posted.every(({ body, headers }) => !body.includes("hidden") && headers["content-type"] === "application/json"),
  );
  assert.throws(() => verify(posted[0], secretOf("b")), /signature/);

  await Team.update(1, { slug: "blue" });
  const renamed = (await deliver()).map((one) => verify(one)).map(({ type, data }) => [type, data.slug]);
  assert.deepEqual(renamed, [["team.deleted", "red"], ["team.created", "blue"]]);
}, ["sqlite", "postgres", "memory", "d1", "pgbouncer", "worker-postgres"]);

eachDatabase("each endpoint gets its own models, under its own secrets", async (context) => {
  const rotating = [secretOf("b"), secretOf("c")];
  const { api, deliver } = openWith(context, {}, {
    url: "https://receiver.invalid/teams",
    models: ["Team"],
    secret: (env) => env.SECRETS,
  });
  await api.batch(({ Team, TicketNote }) => [Team.create({ slug: "red" }), TicketNote.create({ text: "a" })]);
  const posted = await deliver(undefined, api.with({ env: { SECRETS: rotating } }));
  const [note, team, ...others] = posted.sort((a, b) => a.url < b.url ? -1 : 1);
  assert.deepEqual([verify(note).type, others], ["ticket_note.created", []]);
  assert.deepEqual(rotating.map((secret) => verify(team, secret).type), ["team.created", "team.created"]);
}, ["memory"]);

eachDatabase("a refused webhook is sent again with its id, as Retry-After and 410 allow", async (context) => {
  const { api, deliver } = openWith(context, { name: "crm" });
  await api.models.TicketNote.create({ text: "a" });
  const failure = async () => (await api.changes.deliveries())[0].failure;

  const [first] = await deliver(() => new Response("busy", { status: 429, headers: { "retry-after": "7200" } }));
  assert.equal(Math.round((Number((await failure())?.retryAt) - Date.now()) / 3_600_000), 2);
  await api.changes.retry("webhook:crm");
  await deliver(() => new Response(null, { status: 410 }));
  assert.equal((await failure())?.retryAt, null);
  assert.deepEqual(await deliver(), []);
  await api.changes.retry("webhook:crm");
  const [last] = await deliver();
  assert.deepEqual([last.headers["webhook-id"], verify(last)], [first.headers["webhook-id"], verify(first)]);
  assert.equal(await failure(), null);
  assert.match(String(context.logged.splice(0)), /answered 429.*answered 410/s);
}, ["memory"]);

eachDatabase("a row that is soft-deleted sends no update, and TRUNCATE is told", async (context) => {
  const { api, deliver } = openWith(context, {});
  await api.models.TicketNote.create({ text: "a" });
  await api.models.TicketNote.delete(1);
  await context.sql(`update "TicketNote" set text = 'b'`);
  await context.sql('truncate "TicketNote"');
  const told = (await deliver()).map((one) => verify(one)).map(({ type, data }) => [type, data && data.text]);
  assert.deepEqual(told, [["ticket_note.created", "a"], ["ticket_note.deleted", "a"], ["ticket_note.truncated", null]]);
}, ["postgres"]);

test("mistakes in an endpoint are named, and no secret or URL is quoted", () => {
  const mistakes: [Partial<WebhookEndpoint>[], RegExp][] = [
    [[{ url: "ftp://receiver.invalid/t0ken" }], /starts with https/],
    [[{ url: undefined }], /starts with https/],
    [[{ url: "https://ann:t0ken@receiver.invalid/" }], /user name or password/],
    [[{ secret: "whsec_t0ken" }], /24 or more random bytes/],
    [[{ secret: [SECRET, `t0ken ${SECRET}`] }], /24 or more random bytes/],
    [[{ secret: undefined }], /24 or more random bytes/],
    [[{ models: [] }], /name the models/],
    [[{ models: ["Teams"] }], /not among the models of changes. Did you mean "Team"/],
    [[{}, {}], /two endpoints have this name/],
  ];
  for (const [endpoints, expected] of mistakes) {
    assert.throws(
      () => createApi({ database: memory(), models, plugins: pluginsFor(...endpoints) }),
      ({ message }: Error) => expected.test(message) && !message.includes("t0ken"),
    );
  }
  assert.throws(
    () => createApi({ database: memory(), models, plugins: [pluginsFor()[1]] }),
    /needs the plugin "changes"/,
  );
});
