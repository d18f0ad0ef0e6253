import { builtIn } from "../core/http/built-in-styles.ts";
import type { Problem } from "../core/http/problem.ts";
import type {
  Rewrite,
  RouteSchemas,
  StyledModel,
  StyledRequest,
  StyledResponse,
  StyledRoute,
  StyledSchemas,
  StyleResult,
} from "../core/http/style.ts";
import { keyOfParameter } from "../core/query/parse-url.ts";
import { BadRequestError, QueryLimitError } from "../core/support/errors.ts";
import { arrayOf, FLAG, type JsonSchema, objectOf, TEXT, WHOLE } from "../core/support/json-schema.ts";
import { parseJson } from "../core/support/json.ts";
import { isPlainObject, toList } from "../core/support/objects.ts";
import { firstMatch } from "./first-match.ts";
import { filterOf, withMongoOperators } from "./hiroki-conditions.ts";
import { modelOptionsOf } from "./hiroki-config.ts";
import { documentOf, withListChanges } from "./hiroki-values.ts";
import type { QueryPair, Style } from "./style.ts";

type FastUpdate = "enabled" | "disabled" | "optional";

/** The options of `hiroki.with`. */
export interface HirokiOptions {
  /**
   * Whether PUT answers with `{ matchedCount, modifiedCount }` in place of the row: always, never, or with `?fast=true`.
   * It can be given for each model by name. The default is `"disabled"`.
   */
  readonly fastUpdate?: FastUpdate | Readonly<Record<string, FastUpdate>>;
  /** With `false`, a result is the document itself, with no `{ data, status }` around it, also from `api.process`. */
  readonly envelope?: boolean;
}

const INTRODUCTION = `## Filters

Filter a list with \`?where[field]=value\`, or in JSON, as in \`?conditions={"price":{"$gte":5}}\`. Sort it with \`?sort=-price\`.

## Paging

Ask for a page with \`?limit=20&skip=40\`. With \`?count=true\`, the answer is the number of rows that match.

## Errors

An error has its message in \`error\`, its HTTP \`status\`, and a \`code\` for programs to test.`;

/** Hiroki's wire format: `{ data, status }`, or `{ error, status, code, details }`. */
export const hiroki: Style & {
  with(options: HirokiOptions): Style;
  /** Turns the options of Hiroki's `importModel`, with its hooks and middleware, into those of `model`. */
  readonly modelOptions: typeof modelOptionsOf;
} = { ...styleWith({}), with: styleWith, modelOptions: modelOptionsOf };

function styleWith({ fastUpdate = "disabled", envelope = true }: HirokiOptions): Style {
  function ok(data: unknown): StyledResponse {
    return { status: 200, body: envelope ? { data, status: 200 } : data ?? null, bare: !envelope };
  }
  function settingOf(model: StyledModel | undefined): FastUpdate | undefined {
    return typeof fastUpdate === "string" ? fastUpdate : model && fastUpdate[model.name];
  }
  function isFast(request: StyledRequest | undefined): boolean {
    if (request?.method !== "PUT" || request.operation === "link") return false;
    const setting = settingOf(request.model);
    return setting === "enabled" || (setting === "optional" && valueOf(request, "fast") === "true");
  }
  const matched = (count: number): StyledResponse =>
    ok({ acknowledged: true, matchedCount: count, modifiedCount: count });
  return builtIn<Style>({
    read,
    result: (result, request) => isFast(request) ? matched(1) : ok(dataOf(result, request)),
    error(problem, request) {
      const body = errorOf(problem);
      return body.code === "DOCUMENT_NOT_FOUND" && isFast(request) ? matched(0) : { status: body.status, body };
    },
    describe(route, schemas) {
      const described = describe(route, schemas, settingOf(route.model));
      return envelope ? { ...described, response: objectOf({ data: described.response, status: WHOLE }) } : described;
    },
    errorSchema: objectOf({ error: TEXT, status: WHOLE, code: TEXT, details: {} }, ["error", "status", "code"]),
    introduction: INTRODUCTION,
    segment: (name) => name.toLowerCase(),
    patchesFirstMatch: true,
    plugins() {
      return this.patchesFirstMatch ? [firstMatch] : [];
    },
  });
}

const MATCHED = objectOf({ acknowledged: FLAG, matchedCount: WHOLE, modifiedCount: WHOLE });

function describe(
  { method, operation }: StyledRoute,
  { data, patch }: RouteSchemas,
  fast: FastUpdate = "disabled",
): StyledSchemas {
  const giving = (...choices: JsonSchema[]): StyledSchemas => ({
    status: 200,
    response: choices.length === 1 ? choices[0] : { anyOf: choices },
  });
  if (operation === "list") {
    const query = { count: FLAG, distinct: TEXT, skip: WHOLE, populate: TEXT };
    return { ...giving(data, WHOLE, arrayOf({ not: { type: "object" } })), query };
  }
  if (method !== "PUT" || operation === "link") return giving(data);
  if (fast === "optional") return { ...giving(data, MATCHED), body: patch, query: { fast: FLAG } };
  return { ...giving(fast === "enabled" ? MATCHED : data), body: patch };
}

function valueOf({ query }: StyledRequest, name: string): string | undefined {
  return query.find((pair) => pair[0] === name)?.[1];
}

function read(request: StyledRequest): Rewrite {
  const { method, path, operation, model } = request;
  const query = withMongoOperators(model, request.query.flatMap((pair) => parameter(pair, request)));
  const hasFilter = query.some(([name]) => name === "api:conditions" || name.startsWith("where["));
  if ((method === "PUT" && operation === "patch" && !hasFilter) || (method === "DELETE" && !operation)) {
    const detail = `This needs an id${method === "PUT" ? " or conditions" : ""}`;
    throw new BadRequestError(detail, { code: "PARAM_REQUIRED" });
  }
  const changes = (sent: unknown): unknown => documentOf(model, withListChanges(required(sent)), true);
  if (operation === "create") return { query, body: (sent) => newDocuments(model, required(sent)) };
  if (operation === "replace") return { method: "PATCH", query, body: changes };
  if (operation === "patch") return { query, body: changes };
  if (operation !== "list") return { query };

  const [collection, distinct] = [path.replace(/\/$/, ""), valueOf(request, "distinct")];
  const filters = query.filter(([name]) => !/^api:(?:limit|offset|sort|select|include)$/.test(name));
  if (valueOf(request, "count") === "true") return { path: `${collection}/count`, query: filters };
  if (distinct) return { path: `${collection}/distinct/${encodeURIComponent(distinct)}`, query: filters };
  const limit: QueryPair[] = isUnlimited(request) && !request.csv ? [["api:limit", String(model.maxPageSize)]] : [];
  return { query: [...query, ...limit, ["api:count", "false"]] };
}

function isUnlimited(request: StyledRequest): boolean {
  return !request.query.some(([name, value]) => keyOfParameter(name) === "limit" && !isNoLimit(name, value));
}

function isNoLimit(name: string, value: string): boolean {
  return name === "limit" && Number(value) === 0;
}

/** In Hiroki these names are always parameters, whatever fields a model has. */
function parameter([name, value]: QueryPair, request: StyledRequest): QueryPair[] {
  if (name.startsWith("conditions[")) return [[name.replace("conditions", "where"), value]];
  switch (name) {
    case "count":
    case "distinct":
    case "fast":
      checkSwitch(name, value, request);
      return [];
    case "limit":
      return isNoLimit(name, value) ? [] : [["api:limit", value]];
    case "skip":
    case "offset":
      return [["api:offset", value]];
    case "sort":
      return [["api:sort", namesIn(value).join()]];
    case "select": {
      const kept = namesIn(value).filter((field) => !field.startsWith("-"));
      return kept.length > 0 ? [["api:select", [...request.model.address, ...kept].join()]] : [];
    }
    case "populate":
      return [["api:include", populatedIn(value).map(({ path }) => path).join()]];
    case "conditions":
      parsed(name, value);
      return [["api:conditions", conditionsOf(request.model, value)]];
    default:
      return [[name, value]];
  }
}

/** Rejects a switch that does not apply, because the caller may have meant it as a filter on a field of that name. */
function checkSwitch(name: string, value: string, { method, operation }: StyledRequest): void {
  const hint = `to filter by a field of that name, write where[${name}]`;
  const applies = name === "fast" ? method === "PUT" : operation === "list";
  if (!applies) throw new BadRequestError(`This route does not take ${name}; ${hint}`);
  if (name !== "distinct" && value !== "true" && value !== "false") {
    throw new BadRequestError(`${name} takes true or false; ${hint}`);
  }
}

function conditionsOf(model: StyledModel, json: string): string {
  let given: unknown;
  try {
    given = parseJson(json, model.entity.limits.bodyDepth);
  } catch {
    // It nests too deep or has a number that would be rounded, and the core says which.
    return json;
  }
  return JSON.stringify(filterOf(model, given), (_, value) => {
    // It would be written as null, which has a meaning of its own.
    if (value === Infinity || value === -Infinity) {
      throw new BadRequestError("conditions has a number that is too large");
    }
    return value;
  });
}

function newDocuments(model: StyledModel, sent: unknown): unknown {
  return Array.isArray(sent) ? sent.map((each) => documentOf(model, each, false)) : documentOf(model, sent, false);
}

function namesIn(list: string): string[] {
  return list.split(/[\s,]+/).filter(Boolean);
}

function parsed(name: string, json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    throw new BadRequestError(`${name} is not valid JSON`, {
      code: name === "conditions" ? "INVALID_CONDITIONS" : "BAD_REQUEST",
    });
  }
}

/** Deeper than any limit allows; it only keeps the work bounded. */
const MAX_DEPTH = 32;

/** A relation to populate, by its dotted path, and the names that its `select` gives. */
interface Populated {
  readonly path: string;
  readonly select: readonly string[];
}

function populatedIn(text: string): Populated[] {
  return populated(/^[[{]/.test(text) ? parsed("populate", text) : text);
}

/** Reads names, or Mongoose's `{ path, select, populate }`. */
function populated(given: unknown, depth = 1): Populated[] {
  if (depth > MAX_DEPTH) throw new QueryLimitError(`populate nests over ${MAX_DEPTH} deep`);
  return toList(given).flatMap((item) => {
    if (typeof item === "string") return namesIn(item).map((path) => ({ path, select: [] }));
    const { path, select = "", populate, ...rest } = Object(item);
    if (typeof path !== "string" || typeof select !== "string" || Object.keys(rest).length > 0) {
      throw new BadRequestError("populate takes names, or { path, select, populate } with select as text");
    }
    const within = populated(populate ?? [], depth + 1);
    return namesIn(path).flatMap((name) => [
      { path: name, select: namesIn(select) },
      ...within.map((inner) => ({ ...inner, path: `${name}.${inner.path}` })),
    ]);
  });
}

function required(body: unknown): unknown {
  if (body !== undefined) return body;
  throw new BadRequestError("This method needs a body", { code: "BODY_REQUIRED" });
}

function dataOf({ data, meta }: StyleResult, request: StyledRequest | undefined): unknown {
  if (!request) return data;
  // This format cannot say that more rows follow.
  if (request.operation === "list" && meta?.nextCursor && isUnlimited(request)) {
    throw new QueryLimitError(
      `The request is past the limit maxPageSize: at most ${request.model.maxPageSize} rows; give limit and skip`,
    );
  }
  const selected = request.query.flatMap(([name, value]) => name === "select" ? namesIn(value) : []);
  const populates = request.query.flatMap(([name, value]) => name === "populate" ? populatedIn(value) : []);
  const excluded = new Set([
    ...selected.filter((name) => name.startsWith("-")),
    ...populates.flatMap((each) => leftOutOf(request.model, each, populates)),
  ]);
  return excluded.size === 0 ? data : without(data, excluded, "-");
}

/** The fields that the `select` of a `populate` leaves out, as `-path.field`. */
function leftOutOf(root: StyledModel, { path, select }: Populated, all: readonly Populated[]): string[] {
  const model = path.split(".").reduce<StyledModel | undefined>((outer, name) => outer?.related(name), root);
  if (!model || select.length === 0) return [];
  const isKept = (name: string): boolean =>
    select.every((term) => term.startsWith("-")) || model.address.includes(name) ||
    select.some((term) => term.split(".")[0] === name) || all.some((other) => other.path === `${path}.${name}`);
  const unnamed = [...model.entity.exposed.attributes.keys()].filter((name) => !isKept(name));
  const negated = select.filter((term) => term.startsWith("-")).map((term) => term.slice(1));
  return [...unnamed, ...negated].map((name) => `-${path}.${name}`);
}

/** Rows less the fields that `select` names with a minus, within related rows too. */
function without(data: unknown, excluded: ReadonlySet<string>, prefix: string): unknown {
  if (Array.isArray(data)) return data.map((row) => without(row, excluded, prefix));
  if (!isPlainObject(data)) return data;
  const kept = Object.entries(data).filter(([name]) => !excluded.has(prefix + name));
  return Object.fromEntries(kept.map(([name, value]) => [name, without(value, excluded, `${prefix}${name}.`)]));
}

function errorOf(
  { status, detail, code, errors }: Problem,
): { error: string; status: number; code: string; details?: unknown } {
  if (code === "INVALID_ID") return { error: detail, status: 404, code: "DOCUMENT_NOT_FOUND" };
  return { error: detail, status, code: code === "INVALID_QUERY" ? "BAD_REQUEST" : code, details: errors };
}
