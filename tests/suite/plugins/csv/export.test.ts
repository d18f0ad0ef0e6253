import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, ForbiddenError, hasMany, type Middleware, model, serial, serverOnly } from "restmill";
import { apialize, hiroki } from "restmill/styles";
import { ORIGIN, refused } from "../../../support/client.ts";
import { assertFault, lines, upload } from "../../../support/csv.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
/** An export then has pages of five rows. */
const SMALL = { maxPageSize: 1, exportRows: 100 };
const COUNT = 12;

async function shop({ open }: Context, item: object = {}, api: object = {}, maker: object = {}) {
  const Maker = model("Maker", { id: serial(), name: v.string() }, {
    relations: { items: hasMany("Item", "makerId") },
    ...maker,
  });
  const Item = model("Item", {
    id: serial(),
    name: v.string(),
    rank: v.nullable(integer),
    makerId: v.nullable(integer),
    secret: v.pipe(v.optional(v.string(), "hidden"), serverOnly()),
  }, {
    relations: { maker: belongsTo("Maker", "makerId") },
    access: { read: true, write: true },
    limits: SMALL,
    ...item,
  });
  const client = open({ Maker, Item }, api);
  await client.api.models.Maker.createMany([{ name: "Acme, Inc." }, { name: "=Evil" }]);
  await client.api.models.Item.createMany(Array.from({ length: COUNT }, (_, i) => ({
    name: `item ${i + 1}`,
    rank: [null, -1, 7][i % 3],
    makerId: [1, 2, 1, null][i % 4],
  })));
  return client;
}

const body = ({ text }: { text: string }) => text.replace(/^\ufeff/, "");
const ids = (...all: number[]) => lines("id", ...all.map(String));
const ALL = ids(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12);
const IDS = "/api/items?format=csv&select=id";

eachDatabase("an export has all rows that a list's filters, sort and select give", async (context) => {
  const { raw, send, check, api } = await shop(context);
  const cases = {
    "/api/items?format=csv&id:lt=3": lines("id,name,rank,makerId", "1,item 1,,1", "2,item 2,-1,2"),
    [IDS]: ALL,
    [`${IDS}&sort=-rank`]: ids(1, 4, 7, 10, 3, 6, 9, 12, 2, 5, 8, 11),
    [`${IDS}&sort=maker.name,-id`]: ids(10, 6, 2, 11, 9, 7, 5, 3, 1, 12, 8, 4),
    [`${IDS}&limit=7&offset=2`]: ids(3, 4, 5, 6, 7, 8, 9),
    [`${IDS}&limit=5`]: ids(1, 2, 3, 4, 5),
    [`${IDS}&id:lte=10`]: ids(1, 2, 3, 4, 5, 6, 7, 8, 9, 10),
    [`${IDS}&name=none`]: ids(),
    "/api/makers/2/items?api:format=csv&select=id": ids(2, 6, 10),
    "/api/items?format=csv&select=maker.name,id&id:in=1,2,4": lines(
      "maker.name,id",
      '"Acme, Inc.",1',
      "'=Evil,2",
      ",4",
    ),
    "/api/items?format=csv&select=id&include=maker&id=2": lines("id,maker.id,maker.name", "2,2,'=Evil"),
  };
  for (const [path, file] of Object.entries(cases)) assert.equal(body(await raw(path)), file, path);
  const search = await send("POST /api/items/search?format=csv", { where: { id: { gt: 5 } }, select: ["id"] });
  assert.equal(body(search), ids(6, 7, 8, 9, 10, 11, 12));

  const response = await api.fetch(new Request(ORIGIN + IDS));
  assert.deepEqual([...new Uint8Array(await response.arrayBuffer()).slice(0, 4)], [0xef, 0xbb, 0xbf, 0x69]);
  assert.equal(response.headers.get("content-type"), "text/csv; charset=utf-8");
  assert.equal(response.headers.get("content-disposition"), 'attachment; filename="items.csv"');

  const batch = (path: string) => ({ requests: [{ method: "GET", path }] });
  await check(
    refused("GET /api/items?format=csv&select=secret", 400, "INVALID_QUERY", /no field "secret"/),
    refused("GET /api/makers?format=csv&include=items", 400, "INVALID_QUERY", /items, which leads to many rows/),
    refused("GET /api/items?format=csv&page=2", 400, "INVALID_QUERY", /no pages/),
    refused("GET /api/items?format=xml", 400, "INVALID_QUERY", /json or csv/),
    refused("GET /api/items/1?format=csv", 400, "INVALID_QUERY", /does not take "format"/),
    refused("GET /api/makers/9/items?format=csv", 404, "DOCUMENT_NOT_FOUND", /no Maker 9/),
    refused("POST /api/batch", 400, "BAD_REQUEST", /batch cannot hold CSV/, batch("/items?format=csv")),
    { request: "POST /api/batch", body: batch("/items"), headers: { accept: "text/csv" }, status: 200 },
  );
});

eachDatabase("Accept chooses between JSON and CSV by weight, and both say so in Vary", async (context) => {
  const middleware: Middleware = (ctx, next) => (ctx.headers.set("vary", "Cookie"), next());
  const { raw } = await shop(context, { middleware });
  const cases = {
    "text/csv": "csv",
    "TEXT/CSV; charset=utf-8": "csv",
    "text/*": "csv",
    "text/csv, */*": "csv",
    "application/json;q=0.5, text/csv;q=0.9": "csv",
    "application/json;q=0, text/plain, */*": "csv",
    "text/csv;q=0.5, application/json": "json",
    "text/csv;q=0.5, */*": "json",
    "text/csv;q=0": "json",
    "text/csv, application/json": "json",
    "text/html,application/xml;q=0.9,*/*;q=0.8": "json",
    "application/json, text/plain, */*": "json",
    "*/*": "json",
  };
  for (const [accept, format] of Object.entries(cases)) {
    const { headers } = await raw("/api/items", { headers: { accept } });
    assert.ok(headers.get("content-type")!.includes(format), accept);
    assert.equal(headers.get("vary"), "Accept, Cookie");
  }
  assert.equal((await raw("/api/items?format=json", { headers: { accept: "text/csv" } })).body.meta.count, COUNT);
  assert.equal(body(await raw(IDS, { headers: { accept: "application/json" } })), ALL);
}, ["sqlite", "d1"]);

eachDatabase("an export past its limit is refused before it starts, and none is cut short", async (context) => {
  const { raw, check, api } = await shop(context, { limits: { ...SMALL, exportRows: COUNT - 1 } });
  await check(refused(`GET ${IDS}`, 400, "QUERY_LIMIT_EXCEEDED", /exportRows: at most 11 rows/));
  assert.equal((await raw(IDS, { method: "HEAD" })).status, 400);
  assert.equal(body(await raw(`${IDS}&limit=2`)), ids(1, 2));

  const response = await api.fetch(new Request(`${ORIGIN}${IDS}&id:gt=1`));
  await api.models.Item.create({ name: "late" });
  await api.models.Item.delete(2);
  assert.equal(body({ text: await response.text() }), ids(2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13));
});

eachDatabase("rules, scopes and switches hold on every page of an export", async (context) => {
  const read = ({ user }: { user?: { maker: number } }) => user ? { makerId: user.maker } : false;
  const item = {
    access: { read, fields: { rank: { read: false } } },
    scopes: { later: { id: { gt: 1 } } },
    operations: { list: { scopes: ["later"] }, search: false },
    limits: { exportRows: 5, maxPageSize: 1 },
  };
  const client = await shop(context, item, { auth }, { access: { read: { id: 2 } } });
  await client.api.models.Item.create({ name: "item 13", makerId: 1 });
  await client.check(refused(`GET ${IDS}`, 401, "UNAUTHORIZED", /Sign in/));
  await client.as({ maker: 1 }).check(
    refused(`GET ${IDS}`, 400, "QUERY_LIMIT_EXCEEDED", /exportRows/),
    refused("POST /api/items/search?format=csv", 405, "METHOD_DISABLED", /search/, {}),
  );
  assert.equal(
    body(await client.as({ maker: 2 }).raw("/api/items?format=csv")),
    lines("id,name,makerId", "2,item 2,2", "6,item 6,2", "10,item 10,2"),
  );
  const hiddenMaker = await client.as({ maker: 1 }).raw("/api/items?format=csv&select=id,maker.name&id:lt=6");
  assert.equal(body(hiddenMaker), lines("id,maker.name", "3,", "5,"));
});

eachDatabase("middleware and hooks shape every page of an export", async (context) => {
  type Rows = Record<string, unknown>[];
  const middleware: Middleware = async (ctx, next) => {
    if (ctx.request.headers.has("x-closed")) return new Response("closed", { status: 429 });
    ctx.narrow({ id: { neq: 7 } });
    const reply = await next();
    if (ctx.request.headers.has("x-wrap")) return { ...reply, data: { rows: reply.data } };
    return { ...reply, data: reply.data.map((row: object) => ({ ...row, name: "=x" })) };
  };
  const hooks = {
    read: {
      before: ({ query }: { query: object }) => Object.assign(query, { where: { id: { neq: 11 } }, limit: 1 }),
      after: ({ result }: { result: Rows }) => result.forEach((row) => delete row.rank),
      respond: (ctx: { result: Rows }) => ctx.result = ctx.result.filter(({ id }) => id !== 5 && id !== 12),
    },
  };
  const { raw } = await shop(context, { middleware, hooks });
  const path = "/api/items?format=csv&select=id,name,rank";
  context.reshaped(/select=id,name,rank/);
  assert.equal(body(await raw(path)), lines("id,name,rank", ...[1, 2, 3, 4, 6, 8, 9, 10].map((id) => `${id},'=x,`)));
  assert.equal((await raw(path, { headers: { "x-closed": "1" } })).status, 429);
  assertFault(await raw(path, { headers: { "x-wrap": "1" } }), "NOT_ACCEPTABLE", /no CSV form/);
});

eachDatabase("an export reads a page only when its caller wants one", async (context) => {
  let pages = 0;
  const { api, raw } = await shop(context, { hooks: { read: { after: () => pages++ } } });
  const settle = () => new Promise((resolve) => setTimeout(resolve, 20));

  const head = await raw(IDS, { method: "HEAD" });
  assert.deepEqual([head.status, head.headers.get("content-type"), head.text], [200, "text/csv; charset=utf-8", ""]);
  const reader = (await api.fetch(new Request(ORIGIN + IDS))).body!.getReader();
  await reader.read();
  await settle();
  assert.equal(pages, 2);
  await reader.read();
  await reader.cancel();
  await settle();
  assert.equal(pages, 3);

  const caller = new AbortController();
  const response = await api.fetch(new Request(ORIGIN + IDS, { signal: caller.signal }));
  caller.abort();
  await assert.rejects(response.text());
  assert.equal(pages, 4);
});

eachDatabase("an export that fails on a later page cannot be taken for a whole file", async (context) => {
  let refusal: (() => Response) | undefined;
  const middleware: Middleware = (_, next) => refusal?.() ?? next();
  const client = await shop(context, { middleware }, { bulk: true });

  async function brokenOff(cause: (readOn: () => Promise<void>) => Promise<void>) {
    const reader = (await client.api.fetch(new Request(ORIGIN + IDS))).body!.getReader();
    let file = "";
    await assert.rejects(cause(async () => {
      for (let piece; !(piece = await reader.read()).done;) file += new TextDecoder().decode(piece.value);
    }));
    refusal = undefined;
    assert.equal(context.logged.splice(0).length, 1);
    assert.ok(file.startsWith(`${ids(1, 2, 3, 4, 5)}"The export failed`), file);
    assertFault(await upload(client, "/api/items/import", file), "INVALID_CSV", /never closed/, [7, 1]);
  }
  const refusing = (how: () => Response) => (readOn: () => Promise<void>) => (refusal = how, readOn());
  await brokenOff((readOn) => context.failing(0, readOn));
  await brokenOff(refusing(() => new Response("slow down", { status: 429 })));
  await brokenOff(refusing(() => {
    throw new ForbiddenError();
  }));
});

eachDatabase("CSV is the same in every style", async (context) => {
  for (const style of [hiroki, apialize]) {
    const client = await shop(context, {}, { style, bulk: true });
    assert.equal((await client.raw(IDS)).text.split("\r\n").length, COUNT + 2);
    assert.equal((await upload(client, "/api/items/import", "name\na")).body.data.count, 1);
    assertFault(await upload(client, "/api/items/import", "name,rank\na,b"), "VALIDATION_FAILED", /number/, [2, 2]);
    await client.api.models.Item.delete({ and: [] });
  }
}, ["sqlite"]);

eachDatabase("an export makes at most twenty round trips to D1", async (context) => {
  const { api, raw } = await shop(context, { limits: { maxPageSize: 1, exportRows: 1000 } });
  await api.models.Item.createMany(Array.from({ length: 1000 - COUNT }, () => ({ name: "more" })));
  const { roundTrips } = await context.watch(async () => {
    assert.equal((await raw(`${IDS}&include=maker`)).text.split("\r\n").length, 1002);
  });
  assert.equal(roundTrips, 20);
}, ["d1"]);
