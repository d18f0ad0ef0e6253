import type { Plain } from "../model/field-type.ts";
import { checkLimit, limitError } from "../model/limits.ts";
import { writeCursor } from "../query/cursor.ts";
import { and, type Filter } from "../query/filter.ts";
import { parseAggregate } from "../query/parse-aggregate.ts";
import { FilterParser } from "../query/parse-filter.ts";
import { parsePage } from "../query/parse-page.ts";
import { countOf, parseProjection, parseQuery, type QueryInput } from "../query/parse-query.ts";
import { resolveOperand } from "../query/paths.ts";
import type { Query } from "../query/query.ts";
import type { Aggregate, Result, Row, Select } from "../store/store.ts";
import { notFound, type Place, requireParent } from "./place.ts";
import { viewpointOf } from "./session.ts";
import type { Outcome, Work } from "./work.ts";

/** Where a page lies within its list. */
export interface PageMeta {
  /** All rows that match, unless the request did not ask for it. */
  readonly count?: number;
  readonly limit: number;
  readonly offset?: number;
  readonly page?: number;
  readonly pages?: number;
  /** The `cursor` of the next page, or null on the last. */
  readonly nextCursor: string | null;
}

/** One page of a list. */
export function list(work: Work, place: Place, input: QueryInput): Outcome<{ data: Row[]; meta: PageMeta }> {
  const { entity } = place;
  const { query, ranges, counted } = parsePage(entity, input, viewpointOf(work.session, entity));
  requireParent(work, place);
  const where = and(place.where, query.where);
  const found = select(work, { ...query, where, ranges, peek: true });
  const total = counted ? work.add({ kind: "count", entity, where }) : undefined;
  return () => {
    const { rows, position } = found();
    const { limit, offset } = query;
    const count = total?.().count;
    const page = offset === undefined ? undefined : Math.floor(offset / limit) + 1;
    const pages = count === undefined ? undefined : Math.ceil(count / limit);
    return {
      data: rows,
      meta: { count, limit, offset, page, pages, nextCursor: position ? writeCursor(query, position) : null },
    };
  };
}

/** The rows that a query finds, with no paging of its own. */
export function find(work: Work, place: Place, input: QueryInput): Outcome<Row[]> {
  const query = parseQuery(place.entity, input, viewpointOf(work.session, place.entity));
  const found = select(work, { ...query, where: and(place.where, query.where) });
  return () => found().rows;
}

/** One row, which must exist. */
export function read(work: Work, place: Place, input: QueryInput): Outcome<Row> {
  const { entity, where } = place;
  const found = select(work, {
    entity,
    where,
    sort: [],
    ...parseProjection(entity, input, viewpointOf(work.session, entity)),
  });
  return () => {
    const [row] = found().rows;
    if (!row) throw notFound(place);
    return row;
  };
}

function select(work: Work, query: Query & Pick<Select, "ranges" | "peek">): Outcome<Result> {
  const { limits } = viewpointOf(work.session, query.entity);
  const refusals = { "too-many": () => limitError(limits, "responseRows") };
  return work.add({ kind: "select", ...query, maxRows: limits.responseRows }, refusals);
}

/** The number of rows that match. */
export function count(work: Work, place: Place, input: QueryInput): Outcome<number> {
  const where = filterOf(work, place, input);
  requireParent(work, place);
  const counted = work.add({ kind: "count", entity: place.entity, where });
  return () => counted().count;
}

/** The values that a field has, in order. */
export function distinct(work: Work, place: Place, name: string, input: QueryInput): Outcome<Plain[]> {
  const operand = resolveOperand(place.entity, name, viewpointOf(work.session, place.entity));
  const groups = grouped(work, place, input, { groups: [{ name, operand }], measures: [] });
  return () => groups().map(({ group }) => (group as Row)[name]);
}

/** Counts and figures for each group of rows. */
export function aggregate(work: Work, place: Place, input: QueryInput): Outcome<Row[]> {
  return grouped(work, place, input, parseAggregate(place.entity, input, viewpointOf(work.session, place.entity)));
}

/** With no `limit`, gives all groups or refuses: there is no next page that would hold the rest. */
function grouped(
  work: Work,
  place: Place,
  input: QueryInput,
  what: Pick<Aggregate, "groups" | "measures">,
): Outcome<Row[]> {
  const { entity } = place;
  const { limits } = viewpointOf(work.session, entity);
  const limit = countOf("limit", input.limit, 1);
  checkLimit(limits, "maxPageSize", limit ?? 0);
  const where = filterOf(work, place, input);
  requireParent(work, place);
  const found = work.add({ kind: "aggregate", entity, where, ...what, limit: limit ?? limits.responseRows + 1 });
  return () => {
    checkLimit(limits, "responseRows", found().count);
    return found().rows;
  };
}

/** The rows of a place that pass a request's `where`. */
export function filterOf(work: Work, { entity, where }: Place, input: QueryInput): Filter {
  if (input.where === undefined) return where;
  return and(where, new FilterParser(viewpointOf(work.session, entity)).parse(entity, input.where));
}
