// `npm test [-- <file or folder>... --db <name> --runtime <name> --name <text>]`
import { globSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import pg from "pg";
import { ON_REQUEST, POOLED, RUN_BY_WORKERD, USUAL } from "../tests/support/test-database.ts";
import { MONGOD, type MongoTestServer, startMongo } from "./testing/mongodb-server.ts";
import { PGBOUNCER, type Pooler, startPgBouncer } from "./testing/pgbouncer.ts";
import { startPostgres } from "./testing/postgres-server.ts";
import { runInWorkerd, runUnder, type Tally } from "./testing/runtimes.ts";

const DATABASES: string[] = [...USUAL, ...ON_REQUEST];
const SMOKE_TESTED_EVERYWHERE = ["libsql", "kysely-sqlite", "mongodb"];
const RUNTIMES = ["node", "deno", "bun", "workerd"] as const;
/** One more than the cores of the smallest machine, as a job often waits for a server. */
const JOBS_AT_ONCE = 3;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    db: { type: "string", multiple: true },
    runtime: { type: "string", multiple: true },
    name: { type: "string" },
  },
});
for (
  const [given, known] of [[values.db, DATABASES], [values.runtime, RUNTIMES]] as [string[] | undefined, string[]][]
) {
  const unknown = given?.find((name) => !known.includes(name));
  if (unknown) throw new Error(`"${unknown}" is not one of ${known.join(", ")}`);
}

const root = resolve(import.meta.dirname, "..");
const chosen = positionals.map((file) => resolve(file));
process.chdir(root);
const filesIn = (folder: string): string[] =>
  globSync(join(root, "tests", folder, "**/*.test.ts")).sort().filter((file) =>
    chosen.length === 0 || chosen.some((path) => file === path || file.startsWith(path + sep))
  );

const databases = values.db ?? [...USUAL];
// Naming a file or a database asks for a quick run, so each database then runs on one runtime only.
const quick = chosen.length > 0 || values.db !== undefined;
const runtimes = RUNTIMES.filter((runtime) => {
  if (!databases.some((database) => (RUN_BY_WORKERD as string[]).includes(database) === (runtime === "workerd"))) {
    return false;
  }
  return values.runtime?.includes(runtime) ?? (!quick || runtime === "node" || runtime === "workerd");
});
const jobs = [
  // These start processes and Workers of their own, so one runtime is enough to drive them.
  ...values.runtime?.includes("node") ?? true
    ? [{ label: "host", runtime: "node" as const, files: filesIn("host") }]
    : [],
  ...runtimes.map((runtime) => ({ label: runtime as string, runtime, files: filesIn("suite") })),
].filter(({ files }) => files.length > 0);

mkdirSync(".cache", { recursive: true });
const scratch = mkdtempSync(join(root, ".cache", "test-"));
const tallies: Tally[] = [];
const isPooled = (name: string): boolean => (POOLED as string[]).includes(name);
// In CI, and where it is named, a missing PgBouncer fails the run.
const skipsPooler = !values.db && !PGBOUNCER && process.env.CI !== "true";
if (skipsPooler) console.log(`skipped: ${POOLED.join(" and ")} (pgbouncer is not installed)`);
const server = databases.some((name) => name.endsWith("postgres") || isPooled(name))
  ? await startPostgres()
  : undefined;
let pooler: Pooler | undefined;
const skipsMongo = !values.db && !MONGOD && process.env.CI !== "true";
if (skipsMongo) console.log("skipped: mongodb (mongod is not installed)");
let mongo: MongoTestServer | undefined;

async function runJob({ label, runtime, files }: (typeof jobs)[number]): Promise<void> {
  const started = performance.now();
  const folder = join(scratch, label);
  mkdirSync(folder);
  const env = {
    TZ: "Pacific/Auckland",
    ...databasesFor(runtime),
    TEST_POSTGRES_URL: await postgresFor(label),
    ...await pooledFor(label),
    TEST_MONGODB_URL: mongo?.url,
  };
  const run = { files, folder, env, name: values.name };
  const tally = await (runtime === "workerd" ? runInWorkerd(run) : runUnder(runtime, run))
    .catch((error): Tally => ({ passed: 0, failed: 1, skipped: [], output: String(error.stack) }));
  tallies.push(tally);
  if (tally.failed > 0) console.log(tally.output);
  for (const name of tally.skipped) console.log(`skipped: ${name}`);
  console.log(
    `${label} ran ${tally.passed + tally.failed} tests in ${
      Math.round((performance.now() - started) / 1000)
    } s; ${tally.failed} failed`,
  );
}

/** Unless databases are named, libSQL gets the whole suite on Node only, and what is left out the conformance suite. */
function databasesFor(runtime: string): Record<string, string> {
  const whole = values.db ?? databases.filter((name) => name !== "libsql" || runtime === "node");
  const others = runtime === "deno" || runtime === "bun" ? SMOKE_TESTED_EVERYWHERE : DATABASES;
  const isRunning = (name: string): unknown => name === "mongodb" ? mongo : pooler || !isPooled(name);
  const smoke = values.db ? [] : others.filter((name) => !whole.includes(name) && isRunning(name));
  return { TEST_DATABASES: whole.join(), TEST_SMOKE_DATABASES: smoke.join() };
}

/** Jobs run side by side, so each has a database of its own. */
async function postgresFor(name: string, settings: string[] = []): Promise<string | undefined> {
  if (!server) return undefined;
  const client = new pg.Client(server.url);
  await client.connect();
  try {
    await client.query(`create database ${name}`);
    for (const setting of settings) await client.query(`alter database ${name} set ${setting}`);
  } finally {
    await client.end();
  }
  return server.url.replace(/[^/]*$/, name);
}

/** Behind the pooler, values are printed in other formats, so that a statement which lacks restmill's gives it away. */
async function pooledFor(name: string): Promise<Record<string, string>> {
  const formats = ["DateStyle = 'SQL, DMY'", "bytea_output = escape", "extra_float_digits = 0"];
  const direct = pooler && await postgresFor(`${name}_pooled`, formats);
  return pooler && direct ? { TEST_UNPOOLED_URL: direct, TEST_POOLED_URL: pooler.urlOf(direct) } : {};
}

try {
  if (server && (values.db?.some(isPooled) ?? !skipsPooler)) pooler = await startPgBouncer(server.url);
  if (values.db?.includes("mongodb") ?? !skipsMongo) mongo = await startMongo();
  const waiting = jobs.values();
  await Promise.all(Array.from({ length: JOBS_AT_ONCE }, async () => {
    for (const job of waiting) await runJob(job);
  }));
} finally {
  await pooler?.stop();
  await mongo?.stop();
  await server?.stop();
  rmSync(scratch, { recursive: true, force: true });
}

const sum = (of: (tally: Tally) => number): number => tallies.reduce((total, tally) => total + of(tally), 0);
const [passed, failed, skipped] = [sum((t) => t.passed), sum((t) => t.failed), sum((t) => t.skipped.length)];
if (passed + failed + skipped === 0) console.log("No test matches; name a file in tests/suite or tests/host.");
console.log(`${passed} passed, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ""}`);
process.exitCode = failed > 0 || passed + skipped === 0 ? 1 : 0;
