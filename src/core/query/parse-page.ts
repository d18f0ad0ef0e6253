import type { Entity } from "../model/entity.ts";
import { checkLimit } from "../model/limits.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { show } from "../support/text.ts";
import { rangesAfter, readCursor, type Start } from "./cursor.ts";
import { type Filter, or } from "./filter.ts";
import { countOf, parseQuery, QUERY_KEYS, type QueryInput } from "./parse-query.ts";
import type { Query, QueryContext } from "./query.ts";

/** The keys of a search body. */
export const PAGE_KEYS: readonly string[] = [...QUERY_KEYS, "page", "cursor", "count", "timezone"];

/** One page of a list. */
export interface PageQuery {
  /** It has no offset where the page starts at a cursor, unless that cursor counts rows. */
  readonly query: Query & { readonly limit: number };
  /** The position in its cursor, and the rows that lie beyond it. */
  readonly after?: Start["after"];
  readonly ranges?: readonly Filter[];
  /** Whether to count all rows that match. */
  readonly counted: boolean;
}

/** Reads a query for one page of a list. */
export function parsePage(
  entity: Entity,
  input: QueryInput,
  queryContext: QueryContext,
  countsByDefault: boolean,
): PageQuery {
  const query = parseQuery(entity, input, queryContext);
  const limit = query.limit ?? queryContext.limits.pageSize;
  // A client that feeds meta.nextCursor back starts with null.
  const cursor = input.cursor ?? "";
  const starts = ["offset", "page"].filter((name) => input[name] !== undefined).concat(cursor === "" ? [] : "cursor");
  if (starts.length > 1) throw new InvalidQueryError(`${starts.join(" and ")} each say where to start; give only one`);
  const counted = input.count ?? (countsByDefault && cursor === "");
  if (typeof counted !== "boolean") throw new InvalidQueryError(`count must be true or false, not ${show(counted)}`);

  if (cursor !== "") {
    const { after, skip } = readCursor(query, cursor);
    const ranges = after && rangesAfter(query.sort, after);
    // An offset counts within one range.
    return {
      query: { ...query, limit, offset: skip },
      after,
      ranges: ranges && skip ? [or(...ranges)] : ranges,
      counted,
    };
  }
  const offset = query.offset ?? ((countOf("page", input.page, 1) ?? 1) - 1) * limit;
  checkLimit(queryContext.limits, "offset", offset);
  return { query: { ...query, limit, offset }, counted };
}
