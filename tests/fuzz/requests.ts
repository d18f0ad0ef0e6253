// One maker of requests for each parser. Each makes a valid request, and then may spoil it in one way.
import { openCursor } from "../support/cursors.ts";
import { csvFile } from "./csv.ts";
import { type Subject, SUBJECTS } from "./models.ts";
import type { Random } from "./random.ts";
import * as valid from "./valid.ts";
import type { Pair } from "./valid.ts";

export type StyleName = "default" | "apialize" | "hiroki";

/** A request, in a form that can be printed. */
export interface Input {
  readonly style?: StyleName;
  readonly method?: string;
  /** Below `/api`. */
  readonly path: string;
  readonly headers?: Record<string, string>;
  readonly body?: string | Uint8Array;
}

/** How a request is to be spoilt: in its structure, in its text, or not at all. */
export class Spoiler {
  readonly random: Random;
  readonly way: "structure" | "text" | "none";

  constructor(random: Random) {
    this.random = random;
    this.way = random.pick(["structure", "structure", "text", "none", "none"] as const);
  }

  readonly value = (value: unknown) => this.way === "structure" ? this.random.mutate(value) : value;
  readonly text = (text: string) => this.way === "text" ? this.random.mutateText(text) : text;
  readonly json = (value: unknown) => this.text(JSON.stringify(this.value(value)));
  readonly query = (pairs: Pair[]) => this.text(valid.queryString([this.value(pairs)].flat()));
}

/** It is given a way to ask for what a request must quote: a cursor or an ETag. */
type Maker = (spoil: Spoiler, subject: Subject, send: (input: Input) => Promise<Response>) => Input | Promise<Input>;

const STYLES = ["default", "apialize", "hiroki"] as const;
const SYMBOLS: Record<string, string> = { eq: "=", neq: "!=", gt: ">", lt: "<", lte: "<=" };

function conditions(random: Random, subject: Subject): Pair[] {
  if (random.chance(20)) return [["conditions", JSON.stringify(valid.filter(random, subject))]];
  if (random.chance(40)) return valid.inBrackets("where", valid.filter(random, subject));
  return random.several(3, () => {
    const [field, operator, argument] = valid.condition(random, subject);
    return [operator === "eq" ? field : `${field}:${operator}`, argument];
  });
}

function listing(random: Random, subject: Subject): Pair[] {
  const { where: _, include, ...rest } = valid.search(random, subject);
  return Object.entries({ ...rest, ...Array.isArray(include) && { include } });
}

const query: Maker = (spoil, subject) => {
  const { random } = spoil;
  const fields = valid.orderedFields(subject);
  const figures: Pair[] = subject.path === "things" ? [[random.pick(["sum", "avg", "max"]), ["price", "bigint"]]] : [];
  const [suffix, more] = random.pick<[string, Pair[]]>([
    ["", listing(random, subject)],
    ["", listing(random, subject)],
    ["", [["format", "csv"], ["sort", valid.sort(random, subject)]]],
    ["/count", []],
    [`/distinct/${random.pick(fields)}`, [["limit", 3]]],
    ["/aggregate", [["group", random.someOf(2, fields)], ...figures]],
  ]);
  return { path: `/${subject.path}${suffix}?${spoil.query([...conditions(random, subject), ...more])}` };
};

function apializeCondition(random: Random, subject: Subject): Pair {
  const [field, given, argument] = valid.condition(random, subject);
  const operator = given.replace("$", "").replace(/^ne$/, "neq");
  if (operator === "is_null") return [`${field}_${random.pick(["is_null", "not_null"])}`, argument];
  if (operator === "contains") return [`${field}_${random.pick(["is_empty", "not_empty"])}`, random.chance(50)];
  return operator === "regex" ? [field, argument] : [`${field}_${operator}`, argument];
}

const apializeQuery: Maker = (spoil, subject) => {
  const { random } = spoil;
  const [field, operator, argument] = valid.condition(random, subject);
  const pairs: Pair[] = [
    apializeCondition(random, subject),
    ...random.someOf(3, [
      [`${field}:${SYMBOLS[operator] ?? operator}`, argument],
      ["api:order_by", valid.sort(random, subject)],
      ["api:order_dir", random.pick(["asc", "DESC"])],
      ["api:page", 1 + random.below(2)],
      ["api:page_size", 3],
      ["api:count_only", true],
    ] as Pair[]),
  ];
  return { style: "apialize", path: `/${subject.path}?${spoil.query(pairs)}` };
};

const hirokiQuery: Maker = (spoil, subject) => {
  const { random } = spoil;
  const fields = valid.orderedFields(subject);
  const populate = Object.entries(subject.relations).map(([path, [target]]) => {
    const nested = { path, populate: Object.keys(SUBJECTS[target].relations) };
    return ["populate", random.chance(50) ? path : spoil.json(nested)];
  });
  const pairs: Pair[] = [
    ...valid.inBrackets(random.pick(["where", "conditions"]), valid.filter(random, subject)),
    ...random.someOf(3, [
      ["conditions", spoil.json(valid.filter(random, subject))],
      ["sort", valid.sort(random, subject).join(" ")],
      ["select", random.someOf(2, fields).map((name) => random.pick(["", "-"]) + name).join(" ")],
      ["limit", random.below(4)],
      ["skip", 1],
      random.pick([["count", true], ["distinct", random.pick(fields)]]),
      ...populate,
    ] as Pair[]),
  ];
  return { style: "hiroki", path: `/${subject.path}?${spoil.query(pairs)}` };
};

const search: Maker = (spoil, subject) => {
  const { random } = spoil;
  const request = { method: "POST", path: `/${subject.path}/search` };
  if (random.chance(65)) return { ...request, body: spoil.json(valid.search(random, subject)) };
  const filters = () => Object.fromEntries(random.several(2, () => apializeCondition(random, subject)));
  const body = {
    [random.pick(["filters", "filtering"])]: random.pick([filters(), {
      or: [filters(), valid.filter(random, subject)],
    }]),
    ordering: [{ order_by: random.pick(valid.orderedFields(subject)), direction: random.pick(["asc", "DESC"]) }],
    paging: { page: 1, size: 1 + random.below(5) },
  };
  return { ...request, style: "apialize", body: spoil.json(body) };
};

function write(random: Random, subject: Subject): { method: string; path: string; body?: unknown } {
  const [list, one] = [`/${subject.path}`, valid.rowPath(random, subject)];
  const matching = `${list}?${valid.queryString(conditions(random, subject))}`;
  const upsert = subject.path === "things" ? "" : random.pick(["", "?api:upsert"]);
  const link = valid.rowPath(random, SUBJECTS.Thing) + valid.rowPath(random, SUBJECTS.Label);
  const [created, changed] = [valid.row(random, subject), valid.row(random, subject, true)];
  const rare = [{ method: "DELETE", path: one }, {
    method: "POST",
    path: `${valid.rowPath(random, SUBJECTS.Label)}/restore`,
  }];
  return random.chance(4) ? random.pick(rare) : random.pick([
    { method: "POST", path: list + upsert, body: created },
    { method: "POST", path: list + upsert, body: random.several(3, () => valid.row(random, subject)) },
    { method: "PATCH", path: one, body: changed },
    { method: "PATCH", path: one, body: changed },
    { method: "PUT", path: valid.rowPath(random, SUBJECTS.Thing), body: valid.row(random, SUBJECTS.Thing) },
    { method: "PATCH", path: `${matching}&confirm=${random.chance(50)}`, body: changed },
    random.pick([{ method: "DELETE", path: matching }, { method: "PUT", path: link, body: {} }]),
  ]);
}

const writeBody: Maker = (spoil, subject) => {
  const { body, ...request } = write(spoil.random, subject);
  return { ...request, style: spoil.random.pick(STYLES), body: body === undefined ? undefined : spoil.json(body) };
};

const batch: Maker = (spoil) => {
  const { random } = spoil;
  const requests = random.several(3, () => {
    const subject = valid.subjectOf(random);
    return random.pick([
      write(random, subject),
      write(random, subject),
      { method: "get", path: `/${subject.path}?${valid.queryString(conditions(random, subject))}` },
      { method: "POST", path: `/${subject.path}/search`, body: { where: valid.filter(random, subject) } },
      { method: "PATCH", path: valid.rowPath(random, subject), body: {}, headers: { "If-Match": "*" } },
    ]);
  });
  return { style: random.pick(STYLES), method: "POST", path: "/batch", body: spoil.json({ requests }) };
};

/** A changed cursor gets a new checksum, or nothing but that would ever be tested. */
const cursor: Maker = async (spoil, subject, send) => {
  const { random } = spoil;
  const path = `/${subject.path}?limit=${1 + random.below(3)}&sort=${valid.sort(random, subject)}`;
  const given: string = (await (await send({ path })).json()).meta.nextCursor ?? "";
  if (given === "" || spoil.way !== "structure") return { path: `${path}&cursor=${valid.encode(spoil.text(given))}` };
  const { held, forge } = openCursor(given);
  const forms = [held, held, held, { after: held, skip: 1 }, [held].flat().map((stored) => ({ stored }))];
  const form = random.pick(forms);
  return { path: `${path}&cursor=${forge(form !== held && random.chance(50) ? form : spoil.value(form))}` };
};

const pathKey: Maker = (spoil, subject) => {
  const { random } = spoil;
  let path = valid.rowPath(random, subject, spoil.value);
  for (let at = subject; Object.keys(at.relations).length > 0 && random.chance(40);) {
    const [name, [target, many]] = random.pick(Object.entries(at.relations));
    at = SUBJECTS[target];
    if (many && random.chance(60)) return { path: spoil.text(`${path}/${name}`) };
    path += many ? valid.rowPath(random, at) : `/${name}`;
  }
  const [method, body] = random.pick([["GET"], ["GET"], ["HEAD"], ["PATCH", "{}"]]);
  return { style: random.pick(STYLES), method, body, path: spoil.text(path) };
};

const csv: Maker = (spoil, subject) => {
  const { random } = spoil;
  const options: Pair[] = [["api:dry_run", true], ["api:date_order", "dmy"], ["api:decimal", "point"], [
    "api:upsert",
    "",
  ]];
  const pairs = random.chance(30) ? random.someOf(2, options) : [];
  const query = random.chance(10) ? spoil.query([...pairs, ["api:encoding", "latin1"]]) : valid.queryString(pairs);
  const body = csvFile(random, subject, spoil.way === "structure", spoil.text);
  if (spoil.way === "text" && random.chance(30)) body[random.below(body.length + 1)] = random.below(256);
  return { method: "POST", path: `/${subject.path}/import?${query}`, headers: { "content-type": "text/csv" }, body };
};

const headers: Maker = async (spoil, subject, send) => {
  const { random } = spoil;
  const path = valid.rowPath(random, subject);
  const tag = (await send({ method: "HEAD", path })).headers.get("etag") ?? '"none"';
  const tags = random.pick([tag, tag, `W/${tag}`, `"other", ${tag}`, '"other"', "*"]);
  const [name, value, request] = random.pick<[string, string, Input]>([
    ["if-none-match", tags, { path }],
    ["if-match", tags, { method: "PATCH", path, body: "{}" }],
    ["if-match", tags, { method: "PATCH", path, body: JSON.stringify(valid.row(random, subject, true)) }],
    ["if-none-match", tags, { method: "PATCH", path, body: "{}" }],
    ["accept", "text/csv;q=0.9, application/json;q=0.5", { path: `/${subject.path}` }],
    ["content-type", "application/json; charset=utf-8", { method: "PATCH", path, body: "{}" }],
    ["idempotency-key", `key-${random.below(1e6)}`, { method: "PATCH", path, body: "{}" }],
  ]);
  const spoilt = spoil.way === "none" ? value : random.mutateText(value);
  // No header can hold the rest.
  return { ...request, headers: { [name]: spoilt.replace(/[^\t -~\xa0-\xff]/g, "") } };
};

export const MAKERS: Readonly<Record<string, Maker>> = {
  "query": query,
  "apialize query": apializeQuery,
  "hiroki query": hirokiQuery,
  "search body": search,
  "write body": writeBody,
  "batch body": batch,
  "cursor": cursor,
  "path key": pathKey,
  "CSV file": csv,
  "headers": headers,
};
