import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import process from "node:process";
import { SERVER_USER } from "./postgres-programs.ts";
import { freePort } from "./postgres-server.ts";

/** The program, on the `PATH` or where Debian keeps it. */
export const PGBOUNCER: string | undefined = [...process.env.PATH?.split(delimiter) ?? [], "/usr/sbin"]
  .map((folder) => join(folder, "pgbouncer")).find((file) => existsSync(file));

/** A PgBouncer of the tests' own. */
export interface Pooler {
  /** The URL that leads through it to a database of its server. */
  urlOf(direct: string): string;
  stop(): Promise<void>;
}

/** Starts PgBouncer on loopback, in transaction mode, before the server at a URL. `more` adds to its settings. */
export async function startPgBouncer(server: string, more: Record<string, string | number> = {}): Promise<Pooler> {
  if (!PGBOUNCER) throw new Error("This machine has no pgbouncer; install it with: apt-get install pgbouncer");
  const { hostname, port: serverPort, username } = new URL(server);
  const port = await freePort();
  const settings = {
    listen_addr: "127.0.0.1",
    listen_port: port,
    unix_socket_dir: "",
    auth_type: "any",
    pool_mode: "transaction",
    max_client_conn: 500,
    // Each transaction gets another session than the last, so that no test passes by the luck of getting the same.
    server_round_robin: 1,
    // Idle sessions of databases that earlier tests used would take up the server's connections.
    server_idle_timeout: 5,
    log_connections: 0,
    log_disconnections: 0,
    ...more,
  };
  const folder = mkdtempSync(join(tmpdir(), "restmill-pgbouncer-"));
  chmodSync(folder, 0o755);
  const lines = Object.entries(settings).map(([name, value]) => `${name} = ${value}`);
  const databases = `* = host=${hostname} port=${serverPort} user=${username}`;
  writeFileSync(join(folder, "pgbouncer.ini"), ["[databases]", databases, "[pgbouncer]", ...lines, ""].join("\n"));

  const child = spawn(PGBOUNCER, ["pgbouncer.ini"], {
    ...SERVER_USER,
    cwd: folder,
    stdio: ["ignore", "ignore", "pipe"],
  });
  await new Promise<void>((ready, failed) => {
    let log = "";
    child.stderr.on("data", (chunk) => {
      log = (log + chunk).slice(-4000);
      if (log.includes("process up")) ready();
    });
    child.once("error", failed).once("exit", () => failed(new Error(`PgBouncer did not start: ${log}`)));
  }).finally(() => rmSync(folder, { recursive: true, force: true }));
  return {
    urlOf: (direct) => Object.assign(new URL(direct), { port }).href,
    stop: async () => void (child.kill("SIGKILL") && await once(child, "close")),
  };
}
