import { hopsOf } from "./derived.ts";
import type { Filter, Operand } from "./filter.ts";
import type { Query } from "./query.ts";
import { sizeOf } from "./regex/parse.ts";

/** Looking a row up in another table takes about as long as this many tests of its own fields. */
const JOIN_WEIGHT = 10;
const ROWS_PER_UNIT = 100;

/** Roughly how much work a filter is for each row, in tests of one field. */
export function filterWeight(filter: Filter): number {
  if ("filters" in filter) return filter.filters.reduce((sum, inner) => sum + filterWeight(inner), 0);
  if ("filter" in filter) return (filter.type === "some" ? JOIN_WEIGHT : 0) + filterWeight(filter.filter);
  const reading = "operand" in filter ? operandWeight(filter.operand) : 1;
  if (filter.type === "regex") return reading + sizeOf(filter.pattern);
  return reading + (filter.type === "text" ? filter.swaps?.length ?? 0 : 0);
}

/** The weight of a page of a list: its filter, its sort and its size. */
export function pageWeight({ where, sort, columns, limit = 0 }: Query): number {
  const derived = columns.filter(({ operand }) => operand.derived);
  const own = filterWeight(where) + limit / ROWS_PER_UNIT;
  return [...sort, ...derived].reduce((sum, { operand }) => sum + operandWeight(operand), own);
}

function operandWeight(operand: Operand): number {
  return hopsOf(operand).reduce((sum, { where }) => sum + JOIN_WEIGHT + filterWeight(where), 1);
}
