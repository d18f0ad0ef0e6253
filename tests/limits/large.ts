// Requests that can be made to any size, up to just below the limits.
import { DEFAULT_LIMITS as LIMITS } from "../../src/core/model/limits.ts";
import { get, post, search, type Sent, STYLES, times, upload } from "./sender.ts";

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

const GROUPS = [
  ["URL", URLS, LIMITS.bodyBytes / 4, STYLES],
  ["body", BODIES, LIMITS.bodyBytes, STYLES],
  // An import is the same in every style.
  ["file", FILES, LIMITS.importBytes, ["default"]],
] as const;

export const LARGE = GROUPS.flatMap(([group, shapes, limit, styles]) =>
  Object.entries(shapes).map(([shape, make]) => ({
    group,
    shape,
    make,
    styles,
    size: Math.floor(0.97 * limit),
  }))
);
