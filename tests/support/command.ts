// Runs the command as a user would.
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import type { TestContext } from "node:test";
import { NODE_FLAGS, ROOT, start } from "./host.ts";

/** How each runtime runs a file of this checkout. */
export const RUNTIMES = {
  node: [process.execPath, ...NODE_FLAGS],
  deno: ["deno", "run", "-A", "--config", join(ROOT, "deno.json")],
  bun: ["bun", "--conditions=restmill-source"],
};

export function restmill(
  t: TestContext,
  args: string[],
  { cwd = ROOT, runtime = "node" }: { cwd?: string; runtime?: string } = {},
) {
  const [command, ...flags] = RUNTIMES[runtime as keyof typeof RUNTIMES];
  return start(t, command, [...flags, join(ROOT, "src/cli/main.ts"), ...args], cwd);
}

export function npmStart(t: TestContext, args: string[], cwd?: string) {
  return start(t, process.execPath, [join(ROOT, "scripts/launch.mjs"), "scripts/start.ts", ...args], cwd);
}

/** A temporary folder whose modules can import restmill. */
export function folderInCheckout(t: TestContext) {
  mkdirSync(join(ROOT, ".cache"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, ".cache", "project-"));
  t.after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
