// `serve --watch` runs the same command line in a child process, and replaces that process when a file changes.
// Loading the module again in one process would leave its timers, connections and locks behind.
import { type ChildProcess, fork } from "node:child_process";
import { relative } from "node:path";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { UsageError } from "../command.ts";
import { oneLine, printable, printError, printWarning } from "../terminal.ts";
import { importedFiles, versionOf } from "./imported-files.ts";

/** Set for the child, to the port that it is to listen on. */
const CHILD_PORT = "RESTMILL_WATCH_PORT";
/** Polling also works where editors replace files, and on mounted folders that send no events. */
const POLL_MILLISECONDS = 150;
const USAGE_EXIT_CODE = 2;

/** Starts a server on a port, and gives its address. */
type StartServer = (port: string) => Promise<string>;

/** Serves a module until the process is told to stop, and starts again after each change. It gives the exit code. */
export async function serveAndWatch(module: string, port: string, start: StartServer): Promise<number | void> {
  const childPort = process.env[CHILD_PORT];
  delete process.env[CHILD_PORT];
  return childPort === undefined ? await supervise(module, port) : await serveAsChild(childPort, start);
}

async function supervise(module: string, port: string): Promise<number> {
  let child: ChildProcess | undefined;
  let isStopping = false;
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    process.on(signal, () => {
      isStopping = true;
      child?.kill(signal);
    });
  }

  while (!isStopping) {
    const files = importedFiles(module);
    child = fork(process.argv[1], process.argv.slice(2), { env: { ...process.env, [CHILD_PORT]: port } });
    // After `--port 0`, later servers keep the port that the first one got.
    child.on("message", (message) => port = Object(message)[CHILD_PORT] ?? port);
    let changed: string | undefined;
    const exited = exitOf(child).then((code) => {
      child = undefined;
      isStopping ||= code === USAGE_EXIT_CODE;
      if (isStopping) return code;
      if (!changed) printWarning("The server has stopped, and will start again after a change");
      return 0;
    });

    while (!changed) {
      await sleep(POLL_MILLISECONDS);
      if (isStopping) return await exited;
      changed = [...files].find(([file, version]) => versionOf(file) !== version)?.[0];
    }
    console.log(printable(`Restarting, as ${relative(".", changed)} has changed`));
    child?.kill("SIGTERM");
    await exited;
  }
  return 0;
}

/** A child that a signal ends had not started to listen, and so had nothing to finish. */
function exitOf(child: ChildProcess): Promise<number> {
  return new Promise((exited, failed) => child.once("exit", (code) => exited(code ?? 0)).once("error", failed));
}

async function serveAsChild(port: string, start: StartServer): Promise<void> {
  stopWithoutParent();
  try {
    const address = await start(port);
    // With a callback, it is no error if the parent has gone.
    process.send?.({ [CHILD_PORT]: address.slice(address.lastIndexOf(":") + 1) }, () => {});
  } catch (error) {
    printError(oneLine(error));
    if (!(error instanceof UsageError)) printPlace(error);
    // The module may have started a timer before it failed.
    process.exit(error instanceof UsageError ? USAGE_EXIT_CODE : 1);
  }
}

/** If the parent is killed, the child must not stay and hold the port. Deno does not always emit `disconnect`. */
function stopWithoutParent(): void {
  const parent = process.ppid;
  const timer = setInterval(() => {
    try {
      process.kill(parent, 0);
    } catch {
      clearInterval(timer);
      process.kill(process.pid, "SIGTERM");
    }
  }, POLL_MILLISECONDS);
}

/** The message of a syntax error does not say where it is, so this prints the first place in the user's own files. */
function printPlace(error: unknown): void {
  const { file, line } = Object(Object(error).position);
  const details = file ? `${file}:${line}` : inspect(error);
  const places = details.match(/(?:file:\/\/)?(?:\b[A-Z]:)?[\\/][^\s()]+\.[cm]?[jt]sx?:\d+/g) ?? [];
  const place = places.find((each) => !each.includes("node_modules"));
  if (place && !oneLine(error).includes(place)) console.error(`  at ${printable(place)}`);
}
