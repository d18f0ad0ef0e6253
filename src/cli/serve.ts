import { createServer, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { getRequestListener } from "@hono/node-server";
import { LOCAL_SCRIPT } from "../plugins/docs/local-script.ts";
import { docsScript, SCRIPT_PATH } from "./docs-script.ts";
import { type Gate, refusalOf } from "./gate.ts";
import type { Served } from "./target.ts";
import { oneLine, printError } from "./terminal.ts";

const ENV = { [LOCAL_SCRIPT]: SCRIPT_PATH };

/** Under npm, one Ctrl-C arrives several times. A signal that comes later than this is another. */
const ECHO_MILLISECONDS = 1000;
/** How long the database gets to close once requests have been given up. */
const CLOSE_MILLISECONDS = 2000;

/** Where to listen, and for whom. */
export interface Listening extends Gate {
  readonly host: string;
  readonly port: number;
  /** Seconds that open requests get to finish once the process is told to stop. */
  readonly grace: number;
}

/** Serves until the process is told to stop, and gives the address once it listens. */
export async function serve(served: Served, listening: Listening): Promise<string> {
  const { host, port } = listening;
  const name = host.includes(":") ? `[${host}]` : host;
  const open = new OpenRequests();

  function answer(request: Request): Response | Promise<Response> {
    const refusal = refusalOf(request, listening);
    if (refusal) return refusal;
    if (request.url.endsWith(SCRIPT_PATH) && new URL(request.url).pathname === SCRIPT_PATH) return docsScript();
    return served.fetch(request, ENV);
  }
  const listener = getRequestListener(answer, { hostname: name });
  const server = createServer((request, response) => open.track(response, () => listener(request, response)));
  await new Promise<void>((ready, failed) => {
    server.once("error", (error: NodeJS.ErrnoException) => failed(listenError(error, listening)));
    server.listen(port, host, ready);
  });
  stopOnSignal(server, open, served, listening.grace);
  return `http://${name}:${(server.address() as AddressInfo).port}`;
}

function listenError(error: NodeJS.ErrnoException, { host, port }: Listening): Error {
  if (error.code === "EADDRINUSE") return new Error(`Port ${port} is in use; choose another with --port`);
  return new Error(`Cannot listen on ${host}, port ${port}: ${error.code ?? error.message}`);
}

/** The requests that have not ended. */
class OpenRequests {
  readonly #responses = new Set<ServerResponse>();
  #draining = false;

  get size(): number {
    return this.#responses.size;
  }

  /** A request is open until its response has closed and its handler has ended, which a hang-up does not stop. */
  track(response: ServerResponse, handle: () => Promise<void>): void {
    let awaited = 2;
    const ended = (): void => void (--awaited === 0 && this.#responses.delete(response));
    this.#responses.add(response.once("close", ended));
    if (this.#draining) response.setHeader("connection", "close");
    handle().finally(ended);
  }

  /** From now on each response ends its connection, on which a proxy would otherwise send requests for ever. */
  drain(): void {
    this.#draining = true;
    for (const response of this.#responses) if (!response.headersSent) response.setHeader("connection", "close");
  }
}

/** The first signal gives open requests the grace period, and a second ends it. Either way the database is closed. */
function stopOnSignal(server: Server, open: OpenRequests, served: Served, grace: number): void {
  let since: number | undefined;
  let impatient = false;

  async function stop(): Promise<void> {
    if (since !== undefined) return void (impatient ||= performance.now() - since > ECHO_MILLISECONDS);
    since = performance.now();
    const deadline = since + grace * 1000;
    // This does not wait for the server itself, which a browser's idle connection could keep open.
    server.close();
    open.drain();
    if (open.size > 0) {
      printError(`Waiting for ${open.size} open request(s), for up to ${grace} s; press Ctrl-C again to stop now`);
    }
    while (open.size > 0 && !impatient && performance.now() < deadline) await sleep(10);
    const abandoned = open.size;
    if (abandoned > 0) {
      printError(`Gave up on ${abandoned} open request(s)`);
      server.closeAllConnections();
      // One of them may hold a transaction, for which closing would wait. The database rolls that back by itself.
      setTimeout(() => process.exit(1), CLOSE_MILLISECONDS);
    }
    try {
      await served.close();
      process.exit(abandoned > 0 ? 1 : 0);
    } catch (error) {
      printError(oneLine(error));
      process.exit(1);
    }
  }
  process.on("SIGINT", stop).on("SIGTERM", stop);
}
