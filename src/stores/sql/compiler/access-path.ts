import { type Entity, isUnique, type Link } from "../../../core/model/entity.ts";
import type { Filter, Some } from "../../../core/query/filter.ts";
import type { SqlDialect } from "./dialect.ts";
import { CHILDREN, estimateRows, fixedFields, hasIndex, isBounded, isByIndex, isIndexed } from "./row-estimate.ts";

/**
 * How a statement reaches a table's rows: one row by its key, any rows by a search, by one branch of a search for an
 * `or`, each row at most once after something else has found it, or the same rows repeatedly from many children.
 */
export type RowAccess = "single" | "search" | "branch" | "once" | "repeated";

const isSearch = (access: RowAccess): boolean => access === "search" || access === "branch";

/** How a statement reaches the rows of its main table. */
export function rowAccessOf(entity: Entity, where: Filter): RowAccess {
  return isUnique(entity, fixedFields(where)) ? "single" : "search";
}

/** How a condition that cannot start a search meets its rows. */
export function rowAccessOfTest(access: RowAccess): RowAccess {
  return isSearch(access) ? "once" : access;
}

/** One of the conditions of an `and`, and its part in finding the rows. */
export interface Conjunct {
  readonly filter: Filter;
  readonly access: RowAccess;
  /** Whether it has an index that the database should not prefer, as another finds fewer rows. */
  readonly isBroad: boolean;
}

/** Starts a search from the condition with the fewest rows. The others only test the rows that it finds. */
export function planConjuncts(entity: Entity, filters: readonly Filter[], access: RowAccess): Conjunct[] {
  const rows = filters.map((filter) => estimateRows(entity, filter));
  // Rows that are not searched for come through a link.
  const fewest = isSearch(access) ? Math.min(...rows) : CHILDREN;
  return filters.map((filter, i) => ({
    filter,
    access: i === rows.indexOf(fewest) ? access : rowAccessOfTest(access),
    isBroad: access !== "single" && isBounded(fewest) && rows[i] > fewest && "operand" in filter &&
      hasIndex(entity, filter.operand),
  }));
}

/** How the branches of an `or` reach their rows. One that needs a scan makes the indexes of the others useless. */
export function rowAccessOfBranches(entity: Entity, or: Filter, access: RowAccess): RowAccess {
  return isSearch(access) && isByIndex(estimateRows(entity, or)) ? "branch" : rowAccessOfTest(access);
}

/** Whether a search can start from a number of related rows that does not grow with their table. */
export function drivesSearch(some: Some, access: RowAccess): boolean {
  return isSearch(access) && isBounded(estimateRows(some.link.source, some));
}

/**
 * Whether to compute the matching related rows once, instead of using a correlated subquery. That lets the search start
 * from the foreign key's index, and keeps a chain of to-many relations from multiplying the work.
 */
export function startsFromRelated(some: Some, access: RowAccess, { joinPlanner }: SqlDialect): boolean {
  const { link } = some;
  if (access === "repeated" && link.many) return true;
  // Each of many rows would otherwise count the related rows of the same parent again.
  if (access !== "single" && !link.many && !some.trusted && hasCount(some.filter)) return true;
  if (joinPlanner || access === "single") return false;
  if (!isIndexed(link)) return true;
  const rows = isSearch(access) ? estimateRows(link.source, some) : Infinity;
  // A table of parents is the smaller one, and so the cheaper to scan.
  return link.many ? isByIndex(rows) : rows < Infinity;
}

function hasCount(filter: Filter): boolean {
  if ("filters" in filter) return filter.filters.some(hasCount);
  return filter.type === "not"
    ? hasCount(filter.filter)
    : "operand" in filter && filter.operand.derived?.kind === "count";
}

/** Whether all the related rows that pass have the same key, to which the rows can then be compared with `=`. */
export function hasOneKey({ link: { target, to }, filter }: Some): boolean {
  const fixed = fixedFields(filter);
  return to.every((field) => fixed.includes(field)) || fixed.some((field) => field === target.publicId);
}

/** How related rows are visited when they are looked for from each row. */
export function rowAccessThrough({ many, listOwner }: Link, access: RowAccess): RowAccess {
  if (listOwner) return "repeated";
  return many ? "once" : access === "single" ? "single" : "repeated";
}
