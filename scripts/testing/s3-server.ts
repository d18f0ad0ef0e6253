import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import process from "node:process";
import { setTimeout } from "node:timers/promises";
import { AwsClient } from "aws4fetch";
import { freePort } from "./postgres-server.ts";

const CACHED = resolve(import.meta.dirname, "../../.cache/seaweedfs/bin");

/** SeaweedFS's program, on the `PATH` or where `.ci/run` installs it. */
export const WEED: string | undefined = [...process.env.PATH?.split(delimiter) ?? [], CACHED]
  .map((folder) => join(folder, "weed")).find((file) => existsSync(file));

/** An S3 server of the tests' own, which checks signatures. */
export interface S3TestServer {
  /** The options of `s3` for its one bucket. */
  readonly options: Record<"endpoint" | "bucket" | "accessKeyId" | "secretAccessKey", string>;
  /** The keys of the bucket's files, or with `"uploads"` of its unfinished uploads. */
  keys(of?: "uploads"): Promise<string[]>;
  stop(): Promise<void>;
}

const CREDENTIALS = { accessKeyId: "made-up-id", secretAccessKey: "made-up-secret" };
const PATIENCE_MILLISECONDS = 120_000;

/** Starts SeaweedFS on loopback, with its data in a temporary folder. */
export async function startS3(): Promise<S3TestServer> {
  if (!WEED) {
    throw new Error(
      "This machine has no weed; install it with: micromamba create -p ./.cache/seaweedfs -c conda-forge seaweedfs",
    );
  }
  const folder = mkdtempSync(join(tmpdir(), "restmill-s3-"));
  const credentials = [{ accessKey: CREDENTIALS.accessKeyId, secretKey: CREDENTIALS.secretAccessKey }];
  const identities = [{ name: "tests", credentials, actions: ["Admin", "Read", "List", "Write"] }];
  writeFileSync(join(folder, "s3.json"), JSON.stringify({ identities }));

  const flags = ["s3", "master", "volume", "filer"].flatMap((part) => [`-${part}.port`, `-${part}.port.grpc`]);
  const unique = new Set<number>();
  while (unique.size < flags.length) unique.add(await freePort());
  const ports = [...unique];
  const server = spawn(WEED, [
    ...["-logtostderr", "server", `-dir=${folder}`, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"],
    ...["-s3", "-s3.config=s3.json", "-s3.ip.bind=127.0.0.1", "-s3.port.iceberg=0", "-s3.iam=false"],
    ...[`-s3.localSocket=${join(folder, "s3.sock")}`, `-filer.localSocket=${join(folder, "filer.sock")}`],
    ...["-master.volumeSizeLimitMB=512", "-volume.max=16", "-volume.minFreeSpace=0", "-master.raftHashicorp"],
    ...flags.map((flag, i) => `${flag}=${ports[i]}`),
  ], { cwd: folder, env: {}, stdio: ["ignore", "ignore", "pipe"] });
  let log = "";
  server.stderr.on("data", (chunk) => log = (log + chunk).slice(-4000));
  const ended = once(server, "close");
  async function stop(): Promise<void> {
    server.kill("SIGKILL");
    await ended;
    rmSync(folder, { recursive: true, force: true });
  }

  const options = { endpoint: `http://127.0.0.1:${ports[0]}`, bucket: "files", ...CREDENTIALS };
  const client = new AwsClient({ ...CREDENTIALS, service: "s3", region: "us-east-1", retries: 0 });
  async function send(method: string, rest = "", body?: string): Promise<string> {
    const response = await client.fetch(`${options.endpoint}/${options.bucket}${rest}`, { method, body });
    const text = await response.text();
    if (response.ok) return text;
    throw new Error(`The S3 server answered ${response.status} ${text}`);
  }

  const deadline = Date.now() + PATIENCE_MILLISECONDS;
  // It answers before it has a volume to write to.
  for (const step of [() => send("PUT"), () => send("PUT", "/probe", "x"), () => send("DELETE", "/probe")]) {
    while (await step().then(() => false, () => true)) {
      if (server.exitCode !== null || Date.now() > deadline) {
        await stop();
        throw new Error(`SeaweedFS did not start: ${log}`);
      }
      await setTimeout(200);
    }
  }
  return {
    options,
    keys: async (of) =>
      Array.from((await send("GET", of ? "?uploads=" : "?list-type=2")).matchAll(/<Key>([^<]*)/g), ([, key]) => key),
    stop,
  };
}
