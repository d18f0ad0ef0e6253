import assert from "node:assert/strict";
import { test, type TestContext } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startPgBouncer } from "../../scripts/testing/pgbouncer.ts";
import { SECRET, startReceiver } from "../support/receiver.ts";
import {
  newPostgres,
  newSqlite,
  type Place,
  postgresServer,
  type Server,
  startServer,
  until,
} from "./support/servers.ts";
import { seeded } from "./support/transfers.ts";

const KILLS = 6;
const RUNTIMES = ["node", "deno", "bun"];

/** Writes until the server is dead. Every third batch adds an entry and then fails. */
async function write(server: Server, outcomes: number[]) {
  for (let i = 0;; i++) {
    const body = { transfer: i % 3 === 2 ? "rolled back" : "kept", account: 1, amount: i };
    const last = i % 3 === 2 ? { method: "DELETE", path: "/entries/0" } : { method: "POST", path: "/entries", body };
    const requests = [{ method: "POST", path: "/entries", body }, last];
    const answer = await server.send("POST /api/batch", { requests }).catch(() => undefined);
    if (!answer) return;
    outcomes.push(answer.status);
    await sleep(20);
  }
}

async function killDuringDeliveries(t: TestContext, place: Place, processes: number) {
  const random = seeded(19);
  let hold: (() => void) | undefined;
  const accepted: number[] = [];
  const { url, received } = await startReceiver(t, (response, { data }) => {
    if (hold) return hold();
    if (random(25) === 0) return response.writeHead(500).end();
    accepted.push(data.id);
    response.end();
  });
  const outcomes: number[] = [];
  for (let round = 0; round < KILLS; round++) {
    const start = (_: unknown, i: number) => startServer(t, place.source, RUNTIMES[(round + i) % 3], url, SECRET);
    const servers = await Promise.all(Array.from({ length: processes }, start));
    const writing = servers.map((server) => write(server, outcomes));
    const [enough, written] = [accepted.length + 10 + random(30), outcomes.length + 6];
    await until("some changes have arrived", () => accepted.length >= enough && outcomes.length >= written);
    // The servers die while one of them waits for the answer to a message, which is never accepted.
    await new Promise<void>((resolve) => hold = resolve);
    await Promise.all([...servers.map(({ kill }) => kill()), ...writing]);
    hold = undefined;
  }

  // The last server gets no request, and so must go on by itself.
  await startServer(t, place.source, "node", url, SECRET);
  const committed = async () => (await place.sql('select id from "Entry" order by id')).map(({ id }) => Number(id));
  await until(
    "every committed change is accepted",
    async () => new Set(await committed()).isSubsetOf(new Set(accepted)),
  );
  const firsts = [...new Set(accepted)];
  assert.deepEqual(processes === 1 ? firsts : firsts.toSorted((a, b) => a - b), await committed());
  assert.deepEqual(received.filter(({ data }) => data.transfer !== "kept"), []);
  assert.ok(outcomes.includes(200) && outcomes.includes(404), "Some batches must commit, and some roll back");
  assert.equal(
    new Set(received.map(({ id, data }) => `${id} ${data.id}`)).size,
    firsts.length,
    "A repeat has a new id",
  );
  t.diagnostic(`${KILLS} kills: ${firsts.length} changes, accepted ${accepted.length} times`);
}

test("kill -9 during deliveries on SQLite loses no committed change, and sends none that was rolled back", async (t) => {
  await killDuringDeliveries(t, newSqlite(t), 1);
});

test("kill -9 of two processes that share the deliveries through PgBouncer does the same", async (t) => {
  const place = await newPostgres();
  const pooler = await startPgBouncer((await postgresServer()).url);
  t.after(() => pooler.stop());
  await killDuringDeliveries(t, { ...place, source: pooler.urlOf(place.source) }, 2);
});
