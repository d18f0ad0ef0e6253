import { type Entity, parameterNamed } from "../model/entity.ts";
import { InvalidQueryError, messageOf } from "../support/errors.ts";
import { parseJson } from "../support/json.ts";
import { isPlainObject } from "../support/objects.ts";
import { didYouMean, show } from "../support/text.ts";
import type { QueryInput } from "./parse-query.ts";
import type { QueryContext } from "./query.ts";
import { bracketPath, UrlFilter, withoutItemMark } from "./url-filter.ts";
import { percentDecode, splitList } from "./url-value.ts";

/** How a parameter's text is read, and the key of the search body that it stands for. */
type Parameter = readonly [key: string, type: ParameterType];
type ParameterType = "number" | "boolean" | "text" | "list";

/** The closed list of bare parameters. A further one would take a name away from users' fields. */
const BARE: ReadonlyMap<string, Parameter> = new Map(Object.entries<Parameter>({
  limit: ["limit", "number"],
  offset: ["offset", "number"],
  skip: ["offset", "number"],
  page: ["page", "number"],
  cursor: ["cursor", "text"],
  sort: ["sort", "list"],
  select: ["select", "list"],
  include: ["include", "list"],
  populate: ["include", "list"],
  count: ["count", "boolean"],
  conditions: ["where", "text"],
  format: ["format", "text"],
  confirm: ["confirm", "boolean"],
  group: ["group", "list"],
  sum: ["sum", "list"],
  avg: ["avg", "list"],
  min: ["min", "list"],
  max: ["max", "list"],
}));

const PARAMETERS: ReadonlyMap<string, Parameter> = new Map([
  ...BARE,
  ...Array.from(BARE, ([name, parameter]) => [`api:${name}`, parameter] as const),
  ["api:page_size", ["limit", "number"]],
  ["api:order_by", ["sort", "list"]],
  ["api:order_dir", ["direction", "text"]],
  ["api:timezone", ["timezone", "text"]],
  ["api:upsert", ["upsert", "list"]],
]);

/** A query parameter that one route has. */
export interface UrlParameter {
  /** Its name in the URL. One that starts with `api:` cannot clash with a field's. */
  readonly name: string;
  /** Its name in `ctx.query`. */
  readonly key: string;
  /** How its text is read. Text that is not of this type is left as it is, for the route to refuse. */
  readonly type: ParameterType;
  /** What the OpenAPI document says of it. */
  readonly description: string;
}

/** What a route's query string may hold. */
export interface UrlRules {
  /** The keys of the search body that it may give. */
  readonly keys: readonly string[];
  readonly parameters?: readonly UrlParameter[];
}

/** The decoded names and values of a query string. */
export function* pairsOf(search: string): Generator<readonly [name: string, text: string, raw: string]> {
  for (const raw of search.split("&")) {
    if (raw === "") continue;
    const pair = raw.includes("+") ? raw.replaceAll("+", " ") : raw;
    const equals = pair.indexOf("=");
    if (equals < 0) yield [percentDecode(pair), "", raw];
    else yield [percentDecode(pair.slice(0, equals)), percentDecode(pair.slice(equals + 1)), raw];
  }
}

/** The key of the search body that a URL parameter stands for. */
export function keyOfParameter(name: string): string | undefined {
  return PARAMETERS.get(name)?.[0];
}

/** Reads a query string into the form of the search body. */
export function parseUrl(
  entity: Entity,
  search: string,
  rules: UrlRules,
  queryContext: QueryContext,
): Record<string, unknown> {
  const input: Record<string, unknown> = {};
  if (search === "") return input;
  const { attributes } = queryContext.visibleFieldsOf(entity);
  const filter = new UrlFilter();

  for (const [given, text] of pairsOf(search)) {
    const name = attributes.has(given) ? given : withoutItemMark(given);
    const isOneItem = name !== given;
    const own = rules.parameters?.find((parameter) => parameter.name === name);
    const parameter: Parameter | undefined = own ? [own.key, own.type] : PARAMETERS.get(name);
    // On a route that takes no filter, its own parameter cannot be mistaken for a field.
    if (parameter && attributes.has(name) && (!own || rules.keys.includes("where"))) {
      throw new InvalidQueryError(
        `${name} is both a parameter and a field of ${entity.name}; write api:${name} or where[${name}]`,
      );
    }
    if (!own && !rules.keys.includes(parameter?.[0] === "direction" ? "sort" : parameter?.[0] ?? "where")) {
      const known = parametersFor(rules);
      const meant = PARAMETERS.has(`api:${name}`) || known.includes(`api:${name}`) ? `api:${name}` : name;
      const hint = parameter ? "" : didYouMean(meant, known);
      throw new InvalidQueryError(`This route does not take ${show(name)}${hint}`);
    }
    if (parameter && isOneItem) addItems(input, name, parameter, [text]);
    else if (parameter) setParameter(input, name, parameter, text);
    else filter.add(conditionPath(entity, name, rules, queryContext), text, isOneItem);
  }

  const conditions = typeof input.where === "string" ? conditionsOf(input.where, queryContext) : undefined;
  const where = filter.build();
  input.where = conditions && where ? { $and: [conditions, where] } : conditions ?? where;
  if (input.direction !== undefined) input.sort = directed(entity, input, queryContext);
  return input;
}

function parametersFor({ keys, parameters = [] }: UrlRules): string[] {
  const shared = [...PARAMETERS].filter(([, [key]]) => keys.includes(key === "direction" ? "sort" : key));
  return [...shared.map(([name]) => name), ...parameters.map(({ name }) => name)];
}

function setParameter(input: Record<string, unknown>, name: string, [key, form]: Parameter, text: string): void {
  if (form === "list") addItems(input, name, [key, form], splitList(text));
  else if (input[key] !== undefined) throw new InvalidQueryError(`${name} is given twice, or under two of its names`);
  else if (form === "number") input[key] = /^-?\d{1,15}$/.test(text) ? Number(text) : text;
  else input[key] = form === "boolean" && (text === "true" || text === "false") ? text === "true" : text;
}

function addItems(
  input: Record<string, unknown>,
  name: string,
  [key, form]: Parameter,
  items: readonly string[],
): void {
  if (form !== "list") throw new InvalidQueryError(`${name} takes one value, not a list; leave out the brackets`);
  const list = Array.isArray(input[key]) ? input[key] : input[key] = [];
  for (const item of items) list.push(item);
}

function conditionPath(entity: Entity, name: string, rules: UrlRules, queryContext: QueryContext): string[] {
  const visible = queryContext.visibleFieldsOf(entity);
  const { attributes, relations } = visible;
  if (attributes.has(name) || parameterNamed(entity, visible, name)) return [name];
  if (name.startsWith("where[")) return bracketPath(name);
  const colon = name.lastIndexOf(":");
  const field = colon < 0 ? name : name.slice(0, colon);
  if (attributes.has(field) || field.includes(".") || relations.has(field)) {
    return colon < 0 ? [name] : [field, name.slice(colon + 1)];
  }
  // The nearest name may be a parameter's, which the filter parser does not know.
  const unknown = field === "api" ? name : field;
  const hint = didYouMean(unknown, [...attributes.keys(), ...parametersFor(rules)]);
  throw new InvalidQueryError(`${entity.name} has no field or parameter ${show(unknown)}${hint}`);
}

function conditionsOf(text: string, { limits }: QueryContext): unknown {
  let conditions: unknown;
  try {
    conditions = parseJson(text, limits.bodyDepth);
  } catch (error) {
    throw new InvalidQueryError(`conditions must be a filter in JSON: ${messageOf(error)}`);
  }
  if (isPlainObject(conditions)) return conditions;
  throw new InvalidQueryError(`conditions must be a JSON object, not ${show(conditions)}`);
}

/** Gives `api:order_dir` to each term of the sort that has no sign of its own. */
function directed(entity: Entity, input: QueryInput, queryContext: QueryContext): string[] {
  const direction = String(input.direction).toLowerCase();
  if (direction !== "asc" && direction !== "desc") {
    throw new InvalidQueryError(`api:order_dir must be ASC or DESC, not ${show(input.direction)}`);
  }
  const fallback = entity.defaultSort.length > 0
    ? entity.defaultSort.map((term) => term.replace(/^-/, ""))
    : queryContext.visibleFieldsOf(entity).address.map(({ name }) => name);
  const terms: string[] = Array.isArray(input.sort) ? input.sort : fallback;
  return terms.map((term) => direction === "asc" || /^[-+ ]/.test(term) ? term : `-${term}`);
}
