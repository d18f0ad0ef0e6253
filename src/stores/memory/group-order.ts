import { type FieldType, type Plain, SAFE_DIGITS } from "../../core/model/field-type.ts";
import { type GroupOrder, hasNullsFirst, type Measure } from "../../core/query/query.ts";
import { compareValues } from "../../core/store/order.ts";
import type { Aggregate } from "../../core/store/store.ts";

/** A group's count, and the values of its groups and then of its measures. */
export interface GroupValues {
  readonly count: number;
  readonly values: readonly Plain[];
}

/** Returns the comparison of two groups by an aggregate's sort. */
export function groupComparer({ groups, measures, sort = [] }: Aggregate): (a: GroupValues, b: GroupValues) => number {
  const columns = [...groups, ...measures];
  function signOf(order: GroupOrder, a: GroupValues, b: GroupValues): number {
    const { by, descending } = order;
    if (by === undefined) return descending ? b.count - a.count : a.count - b.count;
    const [first, second] = [a.values[by], b.values[by]];
    if (first === null || second === null) {
      return (Number(first === null) - Number(second === null)) * (hasNullsFirst(order) ? -1 : 1);
    }
    const sign = compare(measures[by - groups.length]?.function, columns[by].operand.field.type, first, second);
    return descending ? -sign : sign;
  }
  return (a, b) => sort.reduce((sign, order) => sign || signOf(order, a, b), 0);
}

function compare(name: Measure["function"] | undefined, type: FieldType, a: Plain, b: Plain): number {
  if (name !== "sum" && name !== "avg") return compareValues(type, a, b);
  const near = (value: Plain): number => Number(Number(value).toPrecision(SAFE_DIGITS));
  if (name === "avg" || type.kind === "number") return Math.sign(near(a) - near(b));
  // A sum is text where a number would round it.
  const scale = type.kind === "decimal" ? type.scale : 0;
  const units = (sum: Plain): string => (typeof sum === "number" ? sum.toFixed(scale) : String(sum)).replace(".", "");
  return compareValues({ kind: "bigint" }, units(a), units(b));
}
