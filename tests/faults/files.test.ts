import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test, type TestContext } from "node:test";
import { startS3, WEED } from "../../scripts/testing/s3-server.ts";
import { clientOf, ORIGIN } from "../support/client.ts";
import { countedBody, put } from "../support/files.ts";
import { NODE_FLAGS, start, temporaryFolder } from "../support/host.ts";
import { until } from "../support/until.ts";

const SCAN = "/api/tickets/1/_files/scan";
const MIB = 1024 * 1024;

/** A body that gives more than one part of an upload to a bucket, and then waits for ever. */
const stalledBody = () => new ReadableStream({ start: (controller) => controller.enqueue(new Uint8Array(6 * MIB)) });

/** `count` gives the number of files in the storage, whole or not. */
async function killAtEachStage(t: TestContext, place: string, count: () => number | Promise<number>) {
  const database = join(temporaryFolder(t), "files.db");
  async function startServer() {
    const script = join(import.meta.dirname, "support/files-server.ts");
    const started = start(t, process.execPath, [...NODE_FLAGS, script, database, place]);
    const [, port] = await started.printed(/port (\d+);/);
    const send = (request: Request) =>
      fetch(new Request(request.url.replace(ORIGIN, `http://127.0.0.1:${port}`), request));
    return { ...started, ...clientOf(send) };
  }

  let server = await startServer();
  await server.data("POST /api/tickets", {});
  await put(server, SCAN, "old");

  // A caller who hangs up needs no sweep.
  await put(server, SCAN, countedBody(6, MIB, new Error("Hang up")).stream).catch(() => {});
  assert.equal((await put(server, SCAN, countedBody(11, MIB).stream)).status, 413);
  await until("the unfinished uploads are removed", async () => await count() === 1);

  for (const [stage, survivor] of [["receiving", "old"], ["stored", "old"], ["written", "old"], ["committed", "new"]]) {
    const unanswered = assert.rejects(
      put(server, `${SCAN}?name=${stage}`, stage === "receiving" ? stalledBody() : "new"),
    );
    await until("the upload has reached the storage", async () => await count() === 2);
    if (stage !== "receiving") await server.printed(/stopped/);
    server.child.kill("SIGKILL");
    await Promise.all([server.ended, unanswered]);

    server = await startServer();
    assert.deepEqual([(await server.raw(SCAN)).text, await count()], [survivor, 2], stage);
    assert.deepEqual((await server.raw("/sweep")).body, { removed: 1 }, stage);
    assert.deepEqual([(await server.raw(SCAN)).text, await count()], [survivor, 1], stage);
  }
  return server;
}

test("kill -9 at any stage of an upload to a folder leaves a whole file, and a sweep removes the rest", async (t) => {
  const folder = temporaryFolder(t);
  await killAtEachStage(t, folder, () => readdirSync(folder).length);
});

const skip = !WEED && process.env.CI !== "true";
test(
  `the same holds on S3, whose end then gives 503${skip ? " (seaweedfs is not installed)" : ""}`,
  { skip },
  async (t) => {
    const { options, keys, stop } = await startS3();
    t.after(stop);
    const count = async () => (await keys()).length + (await keys("uploads")).length;
    const server = await killAtEachStage(t, JSON.stringify(options), count);

    const before = await server.data("GET /api/tickets/1");
    await stop();
    assert.deepEqual([(await put(server, SCAN, "newer")).status, (await server.raw(SCAN)).status], [503, 503]);
    assert.deepEqual(await server.data("GET /api/tickets/1"), before);
  },
);
