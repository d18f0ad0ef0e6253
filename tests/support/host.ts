// For tests that start processes and servers of their own.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import type { TestContext } from "node:test";
import pg from "pg";

export const ROOT = resolve(import.meta.dirname, "../..");
export const SHARED = resolve(ROOT, "../shared");
export const NODE_FLAGS = ["--conditions=restmill-source", "--disable-warning=ExperimentalWarning"];

/** Whether this run is to use a database. */
export function uses(database: string) {
  return (process.env.TEST_DATABASES?.split(",") ?? ["sqlite", "pglite", "d1"]).includes(database);
}

/** The name and options of a test that needs `../shared`. In CI it is never skipped, so its absence fails it. */
export function needingShared(name: string): [string, { skip: boolean }] {
  const skip = !existsSync(SHARED) && process.env.CI !== "true";
  return [skip ? `${name} (../shared is absent)` : name, { skip }];
}

export function temporaryFolder(t: TestContext) {
  const folder = mkdtempSync(join(tmpdir(), "restmill-test-"));
  t.after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

let databases = 0;

/** The URL of a new database on the tests' Postgres server. */
export async function newPostgresDatabase() {
  const url = process.env.TEST_POSTGRES_URL!;
  const name = `host_${process.pid}_${++databases}`;
  const client = new pg.Client(url);
  await client.connect();
  await client.query(`create database ${name}`).finally(() => client.end());
  return url.replace(/[^/]*$/, name);
}

export interface Started {
  child: ChildProcess;
  /** Waits until the output matches. */
  printed(pattern: RegExp): Promise<RegExpExecArray>;
  ended: Promise<{ code: number | null; output: string }>;
}

/** Starts a process, which is ended with the test. */
export function start(t: TestContext, command: string, args: string[], cwd = ROOT): Started {
  const child = spawn(command, args, { cwd, env: { ...process.env, INIT_CWD: cwd, NO_COLOR: "1" } });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      output += chunk;
      child.emit("output");
    });
  }
  const ended = once(child, "close").then(([code]) => ({ code, output }));
  t.after(async () => void (child.kill() && await ended));
  return {
    child,
    ended,
    async printed(pattern) {
      for (let over = false; !pattern.test(output);) {
        if (over) throw new Error(`${command} ended without printing ${pattern}:\n${output}`);
        over = await Promise.race([once(child, "output").then(() => false), ended.then(() => true)]);
      }
      return pattern.exec(output)!;
    },
  };
}
