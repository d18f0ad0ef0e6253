// Valid parts of requests, in the form of the search body, and their spellings in a URL.
import { JSON_FIELDS, type Subject, SUBJECTS, TEXT_FIELDS } from "./models.ts";
import type { Random } from "./random.ts";

export type Pair = [name: string, value: unknown];
type Json = Record<string, unknown>;

const COMPARISONS = ["eq", "$eq", "neq", "ne", "gt", "$gte", "lt", "lte"];
const MATCHES = ["ieq", "contains", "icontains", "not_icontains", "starts_with", "not_ends_with"];
const ATOMS = [
  "a",
  ".",
  "\\d",
  "\\W",
  "[a-z]",
  "[^é-ü]",
  "\\u{1F600}",
  "(a|b)",
  "(?:x.)",
  "\\.",
  "σ",
  "[\\]\\-^]",
  "()",
];

export const subjectOf = (random: Random) =>
  SUBJECTS[random.pick(["Thing", "Thing", "Thing", ...Object.keys(SUBJECTS)])];
export const orderedFields = ({ values }: Subject) => Object.keys(values).filter((name) => !JSON_FIELDS.includes(name));

function regex(random: Random) {
  const parts = random.several(4, () => random.pick(ATOMS) + random.pick(["", "", "", "*", "+?", "?", "{2}", "{1,3}"]));
  return random.pick(["", "", "^", "(?i)", "\\b"]) + parts.join("") + random.pick(["", "", "$"]);
}

/** A field's dotted name, an operator, and what that takes. */
export function condition(random: Random, subject: Subject, depth = 0): [string, string, unknown] {
  const relations = Object.entries(subject.relations);
  if (relations.length > 0 && depth < 2 && random.chance(25)) {
    const [name, [target]] = random.pick(relations);
    const [field, ...rest] = condition(random, SUBJECTS[target], depth + 1);
    return [`${name}.${field}`, ...rest];
  }
  const field = random.pick(Object.keys(subject.values));
  const value = () => random.pick(subject.values[field]);
  if (JSON_FIELDS.includes(field) || random.chance(8)) return [field, "is_null", random.chance(50)];
  if (TEXT_FIELDS.includes(field) && random.chance(60)) {
    return random.chance(40) ? [field, "regex", regex(random)] : [field, random.pick(MATCHES), value()];
  }
  if (random.chance(25)) return [field, random.pick(["in", "not_in"]), random.several(3, value)];
  return [field, random.pick(COMPARISONS), value()];
}

export function filter(random: Random, subject: Subject, depth = 0): Json {
  const inner = (of = subject) => filter(random, of, depth + 1);
  const relations = Object.entries(subject.relations);
  if (depth < 2 && random.chance(40)) {
    if (random.chance(60)) return { [random.pick(["and", "or"])]: random.several(3, () => inner()) };
    if (relations.length === 0 || random.chance(50)) return { not: inner() };
    const [name, [target]] = random.pick(relations);
    return { [name]: inner(SUBJECTS[target]) };
  }
  const [field, operator, argument] = condition(random, subject, depth);
  return { [field]: operator === "eq" ? argument : { [operator]: argument } };
}

export function sort(random: Random, subject: Subject) {
  const names = [...orderedFields(subject), ..."owner" in subject.relations ? ["owner.code"] : []];
  return random.someOf(3, names).map((name) => random.pick(["", "-"]) + name);
}

export function search(random: Random, subject: Subject, depth = 0, many = true): Json {
  const body: Json = {};
  if (random.chance(depth === 0 ? 85 : 30)) body.where = filter(random, subject, depth);
  if (random.chance(30)) body.select = random.someOf(3, Object.keys(subject.values));
  if (many && random.chance(40)) body.sort = sort(random, subject);
  if (many && random.chance(40)) body.limit = 1 + random.below(5);
  if (many && random.chance(20)) body[depth === 0 ? random.pick(["offset", "page"]) : "offset"] = 1 + random.below(3);
  const relations = Object.entries(subject.relations);
  if (relations.length > 0 && depth < 2 && random.chance(30)) {
    const [name, [target, isMany]] = random.pick(relations);
    body.include = random.chance(50) ? [name] : { [name]: search(random, SUBJECTS[target], depth + 1, isMany) };
  }
  return body;
}

/** The values of a new row, or with `change` of a patch. */
export function row(random: Random, subject: Subject, change = false): Json {
  const own = Object.keys(subject.values).filter((name) => !subject.key.includes(name));
  const body: Json = {};
  for (const name of own.length > 0 ? random.someOf(5, own) : []) {
    body[name] = random.chance(10) ? null : random.pick(subject.values[name]);
    if (!change || random.chance(50)) continue;
    if (["integer", "number", "price", "bigint"].includes(name)) {
      body[name] = { $inc: random.pick(subject.values[name]) };
    }
    if (name === "tags") body[name] = { [random.pick(["$push", "$pull"])]: ["a"] };
  }
  for (const name of change || subject === SUBJECTS.Thing ? [] : subject.key) {
    body[name] = TEXT_FIELDS.includes(name) && random.chance(80)
      ? `n${random.below(1e6)}`
      : random.pick(subject.values[name]);
  }
  if (subject === SUBJECTS.Thing && random.chance(15)) body.labels = random.someOf(2, SUBJECTS.Label.values.name);
  if (subject === SUBJECTS.Owner && !change && random.chance(30)) body.things = [{ text: "nested" }];
  return body;
}

export const encode = (text: unknown) => encodeURIComponent(textOf(text).toWellFormed());
export const quoted = (text: string) => `"${text.replaceAll('"', '""')}"`;

/** A value as a URL or a cell has it. */
export function textOf(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value) ?? "";
}

/** The path of a row. `alter` may change its values. */
export function rowPath(random: Random, subject: Subject, alter = (value: unknown) => value) {
  const parts = subject.key.map((name) => textOf(alter(random.pick(subject.values[name]))));
  return `/${subject.path}/${parts.map((text) => encode(["count", ".."].includes(text) ? quoted(text) : text)).join()}`;
}

/** A filter as `where[a][gt]=1`. */
export function inBrackets(name: string, value: unknown): Pair[] {
  if (typeof value !== "object" || value === null) return [[name, value]];
  if (Array.isArray(value) && value.every((item) => typeof item !== "object")) return [[name, value]];
  return Object.entries(value).flatMap(([key, item]) => inBrackets(`${name}[${key}]`, item));
}

export function queryString(pairs: readonly unknown[]) {
  const item = (value: unknown) => /^$|[",]/.test(textOf(value)) ? quoted(textOf(value)) : textOf(value);
  return pairs.map((pair) => {
    const [name, value] = [pair].flat();
    return `${encode(name)}=${encode(Array.isArray(value) ? value.map(item).join() : value)}`;
  }).join("&");
}
