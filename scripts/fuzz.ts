// `npm run fuzz [-- --db <name> --seconds <n> --seed <n>]`
// Corrupts valid queries, bodies, cursors, keys, CSV files and headers. It fails on a 500, a logged error, a hang or a
// changed prototype, and when nearly all or nearly none of the requests are rejected.
// The requests run in a thread of their own, so that this one can tell which of them never ends.
import { join } from "node:path";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { parseArgs } from "node:util";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { PGlite } from "@electric-sql/pglite";
import pg from "pg";
import type { Database } from "restmill";
import { d1 } from "restmill/d1";
import { memory } from "restmill/memory";
import { pglite } from "restmill/pglite";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { type Counts, fuzz, poorlyTested } from "../tests/fuzz/round.ts";
import { startPostgres } from "./testing/postgres-server.ts";
import { startWorker } from "./testing/workerd.ts";

const REQUESTS_IN_A_ROUND = 600;
const HANG_SECONDS = 60;
const MOST_FAULTS = 20;
const RESET = "drop schema public cascade; create schema public";

interface Job {
  database: string;
  seed: number;
  seconds: number;
  url?: string;
}

interface Target {
  /** Empties the database, and gives a way to connect to it. */
  empty(): Promise<() => Database> | (() => Database);
  close?(): Promise<unknown>;
}

const TARGETS: Record<string, (job: Job) => Target | Promise<Target>> = {
  sqlite: () => ({
    empty() {
      const client = new DatabaseSync(":memory:");
      return () => sqlite(client);
    },
  }),
  memory: () => ({
    empty() {
      const database = memory();
      return () => database;
    },
  }),
  postgres({ url }) {
    const pool = new pg.Pool({ connectionString: url });
    return { empty: () => pool.query(RESET).then(() => () => postgres(pool)), close: () => pool.end() };
  },
  async pglite() {
    const client = await PGlite.create();
    return { empty: () => client.exec(RESET).then(() => () => pglite(client)), close: () => client.close() };
  },
  async d1() {
    const worker = await startWorker(join(import.meta.dirname, "../tests/fixtures/env-worker.ts"));
    const binding = await worker.getD1Database("DB");
    const tables =
      "select name from sqlite_schema where type = 'table' and name not glob '_cf_*' and name not glob 'sqlite_*'";
    return {
      async empty() {
        // Children come after their parents.
        const { results } = await binding.prepare(`${tables} order by rowid desc`).all();
        for (const { name } of results) await binding.prepare(`drop table "${name}"`).run();
        return () => d1(binding as never);
      },
      close: () => worker.dispose(),
    };
  },
};

/** Runs at least one round, and further ones until the time is up. */
async function runRounds(job: Job) {
  const target = await TARGETS[job.database](job);
  const counts: Counts = {};
  const faults: string[] = [];
  const onRequest = (described: string) => parentPort!.postMessage(described);
  const end = Date.now() + job.seconds * 1000;
  let { seed } = job;
  try {
    do {
      const connect = await target.empty();
      faults.push(...await fuzz({ seed: seed++, requests: REQUESTS_IN_A_ROUND, connect, counts, onRequest }));
    } while (Date.now() < end && faults.length < MOST_FAULTS);
  } finally {
    await target.close?.();
  }
  parentPort!.postMessage({ counts, faults: [...faults, ...poorlyTested(counts)], lastSeed: seed - 1 });
}

function watch(job: Job) {
  return new Promise<{ counts: Counts; faults: string[]; lastSeed: number }>((resolve, reject) => {
    let last = "the start";
    const timer = setTimeout(() => reject(new Error(`No answer in ${HANG_SECONDS} s to ${last}`)), HANG_SECONDS * 1000);
    new Worker(import.meta.filename, { workerData: job })
      .on("error", (cause) => reject(new Error(`The run broke off at ${last}`, { cause })))
      .on("message", (message) => {
        if (typeof message !== "string") return clearTimeout(timer), resolve(message);
        last = message;
        timer.refresh();
      });
  });
}

async function main() {
  const { values } = parseArgs({
    options: {
      db: { type: "string", multiple: true, default: ["sqlite", "postgres", "d1"] },
      seconds: { type: "string", default: "100" },
      seed: { type: "string", default: String(Math.floor(Math.random() * 1e9)) },
    },
  });
  const [seed, seconds] = [Number(values.seed), Number(values.seconds)];
  if (!Number.isInteger(seed) || !(seconds >= 0)) throw new Error("--seed and --seconds take numbers");
  const unknown = values.db.find((name) => !Object.hasOwn(TARGETS, name));
  if (unknown) throw new Error(`"${unknown}" is not one of ${Object.keys(TARGETS).join(", ")}`);

  let failed = false;
  for (const database of values.db) {
    const server = database === "postgres" ? await startPostgres() : undefined;
    const { counts, faults, lastSeed } = await watch({ database, seed, seconds, url: server?.url })
      .finally(() => server?.stop());
    const total = (name: "sent" | "passed") => Object.values(counts).reduce((sum, count) => sum + count[name], 0);
    console.table(counts);
    for (const fault of faults) console.log(`${fault}\n`);
    console.log(
      `${database}, seeds ${seed} to ${lastSeed}: ${total("sent")} requests, ${total("passed")} past the parsers, ` +
        `${faults.length} faults`,
    );
    if (faults.length > 0) console.log(`To repeat one: npm run fuzz -- --db ${database} --seconds 0 --seed <its seed>`);
    failed ||= faults.length > 0;
  }
  return failed;
}

if (!isMainThread) await runRounds(workerData);
else process.exit(Number(await main().catch((error) => (console.error(error), true))));
