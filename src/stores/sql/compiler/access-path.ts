import { type Entity, isUnique, type Link } from "../../../core/model/entity.ts";
import type { Filter, Some } from "../../../core/query/filter.ts";

/**
 * How a statement comes to a table's rows: one by its key, any by a search, each at most once from a parent,
 * or the same ones again and again from many children.
 */
export type Visits = "single" | "search" | "once" | "repeated";

/** How a statement comes to the rows of its own table. */
export function visitsOf(entity: Entity, where: Filter): Visits {
  return namesOneRow(entity, where) ? "single" : "search";
}

/**
 * Whether to find the matching related rows once, in place of looking for them from each row. That lets an index on
 * the foreign key lead the search, and it keeps a path through several to-many relations from multiplying its work.
 */
export function startsFromRelated({ link, filter }: Some, visits: Visits, reordersExists: boolean): boolean {
  if (visits === "repeated") return link.many;
  return visits === "search" && !reordersExists && (!link.many || leadsFromOneRow(link.target, filter));
}

/**
 * A planner that expects few rows of a join compares every pair of them, and its guesses get worse with each join. So it
 * gets only as many of a caller's relations as common filters have.
 */
export const MAX_JOINS = 4;

/** The joins that a test of related rows would take. What lies beyond a row that is named by its key counts by itself. */
export function joinsIn({ link, filter, trusted }: Some): number {
  if (trusted) return 0;
  return namesOneRow(link.target, filter) ? 1 : relatedIn(filter).reduce((sum, inner) => sum + joinsIn(inner), 1);
}

/** Whether a path goes from many rows to one and on to many again, where it could multiply its work. */
export function turns({ link, filter }: Some): boolean {
  return relatedIn(filter).some((inner) => (!link.many && inner.link.many) || turns(inner));
}

function relatedIn(filter: Filter): Some[] {
  if (filter.type === "and" || filter.type === "or") return filter.filters.flatMap(relatedIn);
  if (filter.type === "not") return relatedIn(filter.filter);
  return filter.type === "some" && !filter.trusted ? [filter] : [];
}

/** Whether an index finds the rows at the end of a link. */
export function isIndexed({ target, to }: Link): boolean {
  return [target.key, ...target.indexes.map(({ fields }) => fields)].some(([first]) => to.includes(first));
}

/** How related rows are visited when they are looked for from each row. */
export function visitsThrough(many: boolean, visits: Visits): Visits {
  return many ? "once" : visits === "single" ? "single" : "repeated";
}

function conjuncts(filter: Filter): readonly Filter[] {
  return filter.type === "and" ? filter.filters : [filter];
}

function namesOneRow(entity: Entity, filter: Filter): boolean {
  const fixed = conjuncts(filter).flatMap((part) =>
    part.type === "compare" && part.operator === "eq" && part.operand.path.length === 0 ? part.operand.field : []
  );
  return isUnique(entity, fixed);
}

function leadsFromOneRow(entity: Entity, filter: Filter): boolean {
  return namesOneRow(entity, filter) ||
    conjuncts(filter).some((part) => part.type === "some" && leadsFromOneRow(part.link.target, part.filter));
}
