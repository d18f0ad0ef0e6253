// Guesses, from the declared indexes alone, how many rows must be read to find those that pass a filter. SQLite has no
// statistics by default and never turns a subquery into a join, so the compiler has to choose where a search starts.
import { type Entity, isUnique, type Link } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import type { Filter, Operand } from "../../../core/query/filter.ts";
import { sameItems } from "../../../core/support/objects.ts";
import { sqlOperatorOf } from "./custom-operator.ts";

/** The children of one parent. */
export const CHILDREN = 10;
/** The rows with one value of an indexed field. A parent in the path is expected to be more selective. */
const EQUAL_ROWS = 20;
const LIST_VALUES = 3;
/** A part of an index that grows with the table: a range, or one value of a boolean or picklist. */
const RANGE_ROWS = 1e9;
/** A test that no index serves, but that few rows are likely to pass. A test that most rows pass is `Infinity`. */
const SCANNED_ROWS = 1e18;

/** The estimated number of rows to read, if the search starts from this filter. */
export function estimateRows(entity: Entity, filter: Filter): number {
  switch (filter.type) {
    case "and":
      return isUnique(entity, fixedFields(filter))
        ? 1
        : Math.min(...filter.filters.map((inner) => estimateRows(entity, inner)));
    case "or":
      return filter.filters.reduce((sum, inner) => sum + estimateRows(entity, inner), 0);
    case "some": {
      const { target, reverse } = filter.link;
      return isIndexed(reverse) ? estimateRows(target, filter.filter) * (reverse.many ? CHILDREN : 1) : Infinity;
    }
    case "compare":
      return filter.operator === "eq" ? equalRows(entity, filter.operand) : rangeRows(entity, filter.operand);
    case "in":
      return LIST_VALUES * equalRows(entity, filter.operand);
    case "text":
      return filter.operator === "starts_with" && !filter.swaps ? rangeRows(entity, filter.operand) : SCANNED_ROWS;
    case "has":
    case "regex":
      return SCANNED_ROWS;
    case "custom":
      return sqlOperatorOf(filter).estimateRows(entity) ?? SCANNED_ROWS;
    case "not":
    case "null":
    case "length":
    case "unchanged":
    case "expression":
      return Infinity;
  }
}

function equalRows(entity: Entity, operand: Operand): number {
  const { field, path } = operand;
  if (path.length === 0 && isUnique(entity, [field])) return 1;
  const hasFewValues = field.type.kind === "boolean" || ("options" in field.type && field.type.options);
  if (hasIndex(entity, operand)) return hasFewValues ? RANGE_ROWS : EQUAL_ROWS;
  return hasFewValues ? Infinity : SCANNED_ROWS;
}

function rangeRows(entity: Entity, operand: Operand): number {
  return hasIndex(entity, operand) ? RANGE_ROWS : SCANNED_ROWS;
}

/** Whether an estimate stays the same as the table grows. */
export function isBounded(rows: number): boolean {
  return rows < RANGE_ROWS;
}

/** Whether an index finds the rows of an estimate. */
export function isByIndex(rows: number): boolean {
  return rows < SCANNED_ROWS;
}

/** Whether an operand is one of the entity's own fields or a member of one, and the first of an index. */
export function hasIndex(entity: Entity, { path, field, derived }: Operand): boolean {
  if (path.length > 0) return false;
  if (derived?.kind !== "member") return leadsIndex(entity, [field]);
  return entity.jsonIndexes.some(({ terms: [first] }) =>
    first.field === derived.of.field && first.member?.type.kind === field.type.kind &&
    sameItems(first.member.keys, derived.keys)
  );
}

/** Whether an index finds the rows at the end of a link. */
export function isIndexed({ target, to }: Link): boolean {
  return leadsIndex(target, to);
}

function leadsIndex({ key, indexes }: Entity, fields: readonly Field[]): boolean {
  return fields.includes(key[0]) || indexes.some((index) => fields.includes(index.fields[0]));
}

/** The conditions that a filter joins by `and`. */
export function conjuncts(filter: Filter): readonly Filter[] {
  return filter.type === "and" ? filter.filters : [filter];
}

/** The fields to which a filter gives one value. */
export function fixedFields(filter: Filter): Field[] {
  return conjuncts(filter).flatMap((part) =>
    part.type === "compare" && part.operator === "eq" && part.operand.path.length === 0 ? part.operand.field : []
  );
}
