import assert from "node:assert/strict";
import { once } from "node:events";
import { readdirSync, writeFileSync } from "node:fs";
import { createServer, type RequestListener } from "node:http";
import { join } from "node:path";
import process from "node:process";
import { after, test, type TestContext } from "node:test";
import { createApi, model, serial } from "restmill";
import { file, files, type FileStorage } from "restmill/files";
import { disk } from "restmill/files/disk";
import { s3 } from "restmill/files/s3";
import { storageTests } from "restmill/files/testing";
import { memory } from "restmill/memory";
import { type S3TestServer, startS3, WEED } from "../../../../scripts/testing/s3-server.ts";
import { startWorker } from "../../../../scripts/testing/workerd.ts";
import { clientOf } from "../../../support/client.ts";
import { countedBody, put } from "../../../support/files.ts";
import { ROOT, start, temporaryFolder } from "../../../support/host.ts";
import { until } from "../../../support/until.ts";

const SCAN = "/api/tickets/1/_files/scan";
const MIB = 1024 * 1024;
const TESTS = storageTests(() => assert.fail()).length;

// In CI, a missing SeaweedFS fails the run.
const skip = !WEED && process.env.CI !== "true";
const onS3 = (name: string) => [skip ? `${name} (seaweedfs is not installed)` : name, { skip }] as const;
let started: Promise<S3TestServer> | undefined;
const s3Server = () => started ??= startS3();
after(async () => await (await started)?.stop());

async function passesAll(storage: FileStorage) {
  for (const { run } of storageTests(() => storage)) await run();
}

/** Uploads through an API, and gives the status, the row's file and the log. */
async function uploadTo(storage: FileStorage, body: BodyInit = "text") {
  const logged: string[] = [];
  const api = createApi({
    database: memory(),
    models: { Ticket: model("Ticket", { id: serial(), scan: file() }) },
    plugins: [files({ storage, sweepInterval: false })],
    logger: { error: (line) => void logged.push(line) },
  });
  await api.models.Ticket.create({});
  const { status } = await put(clientOf(api.fetch), SCAN, body);
  return { outcome: [status, (await api.models.Ticket.findOne(1))!.scan], log: logged.join() };
}

test("a folder passes the tests for storages, is left empty, and is never left by a key", async (t) => {
  const root = temporaryFolder(t);
  const storage = disk(join(root, "new", "uploads"));
  await passesAll(storage);
  assert.deepEqual(readdirSync(join(root, "new", "uploads")), []);

  writeFileSync(join(root, "new", "outside"), "mine");
  for (const method of [storage.get, storage.delete]) await assert.rejects(method("../outside"), /The key of a file/);
  assert.deepEqual((await uploadTo(disk(join(root, "new", "outside")))).outcome, [503, null]);
});

test(...onS3("S3 passes the tests for storages, and is left with no file or unfinished upload"), async () => {
  const { options, keys } = await s3Server();
  await passesAll(s3({ ...options, prefix: "some/where/" }));
  assert.deepEqual((await uploadTo(s3(options), countedBody(11, MIB).stream)).outcome, [413, null]);
  assert.deepEqual([await keys(), await keys("uploads")], [[], []]);

  const { outcome, log } = await uploadTo(s3({ ...options, secretAccessKey: "another-secret" }));
  assert.deepEqual(outcome, [503, null]);
  assert.match(log, /403 SignatureDoesNotMatch/);
  assert.doesNotMatch(log, /another-secret/);
});

test(...onS3("abort removes the parts that an upload to S3 left, and no others"), async () => {
  const { options, keys } = await s3Server();
  const storage = s3({ ...options, prefix: "parts/" });
  for (const key of ["dead", "dead-2"]) {
    // The stream never ends, as if the process had been killed.
    storage.put(key, new ReadableStream({ start: (controller) => controller.enqueue(new Uint8Array(5 * MIB + 1)) }));
  }
  await until("both uploads have started", async () => (await keys("uploads")).length === 2);
  await storage.abort!("dead");
  assert.deepEqual(await keys("uploads"), ["parts/dead-2"]);
  await storage.abort!("dead-2");
});

async function s3Answering(t: TestContext, listener: RequestListener, timeout?: number) {
  const server = createServer((request, response) => request.resume().on("end", () => listener(request, response)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  const endpoint = `http://127.0.0.1:${Object(server.address()).port}`;
  return s3({ endpoint, accessKeyId: "made-up-id", secretAccessKey: "made-up-secret", timeout });
}

test("an S3 service that hangs, redirects or fails after its 200 gives 503, and a passing error is retried", async (t) => {
  assert.deepEqual((await uploadTo(await s3Answering(t, () => {}, 0.05))).outcome, [503, null]);

  const paths: unknown[] = [];
  const redirecting = await s3Answering(t, ({ url }, response) => {
    paths.push(url);
    response.writeHead(url === "/elsewhere" ? 200 : 307, { location: "/elsewhere" }).end();
  });
  for (const body of ["text", countedBody(2, MIB).stream]) {
    assert.deepEqual([(await uploadTo(redirecting, body)).outcome, paths.includes("/elsewhere")], [[503, null], false]);
  }

  const late = await s3Answering(t, ({ url }, response) => {
    response.end(url!.endsWith("uploads=") ? "<UploadId>1</UploadId>" : "<Error><Code>InternalError</Code></Error>");
  });
  assert.deepEqual((await uploadTo(late, countedBody(6, MIB).stream)).outcome, [503, null]);

  const lengths: unknown[] = [];
  const busy = await s3Answering(t, ({ headers }, response) => {
    response.writeHead(lengths.push(headers["content-length"]) === 1 ? 503 : 200).end();
  });
  assert.deepEqual([(await uploadTo(busy, countedBody(3, 2).stream)).outcome[0], lengths], [200, ["6", "6"]]);
});

for (const [runtime, ...flags] of [["deno", "run", "-A"], ["bun", "--conditions=restmill-source"]]) {
  test(`a folder${skip ? "" : " and S3"} pass the tests for storages under ${runtime}`, async (t) => {
    const args = [temporaryFolder(t), ...skip ? [] : [JSON.stringify((await s3Server()).options)]];
    const { code, output } = await start(t, runtime, [...flags, "tests/fixtures/storage-run.ts", ...args]).ended;
    assert.deepEqual([code, output.match(/^passed/gm)?.length], [0, TESTS * args.length], output);
  });
}

test(`a Worker keeps files in R2${skip ? "" : " and S3"}, with no Node compatibility`, async (t) => {
  const worker = await startWorker(join(ROOT, "tests/fixtures/files-worker.ts"), false, {
    r2Buckets: ["FILES"],
    bindings: skip ? {} : { S3: (await s3Server()).options },
  });
  t.after(() => worker.dispose());
  const url = await worker.ready;
  const client = clientOf((request) => fetch(new Request(new URL(new URL(request.url).pathname, url), request)));
  for (const path of skip ? ["/r2"] : ["/r2", "/s3"]) {
    assert.deepEqual((await client.raw(path)).body, Array(TESTS).fill("passed"));
  }

  await client.data("POST /api/tickets", {});
  assert.equal((await put(client, SCAN, countedBody(11, 500_000).stream)).body.data.scan.size, 5_500_000);
  assert.equal((await put(client, SCAN, "0123456789")).status, 200);
  const part = await fetch((await client.data(`POST ${SCAN}/url`)).url, { headers: { range: "bytes=2-4" } });
  assert.deepEqual([part.status, await part.text()], [206, "234"]);
  const bucket = await worker.getR2Bucket("FILES");
  await until("the replaced file is removed", async () => (await bucket.list()).objects.length === 1);
});
