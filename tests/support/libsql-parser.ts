// A libSQL server parses each statement, and gives SQLite what its parser prints. The native driver of @libsql/client
// holds the same parser, and runs it before it sends a script. Here it sends to a listener that echoes the request.
import { createRequire } from "node:module";
import { Worker } from "node:worker_threads";

// The driver blocks its thread while it waits for an answer.
const ECHO = `
  const port = require("node:worker_threads").workerData;
  const server = require("node:http").createServer((request, response) => request.pipe(response.writeHead(400)));
  server.listen(0, "127.0.0.1", () => {
    Atomics.store(port, 0, server.address().port);
    Atomics.notify(port, 0);
  });`;

let driver: { exec(sql: string): void } | undefined;
const printed = new Map<string, string>();

function connect() {
  const port = new Int32Array(new SharedArrayBuffer(4));
  new Worker(ECHO, { eval: true, workerData: port, execArgv: [] }).unref();
  if (Atomics.wait(port, 0, 0, 60_000) === "timed-out") throw new Error("The listener did not start");
  const Driver = createRequire(import.meta.resolve("@libsql/client"))("libsql");
  return new Driver(`http://127.0.0.1:${port[0]}`, { authToken: "none" });
}

function print(sql: string): string {
  let message = "";
  try {
    (driver ??= connect()).exec(sql);
  } catch (error) {
    message = (error as Error).message;
  }
  const body = /body=(\{.*\})"\)\)$/s.exec(message)?.[1];
  if (!body) throw new Error(`A libSQL server would refuse this statement: ${message}\n${sql}`);
  // The message is a string as Rust shows it.
  const unescaped = body.replace(
    /\\(?:u\{(\w+)\}|(.))/g,
    (_, code, sign) => sign ?? String.fromCodePoint(parseInt(code, 16)),
  );
  return JSON.parse(unescaped).requests[0].batch.steps[0].stmt.sql;
}

/** A statement as a libSQL server gives it to SQLite. Throws if the server's parser refuses it. */
export function asOnServer(sql: string): string {
  // The parser does not depend on the runtime, and the whole suite runs on libSQL under Node.
  if ("Deno" in globalThis || "Bun" in globalThis) return sql;
  if (!printed.has(sql)) printed.set(sql, print(sql));
  return printed.get(sql)!;
}
