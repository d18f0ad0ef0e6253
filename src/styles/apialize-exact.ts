// What `apialize.with({ exact: true })` changes in a request, before the plain style reads it.
import type { Rewrite, StyledModel, StyledRequest } from "../core/http/style.ts";
import { keyOfParameter } from "../core/query/parse-url.ts";
import { withoutItemMark } from "../core/query/url-filter.ts";
import { BadRequestError } from "../core/support/errors.ts";
import { isPlainObject, toList } from "../core/support/objects.ts";
import { mappedId, read } from "./apialize-requests.ts";

const READS = ["list", "search", "count", "distinct", "aggregate", "read"];
const FILTER_KEYS = ["filters", "filtering", "where"];
const SORT_KEYS = ["ordering", "sort"];
const MAX_QUOTED = 100;

/** Puts a request into the default style, with apialize's own meaning of what the plain style refuses or drops. */
export function readExactly(sent: StyledRequest): Rewrite {
  const request = withoutIgnored(sent);
  const { operation = "", byFilter, model } = request;
  const updatesRow = !byFilter && (operation === "replace" || operation === "patch");
  const isOnRow = updatesRow || operation === "read" || (!byFilter && operation === "delete");
  // On one row, apialize has always compared text with its case.
  const query = request.query.map(([name, value]) =>
    [isOnRow && (model.typeOf(name) || name === "id") ? `${name}:eq` : name, value] as const
  );
  const { body: plainBody, ...rewrite } = read({ ...request, query });
  if (!plainBody) return rewrite;
  return {
    ...rewrite,
    body(body) {
      if (operation === "search") return withOneKeyPerField(model, plainBody(withoutIgnored({ ...sent, body }).body));
      for (const row of toList(body)) checkAllowed(model, row);
      return plainBody(updatesRow ? withoutId(model, body) : body);
    },
  };
}

/** Puts all tests of a field in a search under its name, where a hook can overwrite or remove them, as in a list. */
function withOneKeyPerField(model: StyledModel, search: unknown): unknown {
  if (!isPlainObject(search) || !isPlainObject(search.where)) return search;
  const { and: parts, ...others } = search.where;
  if (!Array.isArray(parts) || !parts.every(isPlainObject) || Object.keys(others).length > 0) return search;
  const byField = new Map<string, object>();
  const rest = parts.flatMap(Object.entries).filter(([name, tests]) => {
    const known = byField.get(name) ?? {};
    const fits = model.typeOf(name) && isPlainObject(tests) && Object.keys(tests).every((key) => !(key in known));
    if (fits) byField.set(name, { ...known, ...tests });
    return !fits;
  });
  if (byField.size === 0) return search;
  const and = rest.length > 0 && { and: rest.map((entry) => Object.fromEntries([entry])) };
  return { ...search, where: { ...Object.fromEntries(byField), ...and } };
}

/** A read without the filters or the sort that its model has turned off. A write keeps them, and so is refused. */
export function withoutIgnored(request: StyledRequest): StyledRequest {
  const { operation = "", model, query, body } = request;
  const { filterable, sortable } = model.entity.exposed;
  const [ignoresFilters, ignoresSort] = [filterable?.size === 0, sortable?.size === 0 && operation !== "aggregate"];
  if (!READS.includes(operation) || !(ignoresFilters || ignoresSort)) return request;
  const isSort = (name: string): boolean => ["sort", "direction"].includes(keyOfParameter(withoutItemMark(name)) ?? "");
  return {
    ...request,
    query: query.filter(([name]) => !(ignoresFilters && isFilter(model, name)) && !(ignoresSort && isSort(name))),
    body: without(body, [...ignoresFilters ? FILTER_KEYS : [], ...ignoresSort ? SORT_KEYS : []]),
  };
}

function isFilter({ entity }: StyledModel, given: string): boolean {
  const name = withoutItemMark(given);
  const key = keyOfParameter(name);
  if (key) return key === "where";
  return !name.startsWith("api:") && !entity.definition.options.queryParams?.fields.some((own) => own.name === name);
}

/** The filters of a list or a search, as apialize shows them in `meta`. */
export function filtersOf({ operation, model, query, body }: StyledRequest): unknown {
  if (operation === "search") return body?.filtering ?? body?.filters ?? {};
  const conditions = query.filter(([name]) => isFilter(model, name)).map(([name, value]) => {
    const [, field = name, operator] = /^(.+):([^:]+)$/.exec(name) ?? [];
    return { field, operator, value: operator === "in" || operator === "not_in" ? value.split(",") : value };
  });
  return Object.fromEntries(Array.from(Map.groupBy(conditions, ({ field }) => field), ([field, own]) => {
    const equal = own.filter(({ operator }) => !operator).map(({ value }) => value);
    const eq = equal.length > 1 ? equal : equal[0];
    if (equal.length === own.length) return [field, eq];
    return [field, Object.fromEntries(own.map(({ operator, value }) => operator ? [operator, value] : ["eq", eq]))];
  }));
}

/** A field that is hidden, or that does not exist, gets the same error as any other outside the list. */
function checkAllowed(model: StyledModel, row: unknown): void {
  const { allowedFields } = model.entity.definition.options;
  if (!allowedFields || !isPlainObject(row)) return;
  const refused = Object.keys(row).find((name) =>
    !allowedFields.includes(name === "id" ? mappedId(model) ?? name : name) && !model.related(name)
  );
  if (refused !== undefined) throw new BadRequestError(`Field '${refused.slice(0, MAX_QUOTED)}' is not allowed`);
}

/** The path names the row, whatever id the body has. */
function withoutId({ address, typeOf }: StyledModel, body: unknown): unknown {
  return address.length === 1 ? without(body, typeOf("id") ? address : [...address, "id"]) : body;
}

function without(body: unknown, names: readonly string[]): unknown {
  if (!isPlainObject(body)) return body;
  return Object.fromEntries(Object.entries(body).filter(([name]) => !names.includes(name)));
}
