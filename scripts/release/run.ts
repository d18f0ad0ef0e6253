import { spawnSync, type SpawnSyncOptions } from "node:child_process";
import process from "node:process";
import { ROOT } from "./manifests.ts";

const MOST_MILLISECONDS = 15 * 60_000;

/** Runs a program to its end, in the checkout unless told otherwise. `output` is stdout and then stderr. */
export function attempt(command: readonly string[], options: SpawnSyncOptions = {}) {
  const { status, stdout, stderr, error } = spawnSync(command[0], command.slice(1), {
    cwd: ROOT,
    env: { ...process.env, NO_COLOR: "1" },
    timeout: MOST_MILLISECONDS,
    maxBuffer: 2 ** 28,
    ...options,
    encoding: "utf8",
  });
  if (error) throw error;
  return { status, stdout, output: stdout + stderr };
}

/** The same for a program that must succeed. It gives stdout. */
export function run(command: readonly string[], options: SpawnSyncOptions = {}): string {
  const { status, stdout, output } = attempt(command, options);
  if (status !== 0) throw new Error(`${command.join(" ")} ended with ${status}:\n${output}`);
  return stdout;
}
