import type { Problem } from "../core/http/problem.ts";
import type { StyledModel, StyledRequest, StyledResponse, StyleResult } from "../core/http/style.ts";
import { writeKey } from "../core/query/key-text.ts";
import { kebabCase } from "../core/support/kebab-case.ts";
import { isPlainObject } from "../core/support/objects.ts";
import { mappedId, orderOf, read } from "./apialize-requests.ts";
import { describe, errorSchema } from "./apialize-schemas.ts";
import type { Style } from "./style.ts";

/** apialize's wire format: `{ success, data, meta }`, `{ success, record }`, `{ success, id }` and the rest. */
export const apialize: Style = {
  read,
  result: (result, request) => ({ status: result.status, body: { success: true, ...payloadOf(result, request) } }),
  error,
  describe,
  errorSchema,
  segment: (name) => kebabCase(name).replaceAll("-", "_"),
};

function payloadOf({ data, meta }: StyleResult, request: StyledRequest | undefined): object {
  if (!request) return { data };
  const { operation, byFilter, model } = request;
  if (operation === "list" || operation === "search") {
    return { meta: metaOf(meta, request), ...!isCountOnly(request) && { data: recordOf(model, data) } };
  }
  if (operation === "read") return { record: recordOf(model, data) };
  if (operation === "replace") return {};
  if (operation === "create" && Array.isArray(data)) {
    return { ids: data.map((row) => idOf(model, row)), data: recordOf(model, data) };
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

/** Rows with the `id` that a client expects of each, at every level. */
function recordOf(model: StyledModel, row: unknown): unknown {
  if (Array.isArray(row)) return row.map((item) => recordOf(model, item));
  if (!isPlainObject(row)) return row;
  const mapped = mappedId(model);
  const record: Record<string, unknown> = mapped ? { id: row[mapped] } : {};
  for (const [name, value] of Object.entries(row)) {
    const related = typeof value === "object" && model.related(name);
    record[name] = related ? recordOf(related, value) : value;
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

function valueAt(body: unknown, path: string): unknown {
  let value = body;
  for (const step of path.split(".")) value = Object.hasOwn(Object(value), step) ? Object(value)[step] : undefined;
  return value ?? null;
}
