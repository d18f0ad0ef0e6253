// Runs commands in a new project as a user would type them.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import type { TestContext } from "node:test";
import { ROOT } from "./manifests.ts";

const SERVER_MILLISECONDS = 10 * 60_000;

/** Where a command runs. */
export interface Terminal {
  readonly cwd: string;
  readonly env: NodeJS.ProcessEnv;
}

/** A command that goes on running. */
export interface RunningServer {
  /** All that it has printed so far. */
  output(): string;
  /** Waits until the output from this offset on matches. */
  printed(pattern: RegExp, offset?: number): Promise<RegExpExecArray>;
  /** Presses Ctrl-C, and waits until all of its processes have gone. */
  stop(): Promise<void>;
}

/** No tool may report usage, look for updates or wait for an answer. */
const QUIET = {
  CI: "true",
  NO_COLOR: "1",
  DO_NOT_TRACK: "1",
  DENO_NO_UPDATE_CHECK: "1",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  WRANGLER_HIDE_BANNER: "true",
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_update_notifier: "false",
  npm_config_prefer_offline: "true",
};

/** A terminal in an empty folder, without the variables that a project or its tools would take from this one. */
export function newTerminal(t: TestContext): Terminal {
  const cwd = mkdtempSync(join(tmpdir(), "restmill-project-"));
  t.after(() => rmSync(cwd, { recursive: true, force: true }));
  const isForeign = (name: string) => /^(?:CLOUDFLARE|CF|BETTER_AUTH|DATABASE|RESTMILL|NODE_TEST)_/.test(name);
  const inherited = Object.entries(process.env).filter(([name]) => !isForeign(name));
  return { cwd, env: { ...Object.fromEntries(inherited), ...QUIET, WRANGLER_LOG_PATH: join(ROOT, ".cache/wrangler") } };
}

/** Starts a command that is stopped with the test at the latest. */
export function startServer(t: TestContext, [command, ...args]: readonly string[], terminal: Terminal): RunningServer {
  // In a group of its own, which gets a signal as a terminal's would: npm and npx do not always pass one on.
  const child = spawn(command, args, { ...terminal, detached: true });
  let [output, hasEnded] = ["", false];
  const closed = once(child, "close").then(() => hasEnded = true);
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => child.emit("output", output += chunk));
  }

  async function end(signal: NodeJS.Signals): Promise<void> {
    try {
      if (!hasEnded) process.kill(-child.pid!, signal);
    } catch { /* The group has gone, and its output is about to close. */ }
    await closed;
  }
  const limit = setTimeout(() => end("SIGKILL"), SERVER_MILLISECONDS).unref();
  t.after(() => end("SIGKILL").finally(() => clearTimeout(limit)));

  return {
    output: () => output,
    stop: () => end("SIGINT"),
    async printed(pattern, offset = 0) {
      while (!pattern.test(output.slice(offset))) {
        if (hasEnded) throw new Error(`${command} ended without printing ${pattern}:\n${output}`);
        await Promise.race([once(child, "output"), closed]);
      }
      return pattern.exec(output.slice(offset))!;
    },
  };
}
