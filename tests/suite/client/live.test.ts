import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, decimal, hasMany, model, serial } from "restmill";
import { changes } from "restmill/changes";
import { createClient, ProblemError, skip } from "restmill/client";
import { live } from "restmill/client/live";
import { auth, type Context, eachDatabase } from "../../support/harness.ts";
import { until } from "../../support/until.ts";

const integer = v.pipe(v.number(), v.integer());
const models = {
  Team: model("Team", { id: serial(), name: v.string() }, {
    relations: { members: hasMany("Member", "teamId") },
    access: { read: true },
  }),
  Member: model("Member", { id: serial(), teamId: integer, userId: integer }, {
    relations: { team: belongsTo("Team", "teamId") },
  }),
  Ticket: model("Ticket", {
    id: serial(),
    teamId: v.optional(integer, 1),
    title: v.optional(v.string(), ""),
    open: v.optional(v.boolean(), true),
    rank: v.nullish(integer),
    price: v.optional(decimal(18, 2), "0.00"),
    code: v.optional(v.string(), "T-00"),
  }, {
    relations: { team: belongsTo("Team", "teamId") },
    access: { read: ({ user }) => user !== undefined && { "team.members.userId": user.id } },
  }),
};

type Handler = (request: Request) => Promise<Response>;
const kindOf = (request: Request) =>
  request.headers.get("accept") === "text/event-stream" ? "stream" : new URL(request.url).pathname.split("/").at(-1);

/** An API with two teams, and a client of a member of the first, whose requests a test can take over. */
async function helpdesk({ open }: Context) {
  const { api } = open(models, { auth, plugins: [changes({ models: { Ticket: {}, Team: {}, Member: {} } })] });
  await api.models.Team.createMany([{ name: "a" }, { name: "b" }]);
  await api.models.Member.create({ teamId: 1, userId: 7 });
  const streams = new Set<() => void>();
  const network = {
    user: { id: 7 } as unknown,
    sent: [] as unknown[],
    streams,
    handle: (request: Request, next: Handler) => next(request),
    /** Breaks every stream in the middle of an event. */
    cut: () => streams.forEach((cut) => cut()),
  };

  /** Passes a stream on in pieces that end within events and within characters. */
  async function serve(request: Request) {
    const response = await api.fetch(request);
    if (kindOf(request) !== "stream" || !response.ok) return response;
    const reader = response.body!.getReader();
    let isCut = false;
    const cut = () => (isCut = true, streams.delete(cut), reader.cancel());
    streams.add(cut);
    const body = new ReadableStream({
      async pull(controller) {
        const { done, value } = await reader.read();
        if (isCut) controller.enqueue(new TextEncoder().encode('id: torn\ndata: {"type":"rem'));
        if (isCut || done) return streams.delete(cut), controller.close();
        for (let at = 0; at < value.length; at += 37) controller.enqueue(value.slice(at, at + 37));
      },
      cancel: cut,
    });
    return new Response(body, response);
  }

  const options = { baseUrl: "http://localhost/api", headers: () => ({ "x-user": JSON.stringify(network.user) }) };
  const fetch = (request: Request) => (network.sent.push(kindOf(request)), network.handle(request, serve));
  return {
    api,
    network,
    Ticket: createClient<typeof api>({ ...options, fetch }).models.Ticket,
    Direct: createClient<typeof api>({ ...options, fetch: api.fetch }).models.Ticket,
  };
}

type Helpdesk = Awaited<ReturnType<typeof helpdesk>>;
type Search = NonNullable<Parameters<Helpdesk["Ticket"]["list"]>[0]>;

/** Runs a live list, and records what it tells. */
function watch({ Ticket, Direct }: Helpdesk, search: Pick<Search, "where" | "sort" | "limit">) {
  const calls: { id: number; title: string }[][] = [];
  const errors: [unknown, boolean][] = [];
  const stop = live(Ticket, search, (rows) => calls.push(rows), {
    onError: (error, { willRetry }) => errors.push([error instanceof ProblemError ? error.status : error, willRetry]),
  });
  async function agrees() {
    const fresh = JSON.stringify((await Direct.list(search)).data);
    await until(`${JSON.stringify(search)} gives ${fresh}`, () => JSON.stringify(calls.at(-1)) === fresh);
  }
  return { calls, errors, agrees, stop };
}

const problem = (status: number) => Promise.resolve(Response.json({ status }, { status }));

eachDatabase("live lists equal fresh ones through random writes, cuts, 410s and changes of access", async (context) => {
  const desk = await helpdesk(context);
  const { api: { models: { Ticket, Member } }, network } = desk;
  let seed = 19;
  const random = (below: number) => (seed = seed * 48271 % 2147483647) % below;
  const values = () => ({
    teamId: random(4) === 0 ? 2 : 1,
    title: ["é", "Z", "a", "10", "9", "😀", "\uffee"][random(7)],
    open: random(4) > 0,
    rank: random(8) === 0 ? null : random(1000),
    price: `${random(3) === 0 ? "-" : ""}${1 + random(20)}.50`,
    code: `T-${10 + random(90)}`,
  });
  const some = () => Object.fromEntries(Object.entries(values()).filter(() => random(3) === 0));
  const ids = (await Ticket.createMany(Array.from({ length: 8 }, values))).map(({ id }) => id);
  const failures: number[] = [];
  network.handle = (request, next) => {
    const fails = failures.length > 0 && (failures[0] === 503 || kindOf(request) === "stream");
    return fails ? problem(failures.shift()!) : next(request);
  };
  const lists = [
    watch(desk, { sort: "-id", limit: 3 }),
    watch(desk, { where: { open: true, title: { contains: skip } }, sort: ["-code"], limit: 4 }),
    watch(desk, { where: { rank: { gte: 0 } }, sort: "open,rank", limit: 5 }),
    watch(desk, { sort: ["price", "-rank"], limit: 3 }),
    watch(desk, { where: { open: true }, sort: "title" }),
    watch(desk, {}),
  ];
  try {
    for (let round = 0; round < 16; round++) {
      if (round % 4 === 3) failures.push(round % 8 === 3 ? 410 : 503), network.cut();
      if (round === 5) await Member.create({ teamId: 2, userId: 7 });
      if (round === 13) await Member.delete({ teamId: 2 });
      for (let writes = 1 + random(3); writes > 0; writes--) {
        const [kind, at] = [random(6), random(ids.length)];
        if (kind < 2) ids.push((await Ticket.create(values())).id);
        else if (kind === 2) await Ticket.delete(ids.splice(at, 1)[0]);
        else await Ticket.update(ids[at], some());
      }
      for (const list of lists) await list.agrees();
    }
    assert.deepEqual(lists.flatMap(({ errors }) => errors.filter(([status]) => status !== 503)), []);
  } finally {
    for (const { stop } of lists) stop();
  }
  await until("every stream is closed", () => network.streams.size === 0);
}, ["sqlite", "d1"]);

eachDatabase("a live list has the writes made just before and after each of its requests", async (context) => {
  const desk = await helpdesk(context);
  for (const kind of ["_changes", "search", "stream"]) {
    let isWritten = false;
    desk.network.handle = async (request, next) => {
      if (kindOf(request) !== kind || isWritten) return await next(request);
      await desk.api.models.Ticket.create({ title: `before ${kind}` });
      const response = await next(request);
      await desk.api.models.Ticket.create({ title: `after ${kind}` });
      isWritten = true;
      return response;
    };
    const { agrees, stop } = watch(desk, { sort: "id" });
    await until("both rows are written", () => isWritten).then(agrees).finally(stop);
  }
}, ["memory", "d1"]);

eachDatabase(
  "a live list applies what it can be sure of with no request, and resumes with no read",
  async (context) => {
    const desk = await helpdesk(context);
    const { api: { models: { Ticket } }, network } = desk;
    await Ticket.createMany([{ rank: 10 }, { rank: 20 }, { rank: 30 }]);
    const { calls, agrees, stop } = watch(desk, { sort: "rank", limit: 2 });
    try {
      await until("the stream is open", () => network.streams.size === 1);
      network.sent.length = 0;
      await Ticket.update(2, { title: "edited" });
      await agrees();
      await Ticket.update(3, { rank: 40 });
      await Ticket.create({ rank: 15 });
      await agrees();
      network.cut();
      await Ticket.update(4, { rank: 5 });
      await agrees();
      assert.deepEqual(network.sent, ["stream"]);
      await Ticket.delete(4);
      await agrees();
      assert.deepEqual(network.sent, ["stream", "search"]);
      assert.deepEqual(calls.map((rows) => rows.map(({ id }) => id)), [[1, 2], [1, 2], [1, 4], [4, 1], [1, 2]]);
    } finally {
      stop();
    }
  },
  ["memory"],
);

eachDatabase("a live list says why it stops, and is emptied when its caller loses access", async (context) => {
  const desk = await helpdesk(context);
  await desk.api.models.Ticket.create({});
  const lists = [watch(desk, { where: { nope: 1 } as never }), watch(desk, { sort: "team.name" })];
  await until("both have failed", () => lists.every(({ errors }) => errors.length > 0));
  assert.deepEqual(lists[0].errors, [[400, false]]);
  assert.match(String(lists[1].errors), /cannot sort by team\.name.*,false$/);
  assert.deepEqual(lists.flatMap(({ calls }) => calls), []);

  const { calls, errors, stop } = watch(desk, {});
  await until("the stream is open", () => desk.network.streams.size === 1);
  desk.network.user = null;
  desk.network.cut();
  await until("it has failed", () => errors.length > 0).finally(stop);
  assert.deepEqual([calls.map((rows) => rows.length), errors], [[1, 0], [[401, false]]]);

  assert.throws(() => live(desk.Ticket, { offset: 5 } as never, () => {}), /and not offset/);
  assert.throws(() => live(desk.Ticket, { where: { rank: undefined } }, () => {}), /undefined for rank/);
  assert.throws(() => live(desk.api.models.Ticket as never, {}, () => {}), /a model of a client/);
}, ["memory"]);

eachDatabase("a live list leaves it to the server to order decimals and text", async (context) => {
  const desk = await helpdesk(context);
  const cases = [["price", "9.50", "10.50"], ["price", "-2.00", "-1.00"], ["title", "\uffee", "😀"]] as const;
  for (const [i, [field, low, high]] of cases.entries()) {
    const where = { code: `case ${i}` };
    await desk.api.models.Ticket.create({ ...where, [field]: low });
    const { calls, stop } = watch(desk, { where, sort: field });
    await until("the first row is shown", () => calls.length > 0);
    await desk.api.models.Ticket.create({ ...where, [field]: high });
    await until("the second row is shown", () => calls.length > 1).finally(stop);
    assert.deepEqual(calls[1].map((row) => Reflect.get(row, field)), [low, high]);
  }
}, ["memory"]);
