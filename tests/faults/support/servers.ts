// Starts and ends the bank's servers, and the databases under them.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { after, type TestContext } from "node:test";
import { build } from "esbuild";
import pg from "pg";
import { type PostgresServer, startPostgres } from "../../../scripts/testing/postgres-server.ts";
import { clientOf, ORIGIN } from "../../support/client.ts";
import { ROOT, temporaryFolder } from "../../support/host.ts";
import { PATIENCE_MILLISECONDS, until } from "../../support/until.ts";

export { until };
export const RUNTIMES = { node: [process.execPath, "--no-warnings"], deno: ["deno", "run", "-A"], bun: ["bun"] };

mkdirSync(join(ROOT, ".cache"), { recursive: true });
const folder = mkdtempSync(join(ROOT, ".cache", "faults-"));
let bundled: Promise<unknown> | undefined;
let postgres: Promise<PostgresServer> | undefined;
after(async () => {
  await (await postgres)?.stop();
  rmSync(folder, { recursive: true, force: true });
});

/** A server starts several times as fast from a bundle, and some tests start fifty. */
async function serverScript() {
  await (bundled ??= build({
    entryPoints: [join(import.meta.dirname, "server.ts")],
    outdir: folder,
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    conditions: ["restmill-source"],
    external: ["pg", "@electric-sql/pglite", "@libsql/client"],
  }));
  return join(folder, "server.js");
}

export type Server = Awaited<ReturnType<typeof startServer>>;

/** Starts a server in a process of its own, which is killed with the test. `more` is for server.ts. */
export async function startServer(t: TestContext, source: string, runtime = "node", ...more: string[]) {
  const [command, ...flags] = RUNTIMES[runtime as keyof typeof RUNTIMES];
  const child = spawn(command, [...flags, await serverScript(), source, ...more], {
    env: { ...process.env, NO_COLOR: "1" },
  });
  const ended = once(child, "close");
  const kill = async () => void (child.kill("SIGKILL"), await ended);
  t.after(kill);
  let log = "";
  child.stderr.on("data", (chunk) => log = (log + chunk).slice(-20_000));
  const [printed] = await Promise.race([once(child.stdout, "data"), ended]);
  const port = Number(/port (\d+);/.exec(printed)?.[1] ?? assert.fail(`The server did not start: ${log}`));
  const url = `http://127.0.0.1:${port}`;
  const client = clientOf((request) =>
    fetch(new Request(request.url.replace(ORIGIN, url), request), {
      signal: AbortSignal.timeout(PATIENCE_MILLISECONDS),
    })
  );
  return { ...client, url, port, pid: child.pid!, kill, log: () => log };
}

/** The Postgres server of this file's tests. */
export const postgresServer = () => postgres ??= startPostgres();

/** A database as a server names it, and a way to it that is not restmill's. */
export interface Place {
  source: string;
  // deno-lint-ignore no-explicit-any
  sql(text: string): Promise<any[]>;
}

let databases = 0;

export async function newPostgres(): Promise<Place> {
  const at = (source: string): Place => ({
    source,
    async sql(text) {
      const client = new pg.Client(source);
      await client.connect();
      return (await client.query(text).finally(() => client.end())).rows;
    },
  });
  const [{ url }, name] = [await postgresServer(), `faults_${++databases}`];
  await at(url).sql(`create database ${name}`);
  // The default of a second would only make the tests slow.
  await at(url).sql(`alter database ${name} set deadlock_timeout = '20ms'`);
  return at(url.replace(/[^/]*$/, name));
}

export function newSqlite(t: TestContext): Place {
  const source = join(temporaryFolder(t), "bank.db");
  return {
    source,
    // deno-lint-ignore require-await
    async sql(text) {
      using database = new DatabaseSync(source, { timeout: PATIENCE_MILLISECONDS });
      return database.prepare(text).all();
    },
  };
}

/** Its `sql` is for when no server has the folder. */
export function newPglite(t: TestContext): Place {
  const source = join(temporaryFolder(t), "bank");
  return {
    source,
    async sql(text) {
      const database = await (await import("@electric-sql/pglite")).PGlite.create(source);
      return (await database.query(text).finally(() => database.close())).rows;
    },
  };
}

/** Fails if Postgres has a session that was left in a transaction, or more than the servers' pools may hold. */
export async function assertNoLeak({ sql }: Place, servers = 1) {
  const others = "from pg_stat_activity where datname = current_database() and pid != pg_backend_pid()";
  const states = async () => (await sql(`select state ${others} and backend_type = 'client backend'`));
  await until("no session is in a transaction", async () => (await states()).every(({ state }) => state === "idle"));
  await until("no more sessions are open than the pools hold", async () => (await states()).length <= 10 * servers);
}

/** Stands in for a full disk: the process, and those that it starts later, cannot write beyond this in any file. */
export function limitFileSize(pid: number, bytes: number | "unlimited") {
  // Without the capability for it, only its own user may change a process's limits.
  const { uid, gid } = statSync(`/proc/${pid}`);
  execFileSync("prlimit", ["--pid", String(pid), `--fsize=${bytes}:`], { uid, gid, cwd: "/" });
}
