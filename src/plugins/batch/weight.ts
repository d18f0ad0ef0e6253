import { checkLimit, type Limits } from "../../core/model/limits.ts";
import { hopsOf } from "../../core/query/derived.ts";
import type { Filter, Operand } from "../../core/query/filter.ts";
import type { Query } from "../../core/query/query.ts";
import { sizeOf } from "../../core/query/regex/parse.ts";

/** Looking a row up in another table takes about as long as this many tests of its own fields. */
const JOIN_WEIGHT = 10;
const ROWS_PER_UNIT = 100;

/** Makes a function that adds up the weights of a batch's reads, and throws once they pass the limit. */
export function weigher(): (read: Filter | Query, limits: Limits) => void {
  let total = 0;
  return (read, limits) =>
    checkLimit(limits, "batchWeight", total += "where" in read ? pageWeight(read) : filterWeight(read));
}

/** Roughly how much work a filter is for each row, in tests of one field. */
function filterWeight(filter: Filter): number {
  switch (filter.type) {
    case "and":
    case "or":
      return filter.filters.reduce((sum, inner) => sum + filterWeight(inner), 0);
    case "not":
      return filterWeight(filter.filter);
    case "some":
      return JOIN_WEIGHT + filterWeight(filter.filter);
    case "regex":
      return operandWeight(filter.operand) + sizeOf(filter.pattern);
    case "text":
      return operandWeight(filter.operand) + (filter.swaps?.length ?? 0);
    case "null":
    case "compare":
    case "in":
    case "has":
    case "length":
      return operandWeight(filter.operand);
    case "custom":
      return filter.weight * filter.fields.length;
    case "unchanged":
    case "expression":
      return 1;
  }
}

/** The weight of a page of a list: its filter, its sort and its size. */
function pageWeight({ where, sort, columns, limit = 0 }: Query): number {
  const derived = columns.filter(({ operand }) => operand.derived);
  const own = filterWeight(where) + limit / ROWS_PER_UNIT;
  return [...sort, ...derived].reduce((sum, { operand }) => sum + operandWeight(operand), own);
}

function operandWeight(operand: Operand): number {
  return hopsOf(operand).reduce((sum, { where }) => sum + JOIN_WEIGHT + filterWeight(where), 1);
}
