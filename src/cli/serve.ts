import { existsSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { resolve } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { getRequestListener } from "@hono/node-server";
import { LOCAL_SCRIPT } from "../openapi/routes.ts";
import { docsScript, SCRIPT_PATH } from "./docs-script.ts";

const HOST = "127.0.0.1";
const ENV = { [LOCAL_SCRIPT]: SCRIPT_PATH };

/** What a module exports to be served. */
export interface Served {
  fetch(request: Request, env: object): Response | Promise<Response>;
  /** Called once the last request has been answered. */
  close?(): unknown;
}

/** Loads a module whose default export has `fetch`. */
export async function loadModule(path: string): Promise<Served> {
  if (!existsSync(path)) throw new Error(`There is no file ${path}`);
  const { default: served } = await import(pathToFileURL(resolve(path)).href).catch((error) => {
    if (!String(error).includes("outside a module")) throw error;
    throw new Error(`${path} was read as CommonJS; run: npm pkg set type=module`);
  });
  if (typeof served?.fetch === "function") return served;
  throw new Error(`${path} has nothing to serve; add: export default { fetch: api.fetch }`);
}

/** Serves until the process is told to stop, and gives the address once it listens. */
export async function serve(served: Served, port: number): Promise<string> {
  const server = createServer(
    getRequestListener(
      (request) => new URL(request.url).pathname === SCRIPT_PATH ? docsScript() : served.fetch(request, ENV),
      { hostname: HOST },
    ),
  );
  await new Promise<void>((listening, failed) => {
    server.once("error", (error: NodeJS.ErrnoException) => {
      failed(error.code === "EADDRINUSE" ? new Error(`Port ${port} is in use; choose another with --port`) : error);
    });
    server.listen(port, HOST, listening);
  });

  // Under npm, one Ctrl-C arrives several times.
  const stop = (): void => {
    if (server.listening) server.close(() => Promise.resolve(served.close?.()).finally(() => process.exit()));
  };
  process.on("SIGINT", stop).on("SIGTERM", stop);
  const address = `http://${HOST}:${(server.address() as AddressInfo).port}`;
  console.log(`Listening on ${address}`);
  return address;
}
