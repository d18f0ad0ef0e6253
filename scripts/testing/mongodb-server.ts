import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import process from "node:process";
import { setTimeout } from "node:timers/promises";
import { MongoClient } from "mongodb";
import { freePort } from "./postgres-server.ts";

const CACHED = resolve(import.meta.dirname, "../../.cache/mongodb/bin");

/** The program, on the `PATH` or where `.ci/run` installs it. */
export const MONGOD: string | undefined = [...process.env.PATH?.split(delimiter) ?? [], CACHED]
  .map((folder) => join(folder, "mongod")).find((file) => existsSync(file));

/** A MongoDB server of the tests' own. */
export interface MongoTestServer {
  /** It names no database. */
  readonly url: string;
  /** Ends it in good order, and keeps its data. */
  halt(): Promise<void>;
  /** Starts it again, on the same port. */
  resume(): Promise<void>;
  stop(): Promise<void>;
}

/** Starts a replica set of one node, or a standalone server, on loopback and with its data in a temporary folder. */
export async function startMongo({ standalone = false } = {}): Promise<MongoTestServer> {
  const program = MONGOD;
  if (!program) {
    throw new Error(
      "This machine has no mongod; install it with: micromamba create -p ./.cache/mongodb -c conda-forge mongodb=8",
    );
  }
  const folder = mkdtempSync(join(tmpdir(), "restmill-mongodb-"));
  const port = await freePort();
  const url = `mongodb://127.0.0.1:${port}/?directConnection=true`;
  const parameters = [
    "diagnosticDataCollectionEnabled=false",
    "enableTestCommands=1",
    // The files of a dropped collection stay open for this long.
    "minSnapshotHistoryWindowInSeconds=5",
  ];
  const args = [
    ...["--dbpath", folder, "--port", String(port), "--bind_ip", "127.0.0.1", "--nounixsocket", "--quiet"],
    ...["--wiredTigerCacheSizeGB", "0.25"],
    ...parameters.flatMap((parameter) => ["--setParameter", parameter]),
    ...standalone ? [] : ["--replSet", "tests", "--oplogSize", "64"],
  ];
  let server: ChildProcess;
  let isInitiated = standalone;

  const resume = async (): Promise<void> => {
    server = spawn(program, args, { stdio: ["ignore", "pipe", "ignore"] });
    await new Promise<void>((ready, failed) => {
      let log = "";
      server.stdout!.on("data", (chunk) => {
        if ((log += chunk).includes("Waiting for connections")) ready();
        log = log.slice(-4000);
      });
      server.once("error", failed).once("exit", () => failed(new Error(`MongoDB did not start: ${log}`)));
    });
    const client = new MongoClient(url);
    try {
      const admin = client.db("admin");
      const members = [{ _id: 0, host: `127.0.0.1:${port}` }];
      const replSetInitiate = { _id: "tests", members, writeConcernMajorityJournalDefault: false };
      if (!isInitiated) await admin.command({ replSetInitiate });
      isInitiated = true;
      while (!(await admin.command({ hello: 1 })).isWritablePrimary) await setTimeout(50);
    } finally {
      await client.close();
    }
  };
  const end = async (signal: NodeJS.Signals) => void (server.kill(signal) && await once(server, "close"));
  async function stop(): Promise<void> {
    await end("SIGKILL");
    rmSync(folder, { recursive: true, force: true });
  }

  await resume().catch((error) => stop().then(() => Promise.reject(error)));
  return { url, halt: () => end("SIGTERM"), resume, stop };
}
