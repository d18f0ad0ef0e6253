import { builtIn } from "../core/http/built-in-styles.ts";
import type { Problem } from "../core/http/problem.ts";
import type { StyledModel, StyledRequest, StyledResponse, StyleResult } from "../core/http/style.ts";
import { writeKey } from "../core/query/key-text.ts";
import { A_BOOLEAN, ConfigErrors, type OptionCheck } from "../core/support/config-errors.ts";
import { kebabCase } from "../core/support/kebab-case.ts";
import { isPlainObject } from "../core/support/objects.ts";
import { filtersOf, readExactly, withoutIgnored } from "./apialize-exact.ts";
import { mappedId, orderOf, read } from "./apialize-requests.ts";
import { apializeRows } from "./apialize-rows.ts";
import { describe, errorSchema } from "./apialize-schemas.ts";
import type { Style } from "./style.ts";

/** The options of `apialize.with`. */
export interface ApializeOptions {
  /** Whether to answer as apialize does where the plain style keeps restmill's meaning. The default is `false`. */
  readonly exact?: boolean;
  /** Whether `meta.filtering` repeats the filters of a list or search. It can be given for each model by name. */
  readonly metaShowFilters?: boolean | Readonly<Record<string, boolean>>;
}

const OPTIONS: Record<keyof ApializeOptions, OptionCheck> = {
  exact: A_BOOLEAN,
  metaShowFilters: {
    expects: "true, false, or an object of them by model",
    accepts: (value) => (isPlainObject(value) ? Object.values(value) : [value]).every(A_BOOLEAN.accepts),
  },
};

const INTRODUCTION = `## Filters

Filter a list with \`?field=value\`, which ignores case, or with an operator, as in \`?price:gte=5\` and \`?name:contains=tea\`. Sort it with \`?api:order_by=-price\`.

## Paging

Ask for a page with \`?api:page=2&api:page_size=20\`. The rows are in \`data\`, and \`meta\` has \`count\` and \`total_pages\`.

## Errors

An error has \`success: false\`, and its message in \`error\`.`;

/** apialize's wire format: `{ success, data, meta }`, `{ success, record }`, `{ success, id }` and the rest. */
export const apialize: Style & { with(options: ApializeOptions): Style } = { ...styleWith({}), with: styleWith };

function styleWith(options: ApializeOptions): Style {
  ConfigErrors.requireOptions("apialize.with", options, OPTIONS);
  const { exact = false, metaShowFilters = false } = options;
  const showsFilters = (model: StyledModel | undefined): boolean =>
    typeof metaShowFilters === "boolean" ? metaShowFilters : metaShowFilters[model?.name ?? ""] === true;
  return builtIn<Style>({
    read: exact ? readExactly : read,
    result(result, sent) {
      const request = exact && sent ? withoutIgnored(sent) : sent;
      const payload = payloadOf(result, request, { exact, showsFilters: showsFilters(request?.model) });
      return { status: result.status, body: { success: true, ...payload } };
    },
    error: (problem, request) => (exact && unknownPublicId(problem, request)) || error(problem, request),
    describe: (route, schemas) => describe(route, schemas, showsFilters(route.model)),
    errorSchema,
    introduction: INTRODUCTION,
    segment: (name) => kebabCase(name).replaceAll("-", "_"),
    ...exact && { plugins: () => [apializeRows] },
  });
}

function payloadOf(
  { data, meta }: StyleResult,
  request: StyledRequest | undefined,
  { exact, showsFilters }: { exact: boolean; showsFilters: boolean },
): object {
  if (!request) return { data };
  const { operation, byFilter, model } = request;
  if (operation === "list" || operation === "search") {
    const filters = showsFilters && filtersOf(request);
    return {
      meta: { ...showsFilters && { filters, filtering: filters }, ...metaOf(meta, request) },
      ...!isCountOnly(request) && { data: recordOf(model, data, exact) },
    };
  }
  if (operation === "read") return { record: recordOf(model, data, exact) };
  if (operation === "replace") return {};
  if (operation === "create" && Array.isArray(data)) {
    return { ids: data.map((row) => idOf(model, row)), data: recordOf(model, data, false) };
  }
  if (byFilter && !data.confirmed) return { confirm_required: true, ids: data.ids };
  if (byFilter) return { [operation === "delete" ? "deleted" : "updated"]: data.count, ids: data.ids };
  if (operation === "count" || operation === "distinct" || operation === "aggregate") return { data };
  // apialize gives back the id of a path as the text that it is there.
  const id = idOf(model, data);
  return { id: operation === "create" || id === undefined ? id : String(id) };
}

function isCountOnly({ query, body }: StyledRequest): boolean {
  return body?.count_only === true || query.some(([name, value]) => name === "api:count_only" && value !== "false");
}

function idOf({ address }: StyledModel, row: unknown): unknown {
  const parts = address.map((name) => Object(row)[name]);
  return parts.length === 1 || parts.includes(undefined) ? parts[0] : writeKey(parts);
}

/** Rows with the `id` that a client expects of each, at every level. With `moves`, its own field goes. */
function recordOf(model: StyledModel, row: unknown, moves: boolean): unknown {
  if (Array.isArray(row)) return row.map((item) => recordOf(model, item, moves));
  if (!isPlainObject(row)) return row;
  const mapped = mappedId(model);
  const record: Record<string, unknown> = mapped ? { id: row[mapped] } : {};
  for (const [name, value] of Object.entries(row)) {
    if (moves && name === mapped) continue;
    const related = typeof value === "object" && model.related(name);
    record[name] = related ? recordOf(related, value, moves) : value;
  }
  return record;
}

/** Its releases differ in these names, so both sets are sent. What a hook has added stays. */
function metaOf(meta: StyleResult["meta"], request: StyledRequest): object {
  const { count, limit: size, offset: _, page, pages, nextCursor: __, ...added } = meta ?? {};
  const total_pages = pages === undefined ? undefined : Math.max(1, pages);
  const asked = orderOf(request);
  const order = asked.length > 0 ? asked : defaultOrderOf(request);
  return {
    page,
    page_size: size,
    total_pages,
    count,
    order,
    paging: { page, size, total_pages, count },
    ordering: order.map(([order_by, direction]) => ({ order_by, direction })),
    ...added,
  };
}

function defaultOrderOf({ model: { defaultSort, address }, query }: StyledRequest): string[][] {
  const direction = query.find(([name]) => name === "api:order_dir")?.[1].toUpperCase();
  return (defaultSort.length > 0 ? defaultSort : address).map((term) => [
    term.replace(/^-/, ""),
    direction ?? (term.startsWith("-") ? "DESC" : "ASC"),
  ]);
}

function error(
  { status, title, detail, code, errors = [] }: Problem,
  request: StyledRequest | undefined,
): StyledResponse {
  const failed = (status: number, error: string, details?: unknown): StyledResponse => ({
    status,
    body: { success: false, error, details },
  });
  if (status === 404 || code === "INVALID_ID") return failed(404, "Not Found");
  if (code === "INVALID_QUERY") return failed(400, "Bad request");
  if (
    code === "VALIDATION_FAILED" && Array.isArray(request?.body) && errors[0]?.path === "" &&
    request.operation === "create"
  ) {
    return failed(400, "Bulk create disabled");
  }
  if (code === "VALIDATION_FAILED") {
    const details = errors.map(({ path, message }) => ({ field: path, message, value: valueAt(request?.body, path) }));
    return failed(400, "Validation failed", details);
  }
  return failed(status, code === "FORBIDDEN" || code === "INTERNAL_ERROR" ? title : detail);
}

/** A foreign key that is written as a public id, and names no row, is the caller's mistake to apialize. */
function unknownPublicId(
  { code, errors = [] }: Problem,
  request: StyledRequest | undefined,
): StyledResponse | undefined {
  if (code !== "FOREIGN_KEY_VIOLATION" || errors.length === 0) return undefined;
  const [{ path }] = errors;
  const name = path.replace(/^\d+\./, "");
  if (!request?.model.entity.exposed.inputs.get(name)?.via) return undefined;
  // Of many rows, it is not always known which has it.
  const value = valueAt(request.body, path);
  const error = `Related record not found for ${name}${value === null ? "" : ` = '${value}'`}`;
  return { status: 400, body: { success: false, error } };
}

function valueAt(body: unknown, path: string): unknown {
  let value = body;
  for (const step of path.split(".")) value = Object.hasOwn(Object(value), step) ? Object(value)[step] : undefined;
  return value ?? null;
}
