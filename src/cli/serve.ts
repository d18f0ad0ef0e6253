import { createServer, type Server, type ServerResponse } from "node:http";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { getRequestListener } from "@hono/node-server";
import { LOCAL_SCRIPT } from "../plugins/docs/local-script.ts";
import { docsScript, SCRIPT_PATH } from "./docs-script.ts";
import { rejectionOf, type ServerAccess } from "./gate.ts";
import type { Served } from "./target.ts";
import { oneLine, printError } from "./terminal.ts";

const SOCKET = Symbol("socket");
/** `requestIP` is as Bun's server has it. */
const ENV = {
  [LOCAL_SCRIPT]: SCRIPT_PATH,
  requestIP: (request: Request) => ({ address: Reflect.get(request, SOCKET)?.remoteAddress }),
};

/** Without `duplex`, the listener's requests fail in `new Request(url, request)`, which Hono's `mount` calls. */
const LACKS_DUPLEX = !("duplex" in Request.prototype);

/** Under npm, one Ctrl-C arrives several times. Only a signal that comes later than this counts as a second one. */
const ECHO_MILLISECONDS = 1000;
/** How long the database gets to close once requests have been given up. */
const CLOSE_MILLISECONDS = 2000;

/** Where to listen, and for whom. */
export interface ListenOptions extends ServerAccess {
  readonly host: string;
  readonly port: number;
  /** Seconds that open requests get to finish once the process is told to stop. */
  readonly grace: number;
}

/** Serves until the process is told to stop, and gives the address once it listens. */
export async function serve(served: Served, options: ListenOptions): Promise<string> {
  const { host, port } = options;
  const name = host.includes(":") ? `[${host}]` : host;
  const open = new OpenRequests();

  function handle(request: Request, { incoming }: { incoming: { socket: unknown } }): Response | Promise<Response> {
    const rejection = rejectionOf(request, options);
    if (rejection) return rejection;
    if (request.url.endsWith(SCRIPT_PATH) && new URL(request.url).pathname === SCRIPT_PATH) return docsScript();
    Reflect.set(request, SOCKET, incoming.socket);
    if (LACKS_DUPLEX) Object.defineProperty(request, "duplex", { value: "half" });
    return served.fetch(request, ENV);
  }
  const listener = getRequestListener(handle, { hostname: name });
  const server = createServer((request, response) => open.track(response, () => listener(request, response)));
  await new Promise<void>((ready, failed) => {
    server.once("error", (error: NodeJS.ErrnoException) => failed(listenError(error, options)));
    server.listen(port, host, ready);
  });
  stopOnSignal(server, open, served, options.grace);
  const address = server.address();
  return `http://${name}:${address && typeof address === "object" ? address.port : port}`;
}

function listenError(error: NodeJS.ErrnoException, { host, port }: ListenOptions): Error {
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
    let pending = 2;
    const ended = (): void => void (--pending === 0 && this.#responses.delete(response));
    this.#responses.add(response.once("close", ended));
    if (this.#draining) response.setHeader("connection", "close");
    handle().finally(ended);
  }

  /** From now on each response ends its connection, on which a proxy would otherwise send requests for ever. */
  drain(): void {
    this.#draining = true;
    for (const response of this.#responses) {
      const { method, headers } = response.req;
      if (!response.headersSent) response.setHeader("connection", "close");
      // A stream of events never ends by itself, and its caller resumes elsewhere.
      else if (method === "GET" && headers.accept?.includes("text/event-stream")) response.destroy();
    }
  }
}

/** The first signal gives open requests the grace period, and a second ends it. Either way the database is closed. */
function stopOnSignal(server: Server, open: OpenRequests, served: Served, grace: number): void {
  let since: number | undefined;
  let isForced = false;

  async function stop(): Promise<void> {
    if (since !== undefined) return void (isForced ||= performance.now() - since > ECHO_MILLISECONDS);
    since = performance.now();
    const deadline = since + grace * 1000;
    // This does not wait for the server itself, which a browser's idle connection could keep open.
    server.close();
    open.drain();
    if (open.size > 0) {
      printError(`Waiting for ${open.size} open request(s), for up to ${grace} s; press Ctrl-C again to stop now`);
    }
    while (open.size > 0 && !isForced && performance.now() < deadline) await sleep(10);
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
