import type { Rewrite, StyledModel, StyledRequest } from "../core/http/style.ts";
import { InvalidQueryError } from "../core/support/errors.ts";
import { isPlainObject, toList } from "../core/support/objects.ts";
import { show } from "../core/support/text.ts";
import type { QueryPair } from "./style.ts";

const SYMBOLS: ReadonlyMap<string, string> = new Map([
  ["=", "eq"],
  ["!=", "neq"],
  [">", "gt"],
  [">=", "gte"],
  ["<", "lt"],
  ["<=", "lte"],
]);
const SUFFIX =
  /^(.+?)_((?:not_)?(?:i?contains|starts_with|ends_with|in)|i?eq|neq|[gl]te?|is_(?:true|false|null|empty)|not_(?:null|empty))$/;
/** More steps than any limit allows. A longer name is passed on as it is, to be refused. */
const MAX_STEPS = 32;
const ORDER_KEYS = ["order_by", "orderby", "column", "field", "direction", "dir"];
/** With the last two, `meta.paging` can be sent back as it came. */
const PAGING_KEYS = ["page", "size", "page_size", "total_pages", "count"];

/** Puts one of apialize's requests into the default style. */
export function read(request: StyledRequest): Rewrite {
  const { operation, model } = request;
  const isList = operation === "list" || operation === "search";
  // Any other route must refuse it, or a delete that asks only for a count would go ahead.
  const pairs = request.query.filter(([name]) => !isList || name !== "api:count_only");
  const named = Map.groupBy(pairs, ([name]) => name);
  const query = pairs.flatMap((pair, index) =>
    parameter(model, pair, { index, isRepeated: named.get(pair[0])?.length !== 1 })
  );
  // A model with `count: false` counts only when it is asked to.
  const count = request.query.some(([name, value]) => name === "api:count_only" && value !== "false") || undefined;
  if (operation === "search") return { query, body: (sent) => searchOf(model, sent ?? {}, count) };
  if (isList && count && !named.has("count") && !named.has("api:count")) query.push(["api:count", "true"]);
  const writes = operation === "create" || operation === "replace" || operation === "patch";
  return { query, body: writes ? (sent) => valuesOf(model, sent ?? {}) : undefined };
}

/** The field that goes by the name `id`, where a model has none of that name: its public id, or its key. */
export function mappedId({ address, typeOf }: StyledModel): string | undefined {
  return address.length === 1 && !typeOf("id") ? address[0] : undefined;
}

/** A dotted name with `id` spelled as its field, and that field's type. */
function resolve(model: StyledModel, name: string): { path: string; type?: string } {
  const own = name === "id" ? mappedId(model) ?? name : name;
  if (model.typeOf(own)) return { path: own, type: model.typeOf(own) };
  const [head, ...rest] = name.split(".", MAX_STEPS + 1);
  const related = rest.length > 0 && rest.length < MAX_STEPS && model.related(head);
  if (!related) return { path: name };
  const { path, type } = resolve(related, rest.join("."));
  return { path: `${head}.${path}`, type };
}

/** Reads a name that may end in an operator, as `name_contains` does. */
function condition(model: StyledModel, name: string): { path: string; type?: string; operator?: string } {
  const whole = resolve(model, name);
  const [, field, operator] = (!whole.type && SUFFIX.exec(name)) || [];
  const split = operator && resolve(model, field);
  return split && split.type ? { ...split, operator } : whole;
}

function parameter(
  model: StyledModel,
  [given, sent]: QueryPair,
  { index, isRepeated }: { index: number; isRepeated: boolean },
): QueryPair[] {
  if (given === "api:order_by") return [[given, sent.split(",").map((term) => sortTerm(model, term)).join()]];
  if (given === "api:page" || given === "api:page_size") return Number(sent) >= 1 ? [[given, sent]] : [];
  // In `price:>=5`, the first equals sign ends the name.
  const cutShort = /:[!<>]?$/.test(given) && sent.startsWith("=");
  const [name, value] = cutShort ? [`${given}=`, sent.slice(1)] : [given, sent];

  const [, field = name, spelled] = /^(.+):([^:]+)$/.exec(name) ?? [];
  const { path, type, operator } = spelled === undefined
    ? condition(model, field)
    : { ...resolve(model, field), operator: SYMBOLS.get(spelled) ?? spelled };
  if (!type) return [[given, sent]];
  switch (operator) {
    case undefined:
      // A name that is repeated means either value, which only `eq` can say.
      return [[`${path}:${type === "text" && !isRepeated ? "ieq" : "eq"}`, value]];
    case "not_null":
      return [[`${path}:is_null`, String(!flagOf(operator, value))]];
    case "not_empty":
    case "is_empty":
      if (asksForNonEmpty(operator, value)) return [[`${path}:gt`, ""]];
      // The leading zero keeps it apart from the caller's own `where[and][0]`.
      return [[`where[and][0${index}][not][${path}][gt]`, ""]];
    default:
      return [[`${path}:${operator}`, value]];
  }
}

/** Whether an operator that needs no value is meant as it stands, or with `false` as its opposite. */
function flagOf(operator: string, value: unknown): boolean {
  if (value === false || value === "false") return false;
  if (value === true || value === "true" || value === "" || value === null) return true;
  throw new InvalidQueryError(`${operator} takes true or false, not ${show(value)}`);
}

function asksForNonEmpty(operator: "is_empty" | "not_empty", value: unknown): boolean {
  return (operator === "not_empty") === flagOf(operator, value);
}

/** An object with only these keys, and with no object for a value. */
function settingsOf(name: string, given: unknown, keys: readonly string[]): Record<string, unknown> {
  const fits = ([key, value]: [string, unknown]): boolean => keys.includes(key) && Object(value) !== value;
  if (isPlainObject(given) && Object.entries(given).every(fits)) return given;
  throw new InvalidQueryError(`${name} takes an object with text or numbers for ${keys.join(", ")}`);
}

function sortTerm(model: StyledModel, term: string): string {
  const sign = /^[-+ ]/.test(term) ? term[0] : "";
  const name = term.slice(sign.length);
  return sign + resolve(model, name.trim()).path;
}

/** The fields and directions that a list or search asks for, as it spelled them. */
export function orderOf({ operation, query, body }: StyledRequest): [field: string, direction: string][] {
  if (operation === "search") return toList(body?.ordering ?? []).map(orderItem);
  const valueOf = (name: string): string | undefined => query.find((pair) => pair[0] === name)?.[1];
  const direction = valueOf("api:order_dir")?.toUpperCase() ?? "ASC";
  return (valueOf("api:order_by")?.split(",") ?? []).filter(Boolean).map((term) => {
    const signed = term.startsWith("-") ? "DESC" : "ASC";
    return /^[-+ ]/.test(term) ? [term.slice(1), signed] : [term, direction];
  });
}

function orderItem(item: unknown): [field: string, direction: string] {
  const { order_by, orderby, column, field, direction, dir } = settingsOf("ordering", item, ORDER_KEYS);
  const [name, way] = [order_by ?? orderby ?? column ?? field, String(direction ?? dir ?? "ASC").toUpperCase()];
  if (typeof name === "string" && (way === "ASC" || way === "DESC")) return [name, way];
  throw new InvalidQueryError("ordering takes { order_by, direction }, with ASC or DESC");
}

function searchOf(model: StyledModel, sent: unknown, count: true | undefined): unknown {
  if (!isPlainObject(sent)) return sent;
  const { filters, filtering, where: own, ordering, paging, count_only, ...rest } = sent;
  const { page, size, page_size } = settingsOf("paging", paging ?? {}, PAGING_KEYS);
  const positive = (count: unknown): number | undefined => Number(count) >= 1 ? Number(count) : undefined;
  const where = [filters, filtering, own].filter((filter) => filter !== undefined && filter !== null);
  const sort = toList(ordering ?? []).map(orderItem).map(([name, way]) =>
    (way === "DESC" ? "-" : "+") + resolve(model, name).path
  );
  return {
    where: where.length > 1 ? filterOf(model, { and: where }) : filterOf(model, where[0]),
    sort,
    page: positive(page),
    limit: positive(size ?? page_size),
    count: count_only === true || count,
    ...rest,
  };
}

function filterOf(model: StyledModel, filter: unknown): unknown {
  if (!isPlainObject(filter)) return filter;
  const parts = Object.entries(filter).flatMap(([name, given]) => {
    if ((name === "and" || name === "or") && Array.isArray(given)) {
      return [{ [name]: given.map((inner) => filterOf(model, inner)) }];
    }
    const { path, type, operator } = condition(model, name);
    if (!type || (given === null && !operator)) return [{ [path]: given }];
    const implied = Array.isArray(given) ? "in" : type === "text" ? "ieq" : "eq";
    const tests = !operator && isPlainObject(given) ? Object.entries(given) : [[operator ?? implied, given] as const];
    if (tests.length === 0) throw new InvalidQueryError(`${show(name)} has no operator`);
    return tests.map(([spelled, value]) => test(path, SYMBOLS.get(spelled) ?? spelled, typed(type, value)));
  });
  // Parts with different names need no "and", which would count towards the limit on nesting.
  const merged = Object.fromEntries(parts.flatMap((part) => Object.entries(part)));
  return Object.keys(merged).length === parts.length ? merged : { and: parts };
}

function test(path: string, operator: string, value: unknown): object {
  if (operator === "eq" && value === null) return { [path]: null };
  if (operator === "not_null") return { [path]: { is_null: !flagOf(operator, value) } };
  if (operator !== "is_empty" && operator !== "not_empty") return { [path]: { [operator]: value } };
  const filled = { [path]: { gt: "" } };
  return asksForNonEmpty(operator, value) ? filled : { not: filled };
}

/** apialize takes a number or a boolean as text too. */
function typed(type: string, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => typed(type, item));
  if (typeof value !== "string") return value;
  if (type === "boolean" && (value === "true" || value === "false")) return value === "true";
  return (type === "integer" || type === "number") && /^-?\d{1,15}(?:\.\d{1,15})?$/.test(value) ? Number(value) : value;
}

/** A record as it was read has an `id` that is none of its fields. */
function valuesOf(model: StyledModel, sent: unknown): unknown {
  if (Array.isArray(sent)) return sent.map((row) => Array.isArray(row) ? row : valuesOf(model, row));
  const mapped = mappedId(model);
  if (!mapped || !isPlainObject(sent) || !("id" in sent)) return sent;
  const { id, ...rest } = sent;
  return { [mapped]: id, ...rest };
}
