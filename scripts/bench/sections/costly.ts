// The time of the costliest requests that are known on Chinook.
import pg from "pg";
import type { Database } from "restmill";
import { pglite } from "restmill/pglite";
import { postgres } from "restmill/postgres";
import { openChinook } from "../../../tests/limits/chinook.ts";
import { COSTLY } from "../../../tests/limits/costly.ts";
import { startPostgres } from "../../testing/postgres-server.ts";
import { atMost, number, table } from "../figures.ts";
import { cleanUpAfter, progress, type Section, type Verdict } from "../section.ts";

/** A regex is given up after five. */
const FEW_SECONDS = 6;

async function measure(database?: Database, prepare?: () => Promise<unknown>) {
  const { send, close } = await openChinook(database);
  return await cleanUpAfter(async () => {
    await prepare?.();
    const found = [];
    for (const request of COSTLY) {
      const started = performance.now();
      const status = await send(request);
      const seconds = (performance.now() - started) / 1000;
      progress(`${request.name}: ${status} in ${number(seconds, 1)} s`);
      found.push({ name: request.name, status, seconds });
    }
    return found.sort((a, b) => b.seconds - a.seconds);
  }, close);
}

async function onPostgres() {
  const server = await startPostgres();
  const pool = new pg.Pool({ connectionString: server.url });
  return await cleanUpAfter(
    () => measure(postgres(pool), () => pool.query("analyze")),
    () => pool.end().finally(server.stop),
  );
}

const DATABASES = [
  { name: "sqlite", label: "SQLite", run: () => measure() },
  // It gathers no statistics by itself, so its planner has to guess.
  { name: "pglite", label: "PGlite", run: () => measure(pglite()) },
  { name: "postgres", label: "Postgres", run: onPostgres },
];

export const costly: Section = {
  title: "The costliest requests",
  choices: DATABASES.map(({ name }) => name),
  onlyByName: true,
  async run({ only }) {
    const rows: string[][] = [];
    const verdicts: Verdict[] = [];
    for (const { label, run } of DATABASES.filter(({ name }) => only?.includes(name) ?? true)) {
      const found = await run();
      const slowest = [200, 400].map((status) => found.find((each) => each.status === status)!);
      rows.push([label, ...slowest.map(({ name, seconds }) => `${number(seconds, 1)} s (${name})`)]);
      verdicts.push(atMost(`${label}: the slowest`, found[0].seconds, FEW_SECONDS, "s"));
    }
    return { text: table(["Database", "Slowest answer", "Slowest refusal"], rows), verdicts };
  },
};
