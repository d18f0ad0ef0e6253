// Input at ten times each limit must be refused at once, by that limit's name, in every style.
import assert from "node:assert/strict";
import { test } from "node:test";
import { DEFAULT_LIMITS as LIMITS, type Limits } from "../../src/model/limits.ts";
import { get, openSender, post, search, type Sent, STYLES, times, upload } from "./sender.ts";

/** Some ten times what the slowest takes. */
const AT_ONCE_MILLISECONDS = 1500;
const PIECE = 65_536;

const nested = (depth: number, wrap: (inner: object) => object) =>
  times(depth, () => 0).reduce<object>(wrap, { id: 1 });
const cycle = (length: number) => times(length, (i) => i % 2 ? "things" : "owner").join(".");
const inUrl = (where: unknown) => get(`/things?conditions=${encodeURIComponent(JSON.stringify(where))}`);
const both = (where: unknown) => [search({ where }), inUrl(where)];
const batch = (count: number, request: object) => post("/batch", { requests: times(count, () => request) });

let pulled = 0;
function stream(bytes: number) {
  return new ReadableStream<Uint8Array>({
    pull(controller) {
      controller.enqueue(new Uint8Array(PIECE).fill(32));
      if ((pulled += PIECE) >= bytes) controller.close();
    },
  }, { highWaterMark: 0 });
}

/** Requests with `n` of what each limit counts. These models have too few relations for `includes`; Chinook has more. */
const OVERSIZE: Record<Exclude<keyof Limits, "pageSize" | "includes">, (n: number) => Sent[]> = {
  maxPageSize: (
    limit,
  ) => [get(`/things?limit=${limit}`), search({ limit }), get(`/things/distinct/text?limit=${limit}`)],
  offset: (
    offset,
  ) => [get(`/things?offset=${offset}`), search({ offset }), get(`/things?page=${offset / 100}&limit=100`)],
  relationDepth: (n) => [
    get(`/things?${cycle(n)}.id=1`),
    get(`/things?populate=${cycle(n)}`),
    search({ select: [`${cycle(n)}.id`] }),
    get(`/things/1${"/owner/things/1".repeat(n / 2)}`),
  ],
  responseRows: () => [get("/owners?populate=things.owner.things&where[code]=many")],
  sortFields: (n) => [
    get(`/things?sort=${times(n, () => "id")}`),
    get(`/things/aggregate?group=${times(n, (i) => `f${i}`)}`),
  ],
  filterConditions: (
    n,
  ) => [...both({ or: times(n, (id) => ({ id })) }), get(`/things?${times(n, (i) => `id:gt=${i}`).join("&")}`)],
  filterNesting: (n) => [...both(nested(n, (not) => ({ not }))), get(`/things?where${"[not]".repeat(n)}[id]=1`)],
  listValues: (n) => [...both({ id: { in: times(n, (i) => i) } }), get(`/things?where[id][$in]=${times(n, (i) => i)}`)],
  regexLength: (n) => both({ text: { regex: "a".repeat(n) } }),
  regexParts: (n) => both({ or: times(20, () => ({ text: { regex: `a{${n / 20}}` } })) }),
  foldedLetters: (n) =>
    both({
      or: times(20, () => ({
        text: {
          icontains: times(n / 20, (i) => "ǅθιβεκπρσφвдосъѣ"[i] ?? String.fromCodePoint(0x1e01 + 2 * i)).join(""),
        },
      })),
    }),
  bulkRows: (n) => [
    post("/things", times(n, () => ({}))),
    post("/owners", { code: "new", things: times(n, () => ({})) }),
    post("/things/1", { labels: times(n, String) }, "PATCH"),
    post("/things?id:gt=0&confirm=true", { flag: true }, "PATCH"),
    batch(10, { method: "POST", path: "/things", body: times(n / 10, () => ({})) }),
  ],
  batchRequests: (n) => [batch(n, { method: "GET", path: "/things/1" })],
  batchWeight: (n) => [batch(100, { method: "GET", path: `/things/count?text:regex=a{${n / 100}}` })],
  bodyBytes: (n) => [post("/things", { text: "a".repeat(n) }), { method: "POST", path: "/things", body: stream(n) }],
  bodyDepth: (n) => [post("/things", { anything: nested(n, (a) => ({ a })) }), inUrl(nested(n, (not) => ({ not })))],
  exportRows: () => [get("/things?format=csv")],
  importRows: (n) => [upload(`text\n${"a\n".repeat(n)}`)],
  importBytes: (n) => [upload(`text\n${"a".repeat(n)}`), upload(stream(n))],
};

/** So far past some limits, another one is met first. */
const ALSO: Partial<Record<keyof Limits, string>> = {
  filterNesting: "bodyDepth|nests over 64",
  bodyDepth: "bodyDepth",
};

const { send, client } = await openSender();
client.exec(`insert into Owner (id, code) values (9, 'many');
  with recursive n(i) as (select 1 union all select i + 1 from n where i < ${10 * LIMITS.exportRows})
  insert into Thing (ownerId) select iif(i <= ${Math.ceil(Math.sqrt(10 * LIMITS.responseRows))}, 9, null) from n`);

for (const [name, make] of Object.entries(OVERSIZE) as [keyof Limits, (n: number) => Sent[]][]) {
  test(`ten times ${name} is refused at once`, async () => {
    for (const style of STYLES) {
      for (const request of make(10 * LIMITS[name])) {
        pulled = 0;
        const { status, text, milliseconds } = await send(style, request);
        const told = `${style} ${request.path.slice(0, 80)} gave ${status} in ${Math.round(milliseconds)} ms: ${
          text.slice(0, 200)
        }`;
        assert.ok([400, 413].includes(status) && milliseconds < AT_ONCE_MILLISECONDS, told);
        // apialize has two words for every query that it cannot read.
        assert.match(
          text,
          new RegExp([name, ALSO[name] ?? name, ...name in ALSO ? ['"Bad request"'] : []].join("|")),
          told,
        );
        assert.ok(pulled <= LIMITS[name] + PIECE, `${told}, after reading ${pulled} bytes`);
      }
    }
  });
}
