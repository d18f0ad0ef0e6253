import { countOf } from "../../core/query/parse-query.ts";
import { namesOf } from "../../core/query/parse-sort.ts";
import type { Resource } from "../../core/routes/resource.ts";
import { InvalidQueryError, QueryLimitError } from "../../core/support/errors.ts";
import { isPlainObject } from "../../core/support/objects.ts";
import { show } from "../../core/support/text.ts";
import {
  countFitting,
  largestFields,
  resourceOf,
  type RouteBody,
  send,
  sizeOf,
  type ToolAnswer,
  type ToolCall,
} from "./tool-call.ts";

const DEFAULT_ROWS = 20;
const LISTS = ["sort", "select", "include", "group", "sum", "avg", "min", "max"];

/** The operation that `find` uses for a model. Only a search can give options to an include. */
export function findOperationOf({ config }: Resource): "search" | "list" {
  return config.isEnabled("search") ? "search" : "list";
}

/** Gives one page of rows. */
export async function find(call: ToolCall): Promise<ToolAnswer> {
  const resource = resourceOf(call);
  const { maxRows, maxBytes } = call.settings;
  const { model: _, page, ...query } = call.input;
  const asked = countOf("limit", query.limit, 1);
  // A page that is cut short must still start where the whole one would.
  const pageNumber = countOf("page", page, 1);
  if (pageNumber && query.offset !== undefined) throw new InvalidQueryError("Give page or offset, and not both");
  const most = Math.min(maxRows, resource.entity.limits.maxPageSize);
  const offset = pageNumber ? (pageNumber - 1) * (asked ?? Math.min(DEFAULT_ROWS, most)) : query.offset;

  let limit = Math.min(asked ?? DEFAULT_ROWS, most);
  let cause = asked !== undefined && asked > most ? ` A result holds at most ${most} rows.` : "";
  // Rows that are cut off here would lie before the cursor, so the route is asked again for fewer.
  for (;;) {
    const body = await readPage(call, resource, { ...query, limit, ...offset !== undefined && { offset } });
    const rows = Array.isArray(body.data) ? body.data : [body.data];
    if (sizeOf(body) <= maxBytes) {
      const more = `There are more rows.${cause} To get them, repeat this call with meta.nextCursor as cursor` +
        `${offset === undefined ? "" : ", and no offset or page"}.`;
      return { body, note: body.meta?.nextCursor ? more : undefined };
    }
    if (limit <= 1) throw tooLarge(rows[0], maxBytes);
    limit = Math.max(1, Math.min(limit - 1, countFitting(rows, maxBytes - sizeOf({ ...body, data: [] }))));
    cause = ` A result holds at most ${maxBytes} bytes; with select, more rows fit.`;
  }
}

function readPage(call: ToolCall, resource: Resource, query: ToolCall["input"]): Promise<RouteBody> {
  const path = encodeURI(resource.path);
  return findOperationOf(resource) === "search"
    ? send(call, { method: "POST", path: `${path}/search`, body: query })
    : send(call, { path: `${path}?${queryString(query)}` });
}

function tooLarge(row: unknown, maxBytes: number): QueryLimitError {
  const [largest = ""] = largestFields(row);
  const limited = JSON.stringify({ include: { [largest]: { limit: 5 } } });
  return new QueryLimitError(
    `The next row does not fit in the ${maxBytes} bytes of a result, and its largest part is ${show(largest)}. ` +
      `Use select to leave that out. If it is a relation, find its rows by themselves, or limit them with ${limited}`,
  );
}

/** Gives the figures of all rows, or of the first groups. */
export async function aggregate(call: ToolCall): Promise<ToolAnswer> {
  const { entity, path } = resourceOf(call);
  const { maxRows, maxBytes } = call.settings;
  const { model: _, ...query } = call.input;
  const asked = countOf("limit", query.limit, 1) ?? Infinity;
  // One group beyond the cap tells that there are more.
  const limit = Math.min(asked, maxRows + 1, entity.limits.maxPageSize);
  const body = await send(call, { path: `${encodeURI(path)}/aggregate?${queryString({ ...query, limit })}` });
  if (!Array.isArray(body.data)) return { body };

  const meta = { ...body.meta, truncated: true };
  const count = Math.min(maxRows, countFitting(body.data, maxBytes - sizeOf({ data: [], meta })));
  const mayHaveMore = body.data.length === limit && limit < asked && query.group !== undefined;
  if (count === body.data.length && !mayHaveMore) return { body };
  return {
    body: { data: body.data.slice(0, count), meta },
    note: `These are only the first ${count} groups. Use sort to get those that matter, or where to get the others, ` +
      "such as those whose value is greater than the last one here.",
  };
}

/** A query in the form of the search body as a query string. With `api:`, no name can be taken for a field's. */
function queryString(query: ToolCall["input"]): string {
  const pairs = Object.entries(query).flatMap(([key, value]): [string, string][] => {
    if (LISTS.includes(key)) return namesOf(key, value).map((name) => [`api:${key}[]`, name]);
    if (key !== "where") return [[`api:${key}`, String(value)]];
    if (isPlainObject(value)) return [["api:conditions", JSON.stringify(value)]];
    throw new InvalidQueryError(`where must be an object, such as {"id":1}, not ${show(value)}`);
  });
  return String(new URLSearchParams(pairs));
}
