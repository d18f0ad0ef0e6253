// What does not depend on the database.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { column, createApi, ForbiddenError, model, primary, readOnly, serial } from "restmill";
import { file, type FileOptions, files } from "restmill/files";
import { r2 } from "restmill/files/r2";
import { s3 } from "restmill/files/s3";
import { storageTests } from "restmill/files/testing";
import { memory } from "restmill/memory";
import { clientOf } from "../../../support/client.ts";
import { conformingFetch } from "../../../support/conformance.ts";
import { bytesOf, countedBody, PNG, put, WatchedStorage } from "../../../support/files.ts";

const SCAN = "/api/tickets/1/_files/scan";

const apiOf = (models: object, storage: unknown = new WatchedStorage()) =>
  createApi({ database: memory(), models, plugins: [files({ storage, sweepInterval: false })] });

async function open(options?: FileOptions, modelOptions?: object) {
  const api = apiOf({ Ticket: model("Ticket", { id: serial(), scan: file(options) }, modelOptions) });
  await api.models.Ticket.create({});
  return clientOf(conformingFetch(api));
}

test("a download takes Range, If-Range, If-Match, If-None-Match and HEAD", async () => {
  const client = await open();
  await put(client, SCAN, "0123456789");
  const etag = (await client.raw(SCAN)).headers.get("etag")!;
  const whole = [200, "0123456789", null];
  const cases: [Record<string, string>, ...unknown[]][] = [
    [{ range: "bytes=2-4" }, 206, "234", "bytes 2-4/10"],
    [{ range: "bytes=0-0" }, 206, "0", "bytes 0-0/10"],
    [{ range: "bytes=7-" }, 206, "789", "bytes 7-9/10"],
    [{ range: "bytes=-2" }, 206, "89", "bytes 8-9/10"],
    [{ range: "bytes=-20" }, 206, "0123456789", "bytes 0-9/10"],
    [{ range: "bytes=9-99999999999999999999999" }, 206, "9", "bytes 9-9/10"],
    [{ range: "bytes=10-" }, 416, "RANGE_NOT_SATISFIABLE", "bytes */10"],
    [{ range: "bytes=-0" }, 416, "RANGE_NOT_SATISFIABLE", "bytes */10"],
    ...["bytes=4-2", "bytes=0-1,4-5", "lines=1-2", "bytes=-"].map((range) => [{ range }, ...whole]),
    [{ range: "bytes=2-4", "if-range": etag }, 206, "234", "bytes 2-4/10"],
    [{ range: "bytes=2-4", "if-range": '"other"' }, ...whole],
    [{ "if-none-match": `"other", W/${etag}` }, 304, "", null],
    [{ "if-none-match": '"other"' }, ...whole],
    [{ "if-match": '"other"' }, 412, "PRECONDITION_FAILED", null],
  ];
  for (const [headers, ...expected] of cases) {
    const answer = await client.raw(SCAN, { headers });
    const found = [answer.status, answer.body?.code ?? answer.text, answer.headers.get("content-range")];
    assert.deepEqual(found, expected, JSON.stringify(headers));
    if (answer.status < 300) assert.equal(answer.headers.get("content-length"), String(answer.text.length));
  }
  const head = await client.raw(SCAN, { method: "HEAD" });
  assert.deepEqual([head.text, head.headers.get("content-length"), head.headers.get("etag")], ["", "10", etag]);
  await put(client, SCAN, "9876543210");
  assert.equal((await client.raw(SCAN, { headers: { "if-none-match": etag } })).text, "9876543210");
});

test("a file's name is only ever text", async () => {
  const client = await open();
  for (
    const [name, plain, encoded] of [
      ["../../etc/passwd", "__.._etc_passwd", "__.._etc_passwd"],
      ["C:\\a.txt", "C:_a.txt", "C%3A_a.txt"],
      ['a"; b=c\r\nSet-Cookie: x', "a__ b=c__Set-Cookie: x", "a%22%3B%20b%3Dc__Set-Cookie%3A%20x"],
      ["résumé (😀)'s.txt", "r_sum_ (_)'s.txt", "r%C3%A9sum%C3%A9%20%28%F0%9F%98%80%29%27s.txt"],
      ["a\u202etxt.exe", "a_txt.exe", "a_txt.exe"],
    ]
  ) {
    assert.equal((await put(client, `${SCAN}?name=${encodeURIComponent(name)}`, "x")).body.data.scan.name, name);
    const { headers } = await client.raw(SCAN);
    assert.equal(headers.get("content-disposition"), `inline; filename="${plain}"; filename*=UTF-8''${encoded}`);
  }
  for (const name of ["a%00b", "x".repeat(256), "%ff", "a&name=b"]) {
    assert.equal((await put(client, `${SCAN}?name=${name}`, "x")).body.code, "INVALID_QUERY");
  }
});

test("nothing that can run is served as a page or script of the API's origin", async () => {
  const client = await open();
  const script = "<script>alert(1)</script>";
  for (
    const [type, content, shown, served = type] of [
      ["image/png", PNG, true],
      ["text/plain", script, true],
      ["application/pdf", "%PDF-1.7", true],
      ["text/html", script, false],
      ["image/svg+xml", `<svg xmlns="http://www.w3.org/2000/svg">${script}</svg>`, false],
      ["application/xhtml+xml", script, false],
      ["text/xml", script, false],
      ["image/x-new", "1", false],
      ["text/javascript", "alert(1)", false, "application/octet-stream"],
      ["text/css", "*{}", false, "application/octet-stream"],
    ] as const
  ) {
    assert.equal((await put(client, SCAN, content, { "content-type": type })).status, 200, type);
    const { headers } = await client.raw(SCAN);
    assert.deepEqual(
      ["content-type", "x-content-type-options", "content-security-policy", "cache-control"].map((name) =>
        headers.get(name)
      ),
      [served, "nosniff", shown ? null : "sandbox; default-src 'none'", "private, no-cache"],
    );
    assert.match(headers.get("content-disposition")!, shown ? /^inline;/ : /^attachment;/);
  }
});

/** How files start, by the specifications of their formats. */
const STARTS = {
  "image/png": "\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
  "image/jpeg": "\xff\xd8\xff\xe0\0\x10JFIF\0",
  "image/gif": "GIF89a\x01\0\x01\0",
  "image/webp": "RIFF\x1a\0\0\0WEBPVP8L",
  "image/avif": "\0\0\0\x1cftypavif\0\0\0\0avifmif1miaf",
  "image/heic": "\0\0\0\x18ftypheic\0\0\0\0mif1heic",
  "image/bmp": "BM\x3a\0\0\0\0\0\0\0\x36\0\0\0\x28\0\0\0",
  "image/tiff": "II*\0\x08\0\0\0",
  "image/x-icon": "\0\0\x01\0\x01\0\x10\x10",
  "image/svg+xml": '\xef\xbb\xbf<?xml version="1.0"?>\n<!-- A drawing -->\n<svg xmlns="http://www.w3.org/2000/svg">',
  "application/pdf": "%PDF-1.7\n",
  "application/zip": "PK\x03\x04\x14\0",
  "application/gzip": "\x1f\x8b\x08\0",
  "video/mp4": "\0\0\0\x20ftypisom\0\0\x02\0isomiso2avc1mp41",
  "video/webm": "\x1a\x45\xdf\xa3\x9f\x42\x86",
  "audio/ogg": "OggS\0\x02",
  "audio/flac": "fLaC\0\0\0\x22",
  "audio/mpeg": "ID3\x04\0\0",
  "audio/wav": "RIFF\x24\0\0\0WAVEfmt ",
};

test("a file's type is checked against its content, and found from it where none is stated", async () => {
  const client = await open();
  const typeOf = async (content: string, type: string, caller = client) => {
    // A byte at a time, as no chunk need hold a whole signature.
    const bytes = [...bytesOf(content)];
    const body = new ReadableStream({
      pull: (controller) => bytes.length > 0 ? controller.enqueue(Uint8Array.of(bytes.shift()!)) : controller.close(),
    });
    const answer = await put(caller, SCAN, body, { "content-type": type });
    return answer.body.data?.scan.type ?? answer.status;
  };
  for (const [type, start] of Object.entries(STARTS)) {
    const other = STARTS[type === "image/png" ? "application/pdf" : "image/png"];
    const found = [
      await typeOf(start, type),
      await typeOf(start, ""),
      await typeOf(other, type),
      await typeOf("", type),
    ];
    assert.deepEqual(found, [type, type, 415, 415]);
  }
  const images = await open({ types: ["image/*"] });
  for (
    const [content, type, expected, caller] of [
      [STARTS["image/png"], "IMAGE/PNG; charset=utf-8", "image/png", images],
      [STARTS["image/png"], "application/octet-stream", "image/png", images],
      [STARTS["application/pdf"], "application/x-www-form-urlencoded", 415, images],
      ["<!DOCTYPE html><svg>", "image/svg+xml", 415, images],
      ["<html>", "image/x-made-up", 415, images],
      ["MZ\x90\0", "image/x-made-up", 415, images],
      [STARTS["image/tiff"], "image/x-canon-cr2", "image/x-canon-cr2", images],
      [STARTS["image/png"], "image/png, text/html", 415],
      [STARTS["image/png"], "text/csv", 415],
      ["BMW,MZ,ID3,1,2,3,4,5,6", "text/csv", "text/csv"],
      ["\xff\xfea\0", "text/plain", "text/plain"],
      ["--boundary", "multipart/form-data; boundary=boundary", 415],
      ["anything", "", "application/octet-stream"],
    ] as const
  ) assert.equal(await typeOf(content, type, caller), expected, `${type}: ${content}`);
  assert.equal((await put(client, SCAN, "x", { "content-encoding": "gzip" })).status, 415);
});

test("a file's routes take the switch, guards, middleware and scopes of read and patch", async () => {
  const deny = () => Promise.reject(new ForbiddenError());
  const statuses = async (options: object) => {
    const [client, body] = [await open({}, options), countedBody(1, 1)];
    const answers = [
      await put(client, SCAN, body.stream),
      await client.raw(SCAN),
      await client.send(`POST ${SCAN}/url`),
    ];
    assert.equal(body.pulled > 0, answers[0].status === 200);
    return [...answers, await client.send(`DELETE ${SCAN}`)].map(({ status }) => status);
  };
  assert.deepEqual(await statuses({ operations: { read: false } }), [200, 405, 405, 200]);
  assert.deepEqual(await statuses({ operations: { patch: false } }), [405, 404, 404, 405]);
  assert.deepEqual(await statuses({ operations: { read: { guards: [deny] } } }), [200, 403, 403, 200]);
  assert.deepEqual(await statuses({ operations: { patch: { middleware: deny } } }), [403, 404, 404, 403]);
  const scopes = { none: { id: 0 } };
  assert.deepEqual(await statuses({ scopes, operations: { read: { scopes: ["none"] } } }), [200, 404, 404, 200]);
  assert.deepEqual(await statuses({ scopes, operations: { patch: { scopes: ["none"] } } }), [404, 404, 404, 404]);
  assert.deepEqual(await statuses({ middleware: async (ctx, next) => (await ctx.body(), next()) }), [
    200,
    200,
    200,
    200,
  ]);
});

test("a row with a composite key, and a field with its own column, have their files", async () => {
  const key = v.pipe(v.string(), primary());
  const api = apiOf({ Line: model("Line", { a: key, b: key, "é/x": v.pipe(file(), column("x")) }) });
  const client = clientOf(api.fetch);
  await client.data("POST /api/lines", { a: "1,2", b: "_files" });
  const path = "/api/lines/1%2C2,_files/_files/%C3%A9%2Fx";
  await put(client, path, "text");
  assert.equal(await (await api.fetch(new Request((await client.data(`POST ${path}/url`)).url))).text(), "text");
});

test("OpenAPI describes the routes, and names no hidden field", () => {
  const Ticket = model("Ticket", { id: serial(), scan: file({ types: ["image/*"], maxBytes: 5 }), secret: file() }, {
    access: { read: true, fields: { secret: { read: () => false } } },
  });
  const spec = apiOf({ Ticket, Plain: model("Plain", { id: serial() }) }).spec();
  const paths = Object.entries(spec.paths).filter(([path]) => path.includes("_files"));
  assert.deepEqual(paths.map(([path, item]) => [path, ...Object.values(item).map((each) => each.operationId)]), [
    ["/api/tickets/{id}/_files/{file}", "downloadTicket", "uploadTicket", "detachTicket"],
    ["/api/tickets/{id}/_files/{file}/url", "signTicket"],
    ["/api/_files/{model}/{field}/{key}", "downloadSignedFile"],
  ]);
  const { put: upload } = paths[0][1];
  assert.deepEqual(upload.parameters.slice(0, 2).map(({ schema }) => schema), [
    { type: "integer" },
    { type: "string", enum: ["scan"] },
  ]);
  assert.deepEqual(Object.keys(upload.requestBody.content), ["image/*"]);
  assert.deepEqual(Object.keys(spec.components.schemas.Ticket.properties.scan.properties), ["name", "type", "size"]);
  assert.doesNotMatch(JSON.stringify(spec), /secret|StorageKey|restmill.file/);
});

test("a mistake in the configuration is named", async () => {
  const withField = (scan: unknown, options?: object, more?: object) => () =>
    apiOf({ T: model("T", { id: v.number(), scan, ...more }, options) });
  const account = { endpoint: "http://127.0.0.1:9", accessKeyId: "id", secretAccessKey: "made-up" };
  for (
    const [make, message] of [
      [() => files({}), /storage must be a storage/],
      [() => files({ storage: "./uploads" }), /storage must be a storage/],
      [() => files({ storage: new WatchedStorage(), publicUrl: "/v1" }), /publicUrl must be an address/],
      [() => file({ maxBytes: 0 }), /maxBytes must be a whole number/],
      [() => file({ types: [".png"] }), /types must be a list of media types/],
      [withField(file(), { keyless: true }), /T.scan: its model has no key/],
      [withField(file(), { database: memory() }), /T.scan: its model must be in the API's own database/],
      [withField(v.pipe(file(), readOnly())), /remove readOnly/],
      [withField(v.nonNullable(file()), { operations: { create: false } }), /must take null/],
      [withField(file(), {}, { scanStorageKey: v.string() }), /T.scanStorageKey: the file scan needs this name/],
      [() => r2(undefined), /takes the name of a binding/],
      [() => r2("FILES")({ FILE: 1 }), /no R2 binding "FILES"/],
      [() => s3({ ...account, secretAccessKey: undefined }), /secretAccessKey must be given/],
      [() => s3({ ...account, endpoint: undefined }), /endpoint must be an address/],
      [() => s3({ ...account, prefix: "../" }), /prefix must be/],
    ] as const
  ) assert.throws(make, message);
  await assert.rejects(apiOf({}, () => ({})).files.sweep(), /must give a storage/);
});

test("the tests for storages fail a storage with any of the usual faults", async () => {
  const failures = async (faults: (sound: WatchedStorage) => object, only: RegExp) => {
    const sound = new WatchedStorage();
    const methods = { put: sound.put.bind(sound), get: sound.get.bind(sound), delete: sound.delete.bind(sound) };
    const [{ run }] = storageTests(() => ({ ...methods, ...faults(sound) })).filter(({ name }) => only.test(name));
    return await run().then(() => "passed", (error) => error.message);
  };
  assert.equal(await failures(() => ({}), /range/), "passed");
  assert.match(
    await failures((sound) => ({ get: (key) => sound.get(key) }), /range/),
    /Expected 1 bytes from offset 0/,
  );
  assert.match(await failures(() => ({ delete() {} }), /delete removes/), /null for a file that was deleted/);
  assert.match(
    await failures((sound) => ({ put: (key, bytes) => sound.put(key, bytes).catch(() => {}) }), /stream that fails/),
    /Expected put to reject/,
  );
});
