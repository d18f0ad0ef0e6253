import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import process from "node:process";
import { getRequestListener } from "@hono/node-server";
import { LOCAL_SCRIPT } from "../openapi/routes.ts";
import { docsScript, SCRIPT_PATH } from "./docs-script.ts";
import { type Gate, refusalOf } from "./gate.ts";
import type { Served } from "./target.ts";
import { oneLine, printError } from "./terminal.ts";

const ENV = { [LOCAL_SCRIPT]: SCRIPT_PATH };

/** Under npm, one Ctrl-C arrives several times. A signal that comes later than this is another. */
const ECHO_MILLISECONDS = 1000;

/** Where to listen, and for whom. */
export interface Listening extends Gate {
  readonly host: string;
  readonly port: number;
}

/** Serves until the process is told to stop, and gives the address once it listens. */
export async function serve(served: Served, listening: Listening): Promise<string> {
  const { host, port } = listening;
  const name = host.includes(":") ? `[${host}]` : host;
  let open = 0;
  const ended = (): number => open--;

  function answer(request: Request): Response | Promise<Response> {
    const refusal = refusalOf(request, listening);
    if (refusal) return refusal;
    if (request.url.endsWith(SCRIPT_PATH) && new URL(request.url).pathname === SCRIPT_PATH) return docsScript();
    return served.fetch(request, ENV);
  }
  const listener = getRequestListener(answer, { hostname: name });
  const server = createServer((request, response) => {
    open++;
    response.once("close", ended);
    listener(request, response);
  });
  await new Promise<void>((ready, failed) => {
    server.once("error", (error: NodeJS.ErrnoException) => failed(listenError(error, listening)));
    server.listen(port, host, ready);
  });
  stopOnSignal(server, () => open, served);
  return `http://${name}:${(server.address() as AddressInfo).port}`;
}

function listenError(error: NodeJS.ErrnoException, { host, port }: Listening): Error {
  if (error.code === "EADDRINUSE") return new Error(`Port ${port} is in use; choose another with --port`);
  return new Error(`Cannot listen on ${host}, port ${port}: ${error.code ?? error.message}`);
}

/** The first signal lets open requests finish, and a second gives up on them. Either way the database is closed. */
function stopOnSignal(server: Server, open: () => number, served: Served): void {
  let since: number | undefined;
  let impatient = false;

  async function stop(): Promise<void> {
    if (since !== undefined) return void (impatient ||= Date.now() - since > ECHO_MILLISECONDS);
    since = Date.now();
    // This does not wait for the server itself, which a browser's idle connection could keep open.
    server.close();
    if (open() > 0) printError(`Waiting for ${open()} open request(s); press Ctrl-C again to stop now`);
    while (open() > 0 && !impatient) await new Promise((resolve) => setTimeout(resolve, 10));
    const abandoned = open() > 0;
    try {
      await served.close();
      process.exit(abandoned ? 1 : 0);
    } catch (error) {
      printError(oneLine(error));
      process.exit(1);
    }
  }
  process.on("SIGINT", stop).on("SIGTERM", stop);
}
