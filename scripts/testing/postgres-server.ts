import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chownSync, cpSync, mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { postgresFolder, SERVER_USER, serverCanRead } from "./postgres-programs.ts";

/** A Postgres server of the tests' own. */
export interface PostgresServer {
  readonly url: string;
  /** That of its first process, while it runs. */
  readonly pid: number;
  /** Ends it and keeps its data: in good order by `SIGINT`, or as a crash. Without fsync, only a power cut loses any. */
  halt(signal: "SIGINT" | "SIGQUIT" | "SIGKILL"): Promise<void>;
  /** Starts it again, on the same port. */
  resume(): Promise<void>;
  stop(): Promise<void>;
}

/** Starts a server on loopback, with its data in a temporary folder. */
export async function startPostgres(): Promise<PostgresServer> {
  let bin = postgresFolder();
  const folder = mkdtempSync(join(tmpdir(), "restmill-postgres-"));

  const user = { ...SERVER_USER, cwd: folder };
  if (SERVER_USER) chownSync(folder, SERVER_USER.uid, SERVER_USER.gid);
  if (!serverCanRead(bin)) {
    cpSync(dirname(bin), join(folder, "native"), { recursive: true, verbatimSymlinks: true });
    bin = join(folder, "native", "bin");
  }

  // A linguistic collation and a far time zone, so that no test passes by the luck of the defaults.
  const data = join(folder, "data");
  const locale = ["--encoding=UTF8", "--locale=C", "--locale-provider=icu", "--icu-locale=en-US"];
  const init = spawnSync(
    join(bin, "initdb"),
    ["-D", data, "-U", "postgres", "--auth=trust", "--no-sync", ...locale],
    user,
  );
  if (init.status !== 0) throw new Error(`initdb failed: ${init.error ?? init.stderr}`);

  const port = await freePort();
  const settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off", "timezone=America/St_Johns"];
  const args = ["-D", data, "-p", String(port), ...settings.flatMap((setting) => ["-c", setting])];
  let server: ChildProcess;

  function resume(): Promise<void> {
    server = spawn(join(bin, "postgres"), args, { ...user, stdio: ["ignore", "ignore", "pipe"] });
    return new Promise((ready, failed) => {
      let log = "";
      server.stderr!.on("data", (chunk) => {
        log = (log + chunk).slice(-4000);
        if (log.includes("ready to accept connections")) ready();
      });
      server.once("exit", () => failed(new Error(`Postgres did not start: ${log}`)));
    });
  }

  // All of its processes share the pipe, so that closes when the last has gone.
  const halt: PostgresServer["halt"] = async (signal) => void (server.kill(signal) && await once(server, "close"));

  await resume();
  return {
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    get pid() {
      return server.pid!;
    },
    halt,
    resume,
    async stop() {
      await halt("SIGINT");
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** A port on loopback that nothing listens on. */
export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}
