// Callers who keep a copy of a list by its feed, and random writes for them to follow.
import assert from "node:assert/strict";
import { type Api, ConflictError } from "restmill";
import { ADMIN, type models } from "../fixtures/help-desk.ts";
import { clientOf, ORIGIN } from "./client.ts";
import { eventsOf } from "./events.ts";
import type { DatabaseName } from "./test-database.ts";

type Fetch = (request: Request) => Promise<Response>;
type Entry = { type: string; id: number; row: { id: number } };

/** Gives whole numbers below a bound, from a seed. */
export function randomFrom(seed: number): (bound: number) => number {
  return (bound) => Math.floor((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32 * bound);
}

export const FOLLOWED: [user: object, path: string, filter: string][] = [
  [ADMIN, "tickets", ""],
  [{ id: 1, guest: true }, "tickets", ""],
  [{ id: 1 }, "tickets", ""],
  [{ id: 2 }, "tickets", "open=true"],
  [{ id: 2, guest: true }, "tickets", "team.name:ne=b"],
  [{ id: 3 }, "teams", "_count.tickets:gt=1"],
];

/** A caller's copy of a list. Each request goes to the handler that `pick` gives. */
export class Follower {
  readonly copy = new Map<number, object>();
  readonly seen: Record<string, number> = { upsert: 0, remove: 0, reset: 0 };
  readonly #pick: () => Fetch;
  readonly #headers: Record<string, string>;
  readonly #list: string;
  readonly #feed: string;
  #cursor = "";

  constructor(pick: () => Fetch, [user, path, filter]: typeof FOLLOWED[number]) {
    this.#pick = pick;
    this.#headers = { "x-user": JSON.stringify(user) };
    this.#list = `/api/${path}?limit=1000&count=false&${filter}`;
    this.#feed = `/api/${path}/_changes?${filter}`;
  }

  async start(): Promise<void> {
    this.#cursor = (await this.#get(this.#feed)).meta.cursor;
    await this.#reload();
  }

  /** Reads one page, and gives whether there is more. */
  async poll(limit: number): Promise<boolean> {
    const { data, meta } = await this.#get(`${this.#feed}&limit=${limit}&since=${this.#cursor}`);
    for (const entry of data) await this.#apply(entry);
    this.#cursor = meta.cursor;
    return meta.more;
  }

  /** Connects, takes some blocks or all up to a heartbeat, and hangs up. */
  async listen(blocks: number): Promise<void> {
    const headers = { ...this.#headers, accept: "text/event-stream", "last-event-id": this.#cursor };
    const events = eventsOf(await this.#pick()(new Request(ORIGIN + this.#feed, { headers })));
    for (let lines; blocks-- > 0 && (lines = await events.block()) && !lines.includes(": heartbeat");) {
      const data = lines.find((line) => line.startsWith("data: "));
      if (data) await this.#apply(JSON.parse(data.slice(6)));
    }
    this.#cursor = events.lastId ?? this.#cursor;
    await events.close();
  }

  /** At a quiet point: catches up, and compares the copy with a fresh list. */
  async check(where: string): Promise<void> {
    while (await this.poll(100));
    const copy = [...this.copy].sort(([a], [b]) => a - b).map(([, row]) => row);
    assert.deepEqual(copy, (await this.#get(this.#list)).data, `${where}: ${this.#headers["x-user"]} at ${this.#feed}`);
  }

  async #apply(entry: Entry): Promise<void> {
    assert.doesNotMatch(JSON.stringify(entry), /rolled back|spam/);
    this.seen[entry.type]++;
    if (entry.type === "reset") await this.#reload();
    else if (entry.type === "remove") this.copy.delete(entry.id);
    else this.copy.set(entry.id, entry.row);
  }

  async #reload(): Promise<void> {
    this.copy.clear();
    for (const row of (await this.#get(this.#list)).data) this.copy.set(row.id, row);
  }

  async #get(path: string) {
    const { status, body, text } = await clientOf(this.#pick(), this.#headers).send(`GET ${path}`);
    assert.equal(status, 200, text);
    return body;
  }
}

/** Makes one random write. One that finds no row, or loses a race, is as good as any. */
export async function writeAtRandom(
  api: Api<typeof models>,
  random: (bound: number) => number,
  { hasSql, hasTransactions, onlyTickets }: { hasSql: boolean; hasTransactions: boolean; onlyTickets?: boolean },
): Promise<void> {
  const client = clientOf(api.fetch, { "x-user": JSON.stringify(ADMIN) });
  async function send(request: string, body?: unknown) {
    const { status, text } = await client.send(request, body);
    assert.ok(status < 300 || status === 404 || status === 409, `${request} gave ${text}`);
  }
  async function anyId(name: keyof typeof models) {
    const rows = await api.models[name].findMany({ select: ["id"], sort: ["-id"], limit: 12 });
    return rows[random(rows.length)]?.id ?? 1;
  }
  const ticket = async (title = `t${random(1000)}`) => ({ teamId: await anyId("Team"), ownerId: 1 + random(3), title });
  const path = async () => `/api/tickets/${await anyId("Ticket")}`;
  const create = async () => send("POST /api/tickets", await ticket());
  const join = async () => send("POST /api/members", { teamId: await anyId("Team"), userId: 1 + random(3) });
  const patch = async () => send(`PATCH ${await path()}`, { title: `t${random(1000)}`, open: random(3) > 0 });

  /** Others commit while this transaction is open. */
  async function slowly() {
    if (!hasTransactions) return;
    const fails = random(3) === 0;
    const values = await ticket(fails ? "rolled back" : "slow");
    await api.transaction(async () => {
      await api.models.Ticket.create(values);
      await new Promise((resolve) => setTimeout(resolve, random(onlyTickets ? 150 : 10)));
      if (fails) throw new ConflictError("On purpose");
    }).catch((error) => assert.ok(error instanceof ConflictError, error));
  }

  const ofTickets = [
    create,
    create,
    create,
    patch,
    patch,
    patch,
    async () => {
      await send(`PATCH ${await path()}`, await ticket());
    },
    async () => {
      await send(`PATCH ${await path()}`, { cost: { $inc: 1 } });
    },
    async () => {
      await send(`DELETE ${await path()}`);
    },
    async () => {
      await send(`POST /api/tickets/${await anyId("Ticket") - 1}/restore`);
    },
    async () => {
      const [id, spam] = [await anyId("Ticket"), random(2) > 0];
      if (hasSql) await api.db.updateTable("Ticket").set({ spam }).where("id", "=", id).execute();
      else await api.models.Ticket.updateMany({ id }, { spam });
    },
    async () => {
      const fails = random(2) > 0;
      await send("POST /api/batch", {
        requests: [
          { method: "POST", path: "/api/tickets", body: await ticket(fails ? "rolled back" : "batch") },
          { method: "PATCH", path: fails ? "/api/tickets/0" : await path(), body: { ownerId: 1 + random(3) } },
        ],
      });
    },
    slowly,
    slowly,
  ];
  const ofTeams = [join, join, async () => {
    const id = await anyId("Member");
    await (random(2) > 0
      ? send(`DELETE /api/members/${id}`)
      : send(`PATCH /api/members/${id}`, { userId: 1 + random(3) }));
  }, async () => {
    await send(`PATCH /api/teams/${await anyId("Team")}`, { name: "abc"[random(3)], active: random(4) > 0 });
  }, async () => {
    if (random(2) > 0) await send(`DELETE /api/teams/${await anyId("Team")}`);
    if (await api.models.Team.count() < 3) await send("POST /api/teams", { name: "a" });
  }];
  const writes = onlyTickets ? ofTickets : [...ofTickets, ...ofTeams];
  await writes[random(writes.length)]();
}

/** Lets followers read while `write` runs, and checks their copies after each round. */
export async function followRounds(
  { handlers, seed, rounds }: { handlers: Fetch[]; seed: number; rounds: number },
  write: (round: number) => Promise<unknown>,
): Promise<void> {
  const random = randomFrom(seed);
  const followers = FOLLOWED.map((followed) => new Follower(() => handlers[random(handlers.length)], followed));
  for (const follower of followers) await follower.start();
  for (let round = 0; round < rounds; round++) {
    let isWriting = true;
    await Promise.all([
      write(round).finally(() => isWriting = false),
      ...followers.map(async (follower) => {
        while (isWriting) {
          await (random(5) > 0 ? follower.poll([1, 3, 100, 100][random(4)]) : follower.listen(2 + random(3)));
          await new Promise((resolve) => setTimeout(resolve, random(60)));
        }
      }),
    ]);
    for (const follower of followers) await follower.check(`seed ${seed}, round ${round}`);
  }
  // A feed of nothing but resets would also keep every copy right.
  const [admin, guest, member] = followers.map(({ seen }) => seen);
  assert.equal(admin.reset + guest.reset, 0);
  assert.ok(
    admin.remove > 0 && guest.upsert > 0 && member.upsert > 0,
    JSON.stringify([admin, member]),
  );
}

/** The databases for a long test: all on Node and in workerd, and on the other runtimes the cheapest. */
export const FOR_LONG_TESTS: DatabaseName[] | undefined = "Deno" in globalThis || "Bun" in globalThis
  ? ["memory"]
  : undefined;
