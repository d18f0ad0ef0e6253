// Sends transfers, notes each answer, and holds the database to those answers.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import type { Answer, clientOf } from "../../support/client.ts";
import type { Place } from "./servers.ts";

type Client = Pick<ReturnType<typeof clientOf>, "send" | "data">;

export const ACCOUNTS = 5;
export const OPENING_BALANCE = 1_000_000;
const CALLERS = 6;
const MAX_TRANSFERS = 200_000;

export function openAccounts({ data }: Client, balance = OPENING_BALANCE) {
  return data("POST /api/accounts", Array.from({ length: ACCOUNTS }, () => ({ balance })));
}

export function assertRetryable({ status, headers, body, text }: Answer, code = "SERVICE_UNAVAILABLE") {
  assert.deepEqual([status, body?.code, headers.get("retry-after")], [503, code, "1"], text);
}

/** The same numbers in each run, each below the bound that is asked for. */
export function seeded(seed: number) {
  return (below: number) => (seed = seed * 48_271 % 2_147_483_647) % below;
}

/** The batch that moves an amount from one account to another, and books both sides. */
export function transferOf(transfer: string, from: number, to: number, amount: number, memo = "") {
  return {
    requests: [[from, -amount], [to, amount]].flatMap(([account, amount]) => [
      { method: "PATCH", path: `/accounts/${account}`, body: { balance: { $inc: amount } } },
      { method: "POST", path: "/entries", body: { transfer, account, amount, memo } },
    ]),
  };
}

export class Transfers {
  /** Those that were acknowledged, those that were refused, and those of which the caller cannot know. */
  readonly made: string[] = [];
  readonly refused: string[] = [];
  readonly unknown: string[] = [];
  /** The answers that were not a 200. */
  readonly problems: Answer[] = [];
  readonly #random = seeded(9);
  #sent = 0;

  /** Sends one transfer, and gives its answer, if one came. */
  async send({ send }: Client, memo = "") {
    assert.ok(this.#sent < MAX_TRANSFERS);
    const [id, from] = [`t${++this.#sent}`, this.#random(ACCOUNTS)];
    const to = (from + 1 + this.#random(ACCOUNTS - 1)) % ACCOUNTS;
    const batch = transferOf(id, from + 1, to + 1, 1 + this.#random(100), memo);
    const answer = await send("POST /api/batch", batch).catch(() => undefined);
    if (answer && answer.status !== 200) this.problems.push(answer);
    if (!answer || answer.body?.code === "WRITE_UNCONFIRMED") this.unknown.push(id);
    else (answer.status === 200 ? this.made : this.refused).push(id);
    return answer;
  }

  /** Keeps several callers sending to each server while something happens. */
  async during(servers: readonly Client[], happening: () => Promise<unknown>) {
    let over = false;
    const call = async (server: Client) => {
      while (!over) if ((await this.send(server))?.status !== 200) await sleep(10);
    };
    const callers = servers.flatMap((server) => Array.from({ length: CALLERS }, () => call(server)));
    await Promise.all([happening().finally(() => over = true), ...callers]);
  }

  /** Each problem must have been a 503 with `Retry-After`. */
  assertAllRetryable() {
    for (const answer of this.problems) {
      assertRetryable(answer, answer.body?.code === "WRITE_UNCONFIRMED" ? answer.body.code : undefined);
    }
  }

  /** What was acknowledged is there, what was refused is not, and no transfer is there in part or twice. */
  async audit({ sql }: Place, opening = OPENING_BALANCE) {
    const rows = await sql(
      `select transfer, account, amount from "Entry" union all select null, id, balance from "Account"`,
    );
    const entries = rows.filter(({ transfer }) => transfer !== null);
    const booked = Map.groupBy(entries, ({ transfer }) => transfer);
    const sum = (list: typeof rows) => list.reduce((total, { amount }) => total + Number(amount), 0);
    assert.deepEqual(this.made.filter((id) => !booked.has(id)), [], "Acknowledged transfers are missing");
    assert.deepEqual(this.refused.filter((id) => booked.has(id)), [], "Refused transfers were made");
    assert.deepEqual([...booked.values()].filter((sides) => sides.length !== 2 || sum(sides) !== 0), []);

    const accounts = rows.filter(({ transfer }) => transfer === null);
    assert.equal(sum(accounts), ACCOUNTS * opening);
    for (const { account, amount: balance } of accounts) {
      assert.equal(Number(balance), opening + sum(entries.filter((entry) => entry.account === account)));
      assert.ok(balance >= 0);
    }
  }

  toString() {
    return `${this.made.length} made, ${this.refused.length} refused, ${this.unknown.length} with no sure answer`;
  }
}
