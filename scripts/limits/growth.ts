// Just below the limits, the CPU time of a request must grow in step with its size, whether it is served or refused.
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { DEFAULT_LIMITS as LIMITS } from "../../src/model/limits.ts";
import type { StyleName } from "../../tests/fuzz/requests.ts";
import { get, openSender, post, search, type Sent, STYLES, times, upload } from "./sender.ts";

const STEP = 8;
/** In step it would be 8, and with the square of the size 64. The collector and the caches take some of the rest. */
const MOST_RATIO = 24;
/** Less than this is mostly noise. */
const LEAST_MILLISECONDS = 5;
const TRIES = 3;

type Shapes = Record<string, (size: number) => Sent>;

const fill = (size: number, unit: string) => unit.repeat(Math.floor(size / unit.length));
const numbered = (size: number, make: (name: string) => string, between = "&") =>
  times(size / (make("00000").length + 1), (i) => make(String(i).padStart(5, "0"))).join(between);
const raw = (path: string, body: string, method = "POST"): Sent => ({ method, path, body });
const keys = (size: number) => numbered(size, (n) => `"k${n}":1`, ",");

/** No server takes a URL this long, but a batch does. */
const URLS: Shapes = {
  "a repeated sort": (size) => get(`/things?${fill(size, "sort=id&")}`),
  "a repeated select": (size) => get(`/things?${fill(size, "select=id&")}`),
  "a repeated include": (size) => get(`/things?${fill(size, "populate=owner&")}`),
  "a long select": (size) => get(`/things?select=${fill(size, "id,")}id`),
  "fields left out": (size) => get(`/things?select=${numbered(size, (n) => `-f${n}`, ",")}`),
  "a repeated value": (size) => get(`/things?${fill(size, "id=1&")}`),
  "a repeated suffix": (size) => get(`/things?${fill(size, "text_is_empty=&")}`),
  "many branches": (size) => get(`/things?${numbered(size, (n) => `where[or][${n}][id]=1`)}`),
  "quoted items": (size) => get(`/things?text:in=${fill(size / 3, '"a""",')}`),
  "one quoted item": (size) => get(`/things?text:in="${fill(size, "a")}"`),
  "a long value": (size) => get(`/things?text=${fill(size, "%C3%A9%")}`),
  "a long number": (size) => get(`/things?number=1${fill(size, "0")}&exact=0.${fill(size / 2, "0")}1`),
  "a long decimal": (size) => get(`/things?exact=0.${fill(size, "0")}1`),
  "a long timestamp": (size) => get(`/things?at=${fill(size, ":00.0000000000")}`),
  "a name of underscores": (size) => get(`/things?${fill(size, "_not")}=1`),
  "a name of colons": (size) => get(`/things?${fill(size, "a:")}=1`),
  "a name of dots": (size) => get(`/things?${fill(size, "owner.things.")}id=1`),
  "a name of brackets": (size) => get(`/things?where${fill(size, "[a]")}=1`),
  "a long cursor": (size) => get(`/things?cursor=${fill(size, "AAAA")}`),
  "a long key": (size) => get(`/labels/"${fill(size, "a,")}`),
  "a long path": (size) => get(`/things/1${fill(size, "/owner/things/1")}`),
  "many ETags": (size) => ({ ...post("/things/1", {}, "PATCH"), headers: { "if-match": fill(size, '"a", ') } }),
  "a long Accept": (size) => ({ path: "/things", headers: { accept: fill(size, "text/a; ; q=0.1,") } }),
};

const BODIES: Shapes = {
  "a long text": (size) => post("/things/1", { text: fill(size, "a") }, "PATCH"),
  "long bytes": (size) => post("/things/2", { blob: fill(size, "AAAA") }, "PATCH"),
  "a long decimal": (size) => post("/things", { exact: `1${fill(size, "0")}` }),
  "long numbers": (size) => raw("/things/3", `{"anything":[${fill(size, "0.30000000000000004,")}1]}`, "PATCH"),
  "one long number": (size) => raw("/things", `{"number":1.${fill(size, "0")}1}`),
  "many items": (size) => raw("/things/4", `{"tags":[${fill(size, '"a",')}"a"]}`, "PATCH"),
  "many wrong items": (size) => raw("/things", `{"tags":[${fill(size, "1,")}1]}`),
  "a long $pull": (size) => raw("/things/4", `{"tags":{"$pull":[${numbered(size, (n) => `"${n}"`, ",")}]}}`, "PATCH"),
  "unknown keys": (size) => raw("/things", `{${keys(size)}}`),
  "unknown conditions": (size) => raw("/things/search", `{"where":{${keys(size)}}}`),
  "unknown operators": (size) => raw("/things/search", `{"where":{"id":{${keys(size)}}}}`),
  "empty filters": (size) => raw("/things/search", `{"where":{"or":[${fill(size, "{},")}{}]}}`),
  "a repeated include": (size) => search({ include: times(size / 15, () => "owner.things") }),
  "a long ordering": (size) => search({ ordering: times(size / 16, () => ({ field: "id" })) }),
  "a long icontains": (size) => search({ where: { "owner.code": { icontains: fill(size / 2, "é") } } }),
  "many rows": (size) =>
    post(
      "/slots?api:upsert",
      times(size / 1050, (i) => ({ at: "2024-01-01", name: "n", big: i, valueOf: fill(900, "a") })),
    ),
  "many wrong rows": (size) => raw("/things", `[${times(size / 1050, () => `{${keys(1000)}}`)}]`),
  "many requests": (size) =>
    post("/batch", {
      requests: times(size / 10_500, () => ({ method: "PATCH", path: "/things/5", body: { text: fill(10_000, "a") } })),
    }),
  "a long path in a batch": (size) =>
    post("/batch", { requests: [{ method: "GET", path: `/things?${fill(size, "select=id&")}` }] }),
};

const FILES: Shapes = {
  "many rows": (size) => upload(`text,price,at\n${fill(size, `${"a".repeat(400)},"1,234.50",25.03.2024\n`)}`),
  "many wrong rows": (size) => upload(`text,size\n${fill(size, `${"a".repeat(420)},tiny\n`)}`),
  "an upsert": (size) =>
    upload(`code\n${numbered(size, (n) => n.padEnd(430, "a"), "\n")}`, "/owners/import?api:upsert&api:dry_run=true"),
  "empty lines": (size) => upload(`text\n${fill(size, "\r\n")}a`),
  "a long cell": (size) => upload(`text\n"${fill(size, 'a""\n')}"`),
  "a quote that stays open": (size) => upload(`text\n"${fill(size, "a\n")}`),
  "a row of separators": (size) => upload(`text\n${fill(size, ",")}`),
  "a row of empty texts": (size) => upload(`text\n""${fill(size, ",")}`),
  "empty lines after a long cell": (size) => upload(`text\n"${fill(0.53 * size, "a")}"${fill(0.47 * size, "\n")}`),
  "a header of separators": (size) => upload(`text${fill(size, ",")}\na`),
  "a long number": (size) => upload(`number\n"1${fill(size, ",000")}x"`),
  "a long date": (size) => upload(`at\n1.1.2024${fill(size, " ")}x`),
  "a run of Ctrl-Z": (size) => upload(`text\n${fill(size, "\x1a")}a`),
  "a long name to ignore": (size) =>
    upload(`text,${fill(size / 128, "a")}\n`, `/things/import?api:ignore=${fill(size / 128, "b")}`),
};

const { send } = await openSender();

async function millisecondsOf(style: StyleName, request: Sent) {
  const { status, text, milliseconds } = await send(style, request);
  assert.ok(status < 500 && status !== 413, `${style} gave ${text.slice(0, 200)}`);
  return milliseconds;
}

const GROUPS = [
  ["URL", URLS, LIMITS.bodyBytes / 4, STYLES],
  ["body", BODIES, LIMITS.bodyBytes, STYLES],
  // An import is the same in every style.
  ["file", FILES, LIMITS.importBytes, ["default"]],
] as const;

for (const [group, shapes, limit, styles] of GROUPS) {
  for (const [name, make] of Object.entries(shapes)) {
    test(`time grows in step with a ${group} of ${name}`, async () => {
      // The results so far get printed, should this one fill the heap.
      await setTimeout();
      const size = Math.floor(0.97 * limit);
      for (const style of styles) {
        let [small, large] = [Infinity, Infinity];
        const ratio = () => large / Math.max(small, LEAST_MILLISECONDS);
        for (let tries = 0; tries < TRIES && !(ratio() < MOST_RATIO); tries++) {
          await millisecondsOf(style, make(size / STEP));
          small = Math.min(small, await millisecondsOf(style, make(size / STEP)));
          large = Math.min(large, await millisecondsOf(style, make(size)));
        }
        assert.ok(
          ratio() < MOST_RATIO,
          `${style}: ${small.toFixed(0)} ms, and ${large.toFixed(0)} ms at ${STEP} times the size`,
        );
      }
    });
  }
}
