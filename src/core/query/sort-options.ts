import { optionsOf } from "../model/field-type.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { show } from "../support/text.ts";
import { derive, isNullable } from "./derived.ts";
import type { Order } from "./query.ts";

/** What may follow a name in a sort, each after a colon. */
export const SORT_OPTIONS = ["nulls_first", "nulls_last", "nocase", "declared"] as const;

/** One of {@link SORT_OPTIONS}. */
export type SortOption = typeof SORT_OPTIONS[number];

/** A term of a sort with its options applied. */
export function withSortOptions(order: Order, options: readonly SortOption[]): Order {
  const nulls = options.filter((option) => option.startsWith("nulls"));
  const comparisons = options.filter((option) => !nulls.includes(option));
  const clash = [nulls, comparisons].find(({ length }) => length > 1);
  if (clash) throw new InvalidQueryError(`The sort by ${show(order.name)} has ${clash.join(" and ")}; give only one`);

  const compared = comparisons.length > 0 ? comparedBy(order, comparisons[0]) : order;
  // An option that changes nothing is dropped, so that the term keeps its index and needs no capability.
  const movesNulls = nulls[0] === (order.descending ? "nulls_last" : "nulls_first") && isNullable(order.operand);
  return movesNulls ? { ...compared, nullIsSmallest: true } : compared;
}

/** The result has another name, because values that differ can tie in it. */
function comparedBy({ name, operand, descending }: Order, option: SortOption): Order {
  const { type } = operand.field;
  const ignoresCase = option === "nocase";
  if (ignoresCase ? type.kind !== "text" : optionsOf(type).length === 0) {
    throw new InvalidQueryError(
      `${option} applies to ${ignoresCase ? "text" : "a picklist"}, which ${show(name)} is not`,
    );
  }
  const derived = ignoresCase
    ? derive(operand, { kind: "text" }, (of) => ({ kind: "lowercase", of }))
    : derive(operand, { kind: "integer" }, (of) => ({ kind: "position", of }));
  return { name: `${name}:${option}`, operand: derived, descending };
}
