import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";

export const ROOT = join(import.meta.dirname, "..", "..");

/** What runs a script of this repository, on each runtime. */
export const RUNTIMES = {
  node: [process.execPath, "--conditions=restmill-source", "--disable-warning=ExperimentalWarning"],
  deno: ["deno", "run", "--allow-all", "--no-check"],
  bun: ["bun", "--conditions=restmill-source"],
};

const START_MILLISECONDS = 60_000;
const STOP_MILLISECONDS = 20_000;

const children = new Set<ChildProcess>();
process.on("exit", () => children.forEach((child) => child.kill("SIGKILL")));

function launch([program, ...args]: readonly string[]) {
  // With a token in the environment, `restmill serve` would ask for it.
  const env = { ...process.env, NODE_ENV: "production", NO_COLOR: "1", RESTMILL_TOKEN: undefined };
  const child = spawn(program, args, { cwd: ROOT, env, stdio: ["ignore", "pipe", "pipe"] });
  children.add(child.once("exit", () => children.delete(child)));
  const printed = { out: "", errors: "" };
  child.stdout.on("data", (chunk) => printed.out += chunk);
  child.stderr.on("data", (chunk) => printed.errors = (printed.errors + chunk).slice(-4000));
  return { child, printed };
}

/** Runs a command to its end, and gives what it printed. */
export async function outputOf(command: readonly string[]): Promise<string> {
  const { child, printed } = launch(command);
  const [code] = await once(child, "close");
  if (code !== 0) throw new Error(`${command.join(" ")} failed:\n${printed.errors || printed.out}`);
  return printed.out;
}

export interface Server {
  readonly address: string;
  /** The end of what it has written to stderr. */
  errors(): string;
  stop(): Promise<void>;
}

/** Starts a server, and waits until it prints its address. */
export async function startServer(command: readonly string[]): Promise<Server> {
  const { child, printed } = launch(command);
  const address = await new Promise<string>((listening, failed) => {
    const fail = () => failed(new Error(`${command.join(" ")} did not start:\n${printed.errors}`));
    setTimeout(fail, START_MILLISECONDS).unref();
    child.once("close", fail);
    child.stdout.on("data", () => {
      const found = /Listening on (http:\S+)\n/.exec(printed.out);
      if (found) listening(found[1]);
    });
  });
  return {
    address,
    errors: () => printed.errors,
    async stop() {
      const timer = setTimeout(() => child.kill("SIGKILL"), STOP_MILLISECONDS);
      if (child.kill("SIGTERM")) await once(child, "exit");
      clearTimeout(timer);
    },
  };
}

export function pinned(core: string, command: readonly string[]): string[] {
  return ["taskset", "--cpu-list", core, ...command];
}

let chosen: { server: string; load: string; all: string } | undefined;

/** The first and the last of the cores that this process may use. */
export function cores() {
  if (chosen) return chosen;
  const all = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync("/proc/self/status", "utf8"))![1];
  const ends = all.split(/[,-]/);
  if (ends.length < 2) throw new Error("Timing a server takes two cores, one for it and one for wrk");
  return chosen = { server: ends[0], load: ends.at(-1)!, all };
}

/** Whatever processes `start` makes stay on wrk's core, as they inherit this one's. */
export async function onLoadCore<T>(start: () => Promise<T>): Promise<T> {
  const pinSelf = (list: string) => outputOf(["taskset", "--cpu-list", "--pid", list, String(process.pid)]);
  await pinSelf(cores().load);
  return await start().finally(() => pinSelf(cores().all));
}

/** Throws unless the programs that time a server are there. */
export function requireLoadTools(): void {
  const packages = { wrk: "wrk", taskset: "util-linux" };
  const missing = Object.entries(packages).filter(([program]) => spawnSync(program, ["--version"]).error);
  if (missing.length === 0) return;
  const programs = missing.map(([program]) => program).join(" and ");
  const mend = `apt install ${missing.map(([, name]) => name).join(" ")}`;
  throw new Error(`Cannot find ${programs}. Timing a server takes Linux, wrk and taskset; on Debian: ${mend}`);
}
