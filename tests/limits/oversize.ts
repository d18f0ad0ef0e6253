// Requests at ten times each limit.
import type { DatabaseSync } from "node:sqlite";
import { DEFAULT_LIMITS as LIMITS, type Limits } from "../../src/core/model/limits.ts";
import { get, post, search, type Sent, times, upload } from "./sender.ts";

export const PIECE = 65_536;

const nested = (depth: number, wrap: (inner: object) => object) =>
  times(depth, () => 0).reduce<object>(wrap, { id: 1 });
const cycle = (length: number) => times(length, (i) => i % 2 ? "things" : "owner").join(".");
const inUrl = (where: unknown) => get(`/things?conditions=${encodeURIComponent(JSON.stringify(where))}`);
const both = (where: unknown) => [search({ where }), inUrl(where)];
const batch = (count: number, request: object) => post("/batch", { requests: times(count, () => request) });

/** The bytes that have been read from streamed bodies. */
export const streamed = { bytes: 0 };

function stream(bytes: number) {
  return new ReadableStream<Uint8Array>({
    pull(controller) {
      controller.enqueue(new Uint8Array(PIECE).fill(32));
      if ((streamed.bytes += PIECE) >= bytes) controller.close();
    },
  }, { highWaterMark: 0 });
}

/**
 * Requests with `n` of what each limit counts. These models have too few relations for `includes`; Chinook has more.
 * `loadedBytes` has tests/faults/heap.test.ts.
 */
const MAKERS: Record<Exclude<keyof Limits, "pageSize" | "includes" | "loadedBytes">, (n: number) => Sent[]> = {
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
  jsonDepth: (n) => [...both({ [`anything${".a".repeat(n)}`]: 1 }), get(`/things?sort=anything${".a".repeat(n)}`)],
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

/** For each limit, what makes its requests. A streamed body can be sent only once. */
export const OVERSIZE = (Object.keys(MAKERS) as (keyof typeof MAKERS)[]).map((name) => ({
  name,
  requests: () => MAKERS[name](10 * LIMITS[name]),
}));

/** Adds ten times the rows that an export and a response may have. */
export function addRows(client: DatabaseSync) {
  client.exec(`insert into Owner (id, code) values (9, 'many');
    with recursive n(i) as (select 1 union all select i + 1 from n where i < ${10 * LIMITS.exportRows})
    insert into Thing (ownerId) select iif(i <= ${Math.ceil(Math.sqrt(10 * LIMITS.responseRows))}, 9, null) from n`);
}
