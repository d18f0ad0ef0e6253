import { type Entity, isUnique, type Link } from "../../../core/model/entity.ts";
import type { Filter, Some } from "../../../core/query/filter.ts";
import type { SqlDialect } from "./dialect.ts";

/**
 * How a statement reaches a table's rows: one row by its key, any rows by a search, each row at most once from its
 * parent, or the same rows repeatedly from many children.
 */
export type RowAccess = "single" | "search" | "once" | "repeated";

/** How a statement reaches the rows of its main table. */
export function rowAccessOf(entity: Entity, where: Filter): RowAccess {
  return selectsOneRow(entity, where) ? "single" : "search";
}

/**
 * Whether to compute the matching related rows once, instead of using a correlated subquery. That lets the search start
 * from the foreign key's index, and keeps a chain of to-many relations from multiplying the work.
 */
export function startsFromRelated({ link, filter }: Some, access: RowAccess, { reordersExists }: SqlDialect): boolean {
  if (access === "repeated") return link.many;
  return access === "search" && !reordersExists && (!link.many || startsFromOneRow(link.target, filter));
}

/**
 * The most relations of a filter that the database may plan as joins. Its row estimates get worse with each join, and a
 * low estimate makes it choose nested loops.
 */
export const MAX_JOINS = 4;

/**
 * How many joins a relation filter needs. Relations beyond a row that is selected by its key are counted separately.
 */
export function joinsIn({ link, filter, trusted }: Some): number {
  if (trusted) return 0;
  return selectsOneRow(link.target, filter) ? 1 : relatedIn(filter).reduce((sum, inner) => sum + joinsIn(inner), 1);
}

/** Whether a path goes from many rows to one and on to many again, where it could multiply its work. */
export function fansOut({ link, filter }: Some): boolean {
  return relatedIn(filter).some((inner) => (!link.many && inner.link.many) || fansOut(inner));
}

function relatedIn(filter: Filter): Some[] {
  switch (filter.type) {
    case "and":
    case "or":
      return filter.filters.flatMap(relatedIn);
    case "not":
      return relatedIn(filter.filter);
    case "some":
      return filter.trusted ? [] : [filter];
    case "null":
    case "compare":
    case "in":
    case "text":
    case "regex":
    case "length":
    case "unchanged":
    case "expression":
      return [];
  }
}

/** Whether an index finds the rows at the end of a link. */
export function isIndexed({ target, to }: Link): boolean {
  return [target.key, ...target.indexes.map(({ fields }) => fields)].some(([first]) => to.includes(first));
}

/** How related rows are visited when they are looked for from each row. */
export function rowAccessThrough({ many }: Link, access: RowAccess): RowAccess {
  return many ? "once" : access === "single" ? "single" : "repeated";
}

function conjuncts(filter: Filter): readonly Filter[] {
  return filter.type === "and" ? filter.filters : [filter];
}

function selectsOneRow(entity: Entity, filter: Filter): boolean {
  const fixed = conjuncts(filter).flatMap((part) =>
    part.type === "compare" && part.operator === "eq" && part.operand.path.length === 0 ? part.operand.field : []
  );
  return isUnique(entity, fixed);
}

function startsFromOneRow(entity: Entity, filter: Filter): boolean {
  return selectsOneRow(entity, filter) ||
    conjuncts(filter).some((part) => part.type === "some" && startsFromOneRow(part.link.target, part.filter));
}
