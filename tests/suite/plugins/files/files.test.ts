import assert from "node:assert/strict";
import * as v from "valibot";
import { type Api, belongsTo, ConflictError, model, readOnly, serial, timestamp } from "restmill";
import { changes } from "restmill/changes";
import { createClient } from "restmill/client";
import { file, files, type FilesOptions } from "restmill/files";
import { adopt } from "../../../support/adopted.ts";
import { ORIGIN, refused } from "../../../support/client.ts";
import { countedBody, pathOf, PNG, put, WatchedStorage } from "../../../support/files.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { INTERACTIVE } from "../../../support/test-database.ts";
import { until } from "../../../support/until.ts";

// The field `name` is there because an upload has a parameter of that name.
const entries = { id: serial(), name: v.optional(v.string(), "ticket"), scan: file({ maxBytes: 10_000 }) };
const Ticket = model("Ticket", entries);
const SCAN = "/api/tickets/1/_files/scan";

async function withTicket<M extends { Ticket: typeof Ticket }>(
  { open }: Context,
  models: M,
  options?: Partial<FilesOptions>,
  more?: object,
) {
  const storage = new WatchedStorage();
  const client = open(models, { plugins: [files({ storage, sweepInterval: false, ...options })], ...more });
  await client.api.models.Ticket.create({});
  const sweep = async (): Promise<number> => (await client.api.files.sweep()).removed;
  const recorded = (): Promise<number> => client.api.models["restmill file"].count();
  return { ...client, storage, sweep, recorded };
}

/** Changes what `Date.now` gives while something runs. */
async function secondsLater<T>(seconds: number, run: () => Promise<T>) {
  const { now } = Date;
  Date.now = () => now() + seconds * 1000;
  return await run().finally(() => Date.now = now);
}

/** Removes the file at a later time, as a Worker would, and waits for the sweep that this may start. */
async function deleteLater({ fetch }: Pick<Api, "fetch">, seconds: number) {
  const waits: Promise<unknown>[] = [];
  const request = new Request(ORIGIN + SCAN, { method: "DELETE" });
  await secondsLater(seconds, () => fetch(request, undefined, { waitUntil: (wait) => waits.push(wait) }));
  await Promise.all(waits);
}

eachDatabase("a file is uploaded, downloaded, replaced and removed, and no JSON body sets it", async (context) => {
  const client = await withTicket(context, { Ticket });
  const { api, raw, data, check, storage, recorded } = client;
  await check(refused(`GET ${SCAN}`, 404, "FILE_NOT_FOUND", /This Ticket has no scan/));

  const scan = { name: "a.png", type: "image/png", size: 70 };
  const row = { id: 1, name: "ticket", scan };
  assert.deepEqual((await put(client, `${SCAN}?name=a.png`, PNG, { "content-type": "image/png" })).body, { data: row });
  const download = await api.fetch(new Request(ORIGIN + SCAN));
  assert.deepEqual(new Uint8Array(await download.arrayBuffer()), PNG);
  assert.equal(download.headers.get("content-type"), "image/png");

  const forged = { scan: { name: "x", type: "text/html", size: 1 } };
  assert.deepEqual(await data("PATCH /api/tickets/1", forged), row);
  assert.deepEqual(await data("PUT /api/tickets/1", { scan: null }), row);
  assert.deepEqual(await data("POST /api/tickets", forged), { id: 2, name: "ticket", scan: null });
  await check(
    refused("PATCH /api/tickets/2", 400, "VALIDATION_FAILED", /Unknown field/, { scanStorageKey: "a" }),
    { request: "GET /api/tickets?select=scanStorageKey", status: 400 },
    refused("GET /api/tickets/1/_files/name", 404, "ROUTE_NOT_FOUND", /no route/),
    refused("POST /api/batch", 400, "BAD_REQUEST", /cannot hold/, {
      requests: [{ method: "DELETE", path: "/tickets/1/_files/scan" }],
    }),
  );
  await assert.rejects(api.models.Ticket.update(2, forged), /Only an upload can set a file/);
  await assert.rejects(api.models.Ticket.update(2, { scanStorageKey: "a" }), /Only an upload can set a file/);
  await api.models.Ticket.upsert({ id: 1, name: "ticket" });
  assert.equal((await raw(SCAN)).status, 200);

  const replaced = await put(client, `${SCAN}?select=scan`, "");
  assert.deepEqual(replaced.body.data, { scan: { name: "scan", type: "text/plain", size: 0 } });
  assert.deepEqual([(await raw(SCAN)).text, storage.texts], ["", [""]]);
  assert.deepEqual(await data(`DELETE ${SCAN}`), { ...row, scan: null });
  assert.deepEqual([(await raw(SCAN)).status, storage.texts, await recorded()], [404, [], 0]);
});

eachDatabase(
  "a file that is too large, of a wrong type or cut short is refused, and nothing is kept",
  async (context) => {
    const Photos = model("Ticket", { ...entries, photo: file({ types: ["image/*"] }) });
    const client = await withTicket(context, { Ticket: Photos });
    await put(client, SCAN, "first");
    const [stated, endless, wrongType] = [countedBody(11, 1000), countedBody(Infinity, 1000), countedBody(1, 1)];
    const photo = "/api/tickets/1/_files/photo";
    const answers = [
      await put(client, SCAN, stated.stream, { "content-length": "10001" }),
      await put(client, SCAN, endless.stream),
      await put(client, SCAN, countedBody(11, 1000).stream, { "content-length": "5" }),
      await put(client, photo, wrongType.stream),
      await put(client, photo, "<html><script></script>", { "content-type": "image/png" }),
      await put(client, SCAN, countedBody(6, 1000, new Error("The caller hung up")).stream),
      await put(client, SCAN, countedBody(6, 1000).stream, { "content-length": "7000" }),
    ];
    assert.deepEqual(answers.map(({ status, body }) => `${status} ${body.detail}`), [
      ...Array(3).fill("413 Ticket.scan takes at most 10000 bytes"),
      "415 Ticket.photo takes image/*, not text/plain",
      "415 The content is not image/png",
      "400 The body broke off before its end",
      "400 The body has 6000 bytes, but its Content-Length is 7000",
    ]);
    assert.deepEqual([stated.pulled, wrongType.pulled, endless.pulled], [0, 0, 11]);
    assert.deepEqual([client.storage.texts, await client.recorded()], [["first"], 1]);
    assert.equal((await client.raw(SCAN)).text, "first");
    assert.equal((await put(client, SCAN, countedBody(10, 1000).stream)).body.data.scan.size, 10_000);
  },
);

eachDatabase("a storage that is down gives 503, and the row is unchanged", async (context) => {
  const client = await withTicket(context, { Ticket });
  const { storage, raw, data } = client;
  const before = (await put(client, SCAN, "first")).body.data;
  storage.isDown = true;
  for (const answer of [await put(client, SCAN, "second"), await raw(SCAN)]) {
    assert.deepEqual([answer.status, answer.body.code], [503, "STORAGE_UNAVAILABLE"]);
    assert.doesNotMatch(answer.text, /secret/);
  }
  assert.match(context.logged.splice(0).join(), /the secret name of a bucket/);
  assert.deepEqual(await data("GET /api/tickets/1"), before);

  storage.isDown = false;
  assert.deepEqual([await client.sweep(), await client.recorded(), (await raw(SCAN)).text], [1, 1, "first"]);
});

eachDatabase("row and field rules decide who reads and writes a file, before its body is read", async (context) => {
  const isAdmin = ({ user }) => user?.isAdmin;
  const Guarded = model("Ticket", {
    ...entries,
    ownerId: v.optional(v.number(), 1),
    secret: file(),
    stamp: file(),
    inbox: file(),
  }, {
    access: {
      read: ({ user }) => user ? user.isAdmin || { ownerId: { in: [user.id, user.boss ?? 0] } } : false,
      write: ({ user }) => user ? user.isAdmin || { ownerId: user.id } : false,
      fields: { secret: { read: isAdmin }, stamp: { write: isAdmin }, inbox: { read: isAdmin, write: true } },
    },
  });
  const { as, storage, api } = await withTicket(context, { Ticket: Guarded }, {}, { auth });
  const users = { nobody: null, stranger: { id: 2 }, reader: { id: 3, boss: 1 }, owner: { id: 1 } };
  const admin = as({ id: 4, isAdmin: true });
  const pathTo = (field: string) => `/api/tickets/1/_files/${field}`;
  for (const field of ["scan", "secret", "stamp", "inbox"]) await put(admin, pathTo(field), field);

  const refusals: [keyof typeof users, string, read: number, write: number][] = [
    ["nobody", "scan", 401, 401],
    ["stranger", "scan", 404, 404],
    ["reader", "scan", 200, 404],
    ["owner", "secret", 404, 404],
    ["owner", "stamp", 200, 403],
  ];
  for (const [who, field, read, write] of refusals) {
    const [caller, path, body] = [as(users[who]), pathTo(field), countedBody(1, 1)];
    const answers = [
      await caller.raw(path),
      await caller.send(`POST ${path}/url`),
      await put(caller, path, body.stream),
      await caller.send(`DELETE ${path}`),
    ];
    assert.deepEqual([...answers.map(({ status }) => status), body.pulled], [read, read, write, write, 0], who + field);
  }
  const owner = as(users.owner);
  const [hidden, unknown] = [await owner.raw(pathTo("secret")), await owner.raw(pathTo("terces"))];
  assert.equal(hidden.text, unknown.text.replace("terces", "secret"));

  // One who may only write a file learns nothing of the one that is there.
  const dropped = await put(owner, pathTo("inbox"), "letter");
  assert.deepEqual([dropped.status, "inbox" in dropped.body.data], [200, false]);
  assert.equal((await owner.raw(pathTo("inbox"))).status, 404);
  assert.equal((await put(owner, pathTo("inbox"), "probe", { "if-none-match": "*" })).status, 404);

  // The rule is tested again when the bytes have arrived.
  storage.afterPut = () => api.models.Ticket.update(1, { ownerId: 2 });
  assert.equal((await put(owner, SCAN, "late")).status, 404);
  assert.deepEqual(storage.texts, ["letter", "scan", "secret", "stamp"]);
});

eachDatabase("an upload is an update, with its hooks and preconditions", async (context) => {
  const seen: unknown[] = [];
  const Hooked = model("Ticket", entries, {
    hooks: {
      update: {
        before({ values, existing }) {
          seen.push([existing.scan?.name, structuredClone(values)]);
          if (values.scan?.name === "refused") throw new ConflictError("Not this one");
          if (values.scan?.name === "ignored") delete values.scan;
          if (values.scan?.name === "renamed") values.scan = { ...values.scan, name: "new name", size: 99 };
        },
        respond({ row }) {
          if (row.scan?.name === "late") throw new ConflictError("After the commit");
        },
      },
      read: { before: (ctx) => ctx.request.headers.has("x-narrow") ? ctx.narrow({ name: "other" }) : undefined },
    },
  });
  const client = await withTicket(context, { Ticket: Hooked });
  const { raw, storage, send } = client;
  const status = async (text: string, headers = {}) => (await put(client, `${SCAN}?name=a`, text, headers)).status;
  const etagOf = async (path: string) => (await raw(path)).headers.get("etag");

  assert.deepEqual([await status("one", { "if-match": "*" }), await status("one", { "if-none-match": "*" })], [
    412,
    200,
  ]);
  assert.deepEqual(seen, [[undefined, { scan: { name: "a", type: "text/plain", size: 3 } }]]);
  assert.equal(await status("two", { "if-none-match": "*" }), 412);
  assert.equal((await raw(SCAN, { headers: { "x-narrow": "1" } })).status, 404);

  const [ofRow, ofFile] = [await etagOf("/api/tickets/1"), await etagOf(SCAN)];
  assert.deepEqual([await status("two", { "if-match": ofFile }), await status("six", { "if-match": ofFile })], [
    200,
    412,
  ]);
  assert.equal(await status("three", { "if-match": ofRow }), 200);
  const unread = countedBody(1, 1);
  assert.deepEqual([(await put(client, SCAN, unread.stream, { "if-match": ofRow })).status, unread.pulled], [412, 0]);
  assert.equal((await send(`DELETE ${SCAN}`, undefined, { "if-match": ofRow })).status, 412);

  // Another upload ends while this one's bytes arrive.
  for (const [path, winner] of [[SCAN, "first"], ["/api/tickets/1", "second"]]) {
    storage.afterPut = () => status(winner);
    assert.equal(await status("loser", { "if-match": await etagOf(path) }), 412);
    assert.deepEqual(storage.texts, [winner]);
  }

  assert.equal((await put(client, `${SCAN}?name=refused`, "no")).status, 409);
  assert.deepEqual(storage.texts, ["second"]);
  assert.equal((await put(client, `${SCAN}?name=ignored`, "no")).body.data.scan.size, 6);
  assert.deepEqual([(await raw(SCAN)).text, await client.sweep()], ["second", 1]);
  const renamed = await put(client, `${SCAN}?name=renamed`, "yes");
  assert.deepEqual(renamed.body.data.scan, { name: "new name", type: "text/plain", size: 3 });
  assert.equal((await put(client, `${SCAN}?name=late`, "committed")).status, 409);
  assert.deepEqual([(await raw(SCAN)).text, storage.texts], ["committed", ["committed"]]);
});

eachDatabase(
  "a sweep removes what deletes and cascades leave, and a soft-deleted row keeps its file",
  async (context) => {
    const Note = model("Note", {
      id: serial(),
      ticketId: v.pipe(v.number(), v.integer()),
      text: file(),
      deletedAt: v.pipe(v.nullable(timestamp()), readOnly()),
    }, { softDelete: "deletedAt", relations: { ticket: belongsTo("Ticket", "ticketId", { onDelete: "cascade" }) } });
    const client = await withTicket(context, { Ticket, Note });
    const { api, data, raw, storage, sweep } = client;
    await api.models.Ticket.createMany([{}, {}]);
    await api.models.Note.createMany([{ ticketId: 1 }, { ticketId: 2 }]);
    for (const id of [1, 2, 3]) await put(client, `/api/tickets/${id}/_files/scan`, `ticket ${id}`);
    for (const id of [1, 2]) await put(client, `/api/notes/${id}/_files/text`, `note ${id}`);
    const { url } = await data("POST /api/notes/1/_files/text/url");
    assert.equal(await sweep(), 0);

    await data("DELETE /api/notes/1");
    await data("DELETE /api/tickets/2");
    await api.models.Ticket.update(3, { scan: null });
    for (const path of ["/api/notes/1/_files/text", pathOf(url), "/api/tickets/3/_files/scan"]) {
      assert.equal((await raw(path)).status, 404, path);
    }
    assert.deepEqual([await sweep(), storage.texts, await client.recorded()], [3, ["note 1", "ticket 1"], 2]);
    await data("POST /api/notes/1/restore");
    assert.equal((await raw("/api/notes/1/_files/text")).text, "note 1");

    // Another API on the database does not know the notes, and must leave their files alone.
    const other = context.open({ Ticket }, { plugins: [files({ storage })] });
    assert.deepEqual([await other.api.files.sweep(), storage.texts], [{ removed: 0 }, ["note 1", "ticket 1"]]);
  },
);

eachDatabase("a row never points to missing bytes, whatever happens during an upload or download", async (context) => {
  const client = await withTicket(context, { Ticket }, { uploadTimeout: 60 });
  const { storage, raw, sweep } = client;
  const removed: number[] = [];
  storage.afterPut = async () => removed.push(await secondsLater(50, sweep));
  assert.equal((await put(client, SCAN, "in time")).status, 200);
  storage.afterPut = async () => removed.push(await secondsLater(70, sweep));
  assert.equal((await put(client, SCAN, "too slow")).body.code, "UPLOAD_TIMEOUT");
  assert.deepEqual([removed, (await raw(SCAN)).text, storage.texts], [[0, 1], "in time", ["in time"]]);

  storage.beforeGet = () => put(client, SCAN, "newer");
  assert.equal((await raw(SCAN)).text, "newer");

  const racing = await Promise.all(["a", "bb", "ccc", "dddd"].map((text) => put(client, SCAN, text)));
  assert.deepEqual(racing.map(({ status }) => status), [200, 200, 200, 200]);
  await sweep();
  const [{ text }, { scan }] = [await raw(SCAN), await client.data("GET /api/tickets/1")];
  assert.deepEqual([storage.texts, scan.size], [[text], text.length]);
});

eachDatabase("a statement that fails at any point of an upload leaves a whole file, old or new", async (context) => {
  const client = await withTicket(context, { Ticket }, { uploadTimeout: 1 });
  await put(client, SCAN, "0");
  const { statements } = await context.watch(() => put(client, SCAN, "1"));
  const outcomes = new Set<number>();
  let expected = "1";
  for (const failAt of statements.keys()) {
    const { status } = await context.failing(failAt, () => put(client, SCAN, `try ${failAt}`));
    if (status === 200) expected = `try ${failAt}`;
    outcomes.add(status);
    await secondsLater(2, client.sweep);
    assert.deepEqual([(await client.raw(SCAN)).text, client.storage.texts], [expected, [expected]]);
  }
  assert.deepEqual([...outcomes].sort(), [200, 500]);
  context.logged.length = 0;
}, ["sqlite", "postgres", "d1"]);

eachDatabase("no sweep believes a delete that is then rolled back", async (context) => {
  const client = await withTicket(context, { Ticket }, { sweepInterval: 1 });
  const { api, storage } = client;
  await put(client, SCAN, "kept");
  await assert.rejects(
    api.transaction(async () => {
      await deleteLater(api, 2);
      await assert.rejects(client.sweep(), /cannot run within a transaction/);
      throw new Error("Roll back");
    }),
    /Roll back/,
  );
  assert.deepEqual([(await client.raw(SCAN)).text, storage.texts], ["kept", ["kept"]]);
}, INTERACTIVE);

eachDatabase("writes start sweeps by themselves, which in turn reach every file", async (context) => {
  const client = await withTicket(context, { Ticket }, { sweepInterval: 60 });
  const { api, storage, recorded } = client;
  const leave = (count: number) =>
    api.models["restmill file"].createMany(Array.from({ length: count }, () => {
      const key = crypto.randomUUID();
      storage.kept.set(key, PNG);
      return { key, owner: "Ticket.scan", state: "stored" };
    }));
  const writeAfter = (seconds: number) => deleteLater(api, seconds).then(() => storage.kept.size);
  await leave(450);
  assert.deepEqual([await writeAfter(0), await writeAfter(30), await writeAfter(61)], [250, 250, 50]);
  await secondsLater(200, () => client.data("PATCH /api/tickets/1", {}));
  await until("the last files are removed", async () => await recorded() === 0);

  await leave(450);
  assert.deepEqual([await client.sweep(), storage.kept.size], [450, 0]);
}, ["sqlite", "postgres", "d1"]);

eachDatabase("a signed address needs no sign-in, is for one file, and ends", async (context) => {
  const Private = model("Ticket", entries, { access: { read: ({ user }) => Boolean(user), write: true } });
  const { as, raw, storage, api } = await withTicket(context, { Ticket: Private }, { urlExpiresIn: 100 }, { auth });
  const user = as({ id: 1 });
  await api.models.Ticket.create({});
  for (const id of [1, 2]) await put(user, `/api/tickets/${id}/_files/scan`, `file ${id}`);
  const signed = await Promise.all([1, 2].map((id) => user.data(`POST /api/tickets/${id}/_files/scan/url`)));
  const [first, second] = signed.map(({ url }) => pathOf(url));
  assert.ok(signed[0].url.startsWith(`${ORIGIN}/api/_files/`));
  assert.ok(Math.abs(Date.parse(signed[0].expiresAt) - Date.now() - 100_000) < 50_000);
  assert.deepEqual([(await raw(first)).text, (await raw(second)).text, (await raw(SCAN)).status], [
    "file 1",
    "file 2",
    401,
  ]);
  assert.equal((await raw(first, { headers: { range: "bytes=-1" } })).text, "1");

  const codeOf = async (path: string) => (await raw(path)).body?.code;
  for (
    const altered of [
      first.slice(0, -1) + (first.endsWith("0") ? "1" : "0"),
      first.slice(0, -2),
      first.split("?")[0],
      first.replace("expires=", "expires=9"),
      `${second.split("?")[0]}?${first.split("?")[1]}`,
    ]
  ) assert.equal(await codeOf(altered), "INVALID_SIGNATURE", altered);
  assert.equal(await secondsLater(102, () => codeOf(first)), "URL_EXPIRED");

  // The key is in the database, so another process takes the address.
  const other = context.open({ Ticket: Private }, { auth, plugins: [files({ storage })] });
  assert.equal((await other.raw(first)).text, "file 1");

  storage.afterPut = () => storage.isDown = true;
  await put(user, SCAN, "new");
  assert.match(String(context.logged.splice(0)), /An unused file was not removed/);
  storage.isDown = false;
  await api.models.Ticket.delete(2);
  assert.deepEqual([storage.kept.size, await codeOf(first), await codeOf(second)], [
    3,
    "FILE_NOT_FOUND",
    "FILE_NOT_FOUND",
  ]);
});

eachDatabase("the change log has an upload with its user, and never the key of its bytes", async ({ open }) => {
  const storage = new WatchedStorage();
  const Open = model("Ticket", entries, { access: { read: true, write: true } });
  const plugins = [files({ storage }), changes({ models: { Ticket: { history: true } } })];
  const user = open({ Ticket: Open }, { auth, plugins }).as({ id: 5 });
  await user.data("POST /api/tickets", {});
  const { cursor } = (await user.send("GET /api/tickets/_changes")).body.meta;
  await put(user, SCAN, "text");
  const row = { id: 1, name: "ticket", scan: { name: "scan", type: "text/plain", size: 4 } };
  assert.deepEqual(await user.data(`GET /api/tickets/_changes?since=${cursor}`), [{ type: "upsert", id: 1, row }]);
  const [, { by, action, after }, ...more] = await user.data("GET /api/tickets/1/_history");
  assert.deepEqual([by, action, after, more], [5, "update", row, []]);
}, ["sqlite", "postgres", "d1"]);

eachDatabase("an adopted database does not serve the tables of files, which hold the signing key", async (context) => {
  await withTicket(context, { Ticket });
  assert.deepEqual(Object.keys((await adopt(context, [])).paths), ["Ticket"]);
}, ["sqlite"]);

eachDatabase("the client uploads a Blob, and gives its address", async (context) => {
  const { api, raw } = await withTicket(context, { Ticket }, { publicUrl: "https://example.com/v1/" });
  const headers = { "content-type": "application/json" };
  const { Ticket: tickets } = createClient<typeof api>({ baseUrl: `${ORIGIN}/api`, fetch: api.fetch, headers }).models;
  const photo = await tickets.upload(1, "scan", new File([PNG], "é & ?.png", { type: "image/png" }));
  assert.deepEqual(photo.scan, { name: "é & ?.png", type: "image/png", size: 70 });
  const plain = await tickets.upload(1, "scan", new Blob(["text"]), { name: "a" });
  assert.deepEqual(plain.scan, { name: "a", type: "application/octet-stream", size: 4 });

  const [root, path] = (await tickets.fileUrl(1, "scan")).url.split(/(?=\/api\/)/);
  assert.deepEqual([root, (await raw(path)).text], ["https://example.com/v1", "text"]);
  await assert.rejects(tickets.upload(1, "scan", new Blob([new Uint8Array(10_001)])), { status: 413 });
  assert.equal((await tickets.deleteFile(1, "scan")).scan, null);
}, ["memory", "d1"]);
