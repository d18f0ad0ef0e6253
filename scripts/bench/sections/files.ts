import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import { request } from "node:http";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { crc32 } from "node:zlib";
import { build } from "esbuild";
import { startS3, WEED } from "../../testing/s3-server.ts";
import { atMost, number, table } from "../figures.ts";
import { ROOT, RUNTIMES, startServer } from "../processes.ts";
import { cleanUpAfter, progress, type Section } from "../section.ts";

const CHUNK_SIZE = 2 ** 20;
const CHUNKS = 1024;
const MOST_MEGABYTES = 200;

/** Sends 1 GiB with no stated length, and gives its checksum. */
async function upload(url: string): Promise<number> {
  const noise = randomBytes(CHUNK_SIZE + CHUNKS);
  let checksum = 0;
  const sent = request(url, { method: "PUT", headers: { "content-type": "application/octet-stream" } });
  const [[response]] = await Promise.all([
    once(sent, "response"),
    pipeline(function* () {
      for (let i = 0; i < CHUNKS; i++) {
        const chunk = noise.subarray(i, i + CHUNK_SIZE);
        checksum = crc32(chunk, checksum);
        yield chunk;
      }
    }, sent),
  ]);
  if (response.resume().statusCode !== 200) throw new Error(`The upload got ${response.statusCode}`);
  return checksum;
}

async function download(url: string): Promise<number> {
  const [response] = await once(request(url).end(), "response");
  let checksum = 0;
  for await (const chunk of response) checksum = crc32(chunk, checksum);
  return checksum;
}

/** The server's peak memory in MB: after its start, after the upload and after the download. */
async function measure(script: string, place: string): Promise<number[]> {
  const { address, stop } = await startServer([...RUNTIMES.node, script, place]);
  const url = `${address}/api/films/1/_files/video`;
  const peak = async () => Number(await (await fetch(`${address}/peak`)).text()) * 1024 / 1e6;
  return await cleanUpAfter(async () => {
    const [idle, checksum, uploaded] = [await peak(), await upload(url), await peak()];
    if (await download(url) !== checksum) throw new Error("The download differs from the upload");
    return [idle, uploaded, await peak()];
  }, stop);
}

export const files: Section = {
  title: "A file of 1 GiB",
  onlyByName: true,
  async run() {
    mkdirSync(join(ROOT, ".cache"), { recursive: true });
    const folder = mkdtempSync(join(ROOT, ".cache", "bench-files-"));
    const peaks = new Map<string, number[]>();
    await cleanUpAfter(async () => {
      // From the source, the memory that Node takes to strip the types would count too.
      const [entry, outfile] = [join(ROOT, "scripts/bench/servers/files.ts"), join(folder, "server.mjs")];
      const conditions = ["restmill-source"];
      await build({ entryPoints: [entry], outfile, bundle: true, format: "esm", platform: "node", conditions });
      peaks.set("A folder", await measure(outfile, join(folder, "uploads")));
      if (!WEED) return progress("S3 is left out, as seaweedfs is not installed");
      const { options, stop } = await startS3();
      peaks.set("S3", await cleanUpAfter(() => measure(outfile, JSON.stringify(options)), stop));
    }, () => rm(folder, { recursive: true, force: true }));

    const rows = Array.from(peaks, ([storage, figures]) => [storage, ...figures.map((figure) => number(figure))]);
    return {
      text: table(["Storage", "At the start, MB", "After the upload, MB", "After the download, MB"], rows),
      verdicts: Array.from(
        peaks,
        ([storage, [, , most]]) => atMost(`${storage}: peak`, most, MOST_MEGABYTES, "MB", 0),
      ),
    };
  },
};
