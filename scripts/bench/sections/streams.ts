// Many streams on one process, each of another user, and each of which gets every write.
import assert from "node:assert/strict";
import { get, type IncomingMessage } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startPostgres } from "../../testing/postgres-server.ts";
import { newFolder } from "../copies.ts";
import { atMost, number, table } from "../figures.ts";
import { ROOT, RUNTIMES, startServer } from "../processes.ts";
import { cleanUpAfter, progress, type Section } from "../section.ts";

const [STREAMS, WRITES, WARM_UP, IDLE_SECONDS] = [1000, 100, 10, 6];
const SMALL_HEAP = ["--max-semi-space-size=16", "--max-old-space-size=96"];
const RULES = { own: "a rule on the row", member: "a rule through membership" };

async function measure(address: string) {
  const usage = async (): Promise<{ reads: number; megabytes: number }> =>
    await (await fetch(`${address}/usage`)).json();
  const delays: number[] = [];
  let [sentAt, arrived] = [0, Promise.withResolvers<void>()];
  const streams: IncomingMessage[] = [];
  for (let user = 1; user <= STREAMS; user++) {
    const headers = { accept: "text/event-stream", "x-user": String(user) };
    const stream = await new Promise<IncomingMessage>((opened, failed) =>
      get(`${address}/api/messages/_changes`, { headers, agent: false }, opened).on("error", failed)
    );
    assert.equal(stream.statusCode, 200);
    streams.push(stream.on("error", (error) => arrived.reject(error)));
    stream.on("data", (chunk) => {
      if (chunk.includes('"upsert"') && delays.push(performance.now() - sentAt) % STREAMS === 0) arrived.resolve();
    });
  }

  // The time runs from before the write is sent, so it is a little more than that from its commit.
  for (let write = 0; write < WARM_UP + WRITES; write++) {
    [sentAt, arrived] = [performance.now(), Promise.withResolvers()];
    const body = JSON.stringify({ roomId: 1, userId: 0, text: `Message ${write}` });
    const headers = { "content-type": "application/json" };
    const answer = await fetch(`${address}/api/messages`, { method: "POST", headers, body });
    assert.equal(answer.status, 201, await answer.text());
    await arrived.promise;
  }
  const before = await usage();
  await sleep(IDLE_SECONDS * 1000);
  const { reads, megabytes } = await usage();
  for (const stream of streams) stream.destroy();
  const sorted = delays.slice(WARM_UP * STREAMS).sort((a, b) => a - b);
  const [p50, p99] = [0.5, 0.99].map((share) => sorted[Math.floor(sorted.length * share)]);
  return { p50, p99, megabytes, idle: (reads - before.reads) / IDLE_SECONDS };
}

async function serveAndMeasure(rule: string, location: string, flags: string[] = []) {
  const script = join(ROOT, "scripts/bench/servers/streams.ts");
  const server = await startServer([...RUNTIMES.node, ...flags, script, rule, String(STREAMS), location]);
  return await cleanUpAfter(() => measure(server.address), server.stop);
}

const DATABASES = [{
  name: "sqlite",
  label: "SQLite",
  run: (rule: string) => serveAndMeasure(rule, join(newFolder(), "messages.sqlite")),
}, {
  // On a large machine, V8 lets garbage grow to several times what is in use.
  name: "small-heap",
  label: "SQLite, small heap",
  run: (rule: string) => serveAndMeasure(rule, join(newFolder(), "messages.sqlite"), SMALL_HEAP),
}, {
  name: "postgres",
  label: "Postgres",
  async run(rule: string) {
    const server = await startPostgres();
    return await cleanUpAfter(() => serveAndMeasure(rule, server.url), server.stop);
  },
}];

export const streams: Section = {
  title: "Streams",
  choices: DATABASES.map(({ name }) => name),
  async run({ only }) {
    const results = [];
    for (const { label, run } of DATABASES.filter(({ name }) => only?.includes(name) ?? true)) {
      for (const [rule, words] of Object.entries(RULES)) {
        progress(`${label}, ${words}`);
        results.push({ label: `${label}, ${words}`, ...await run(rule) });
      }
    }
    if (results.length === 0) return undefined;
    const rows = results.map(({ label, p50, p99, megabytes, idle }) => [
      label,
      ...[p50, p99, megabytes, idle].map((figure) => number(figure)),
    ]);
    return {
      text: table(
        ["Streams", "Median, ms", "p99, ms", "Peak memory, MB", "Reads of the log a second, when idle"],
        rows,
      ),
      verdicts: results.flatMap(({ label, p99, megabytes, idle }) => [
        atMost(`${label}: p99`, p99, 250, "ms", 0),
        atMost(`${label}: memory`, megabytes, 300, "MB", 0),
        atMost(`${label}: idle reads`, idle, 6, "a second", 0),
      ]),
    };
  },
};
