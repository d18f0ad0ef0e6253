import { fromUnits, toUnits } from "../model/decimals.ts";
import type { FieldType, Plain } from "../model/field-type.ts";
import { average, floatTotal, total } from "../model/figures.ts";
import type { Measure } from "../query/query.ts";
import { compareValues } from "./order.ts";

/** Computes a measure from its operand's values in one group, with the precision that every database must have. */
export function figureOf(measure: Measure, values: readonly Plain[]): Plain {
  const { type } = measure.operand.field;
  const present = values.filter((value) => value !== null);
  if (present.length === 0) return null;

  if (measure.function === "min" || measure.function === "max") {
    const direction = measure.function === "min" ? -1 : 1;
    return present.reduce((best, value) => direction * compareValues(type, value, best) > 0 ? value : best);
  }
  const count = present.length;
  if (type.kind !== "number") return figureOfSum(measure, { sum: exactSum(type, present), count });
  const floats = present.map(Number);
  return figureOfSum(measure, { sum: String(floatSum(floats)), count, magnitude: floatSum(floats.map(Math.abs)) });
}

/**
 * The same for a `sum` or `avg` whose values an engine has added up. `sum` is decimal text, `count` leaves out nulls,
 * and `magnitude` is the sum of the absolute values, which decides how a sum of floats is rounded.
 */
export function figureOfSum(
  measure: Measure,
  { sum, count, magnitude }: { readonly sum: string; readonly count: number; readonly magnitude?: number },
): Plain {
  if (count === 0) return null;
  const { type } = measure.operand.field;
  const isSum = measure.function === "sum";
  if (type.kind === "number") return floatTotal(Number(sum), magnitude ?? Math.abs(Number(sum)), isSum ? 1 : count);
  return isSum ? total(type, sum) : average(type, sum, count);
}

/** The sum of integers or decimals, as decimal text. */
export function exactSum(type: FieldType, values: readonly Plain[]): string {
  let units = 0n;
  for (const value of values) {
    const digits = typeof value === "number" ? value : String(value);
    units += type.kind === "decimal" ? toUnits(digits, type) : BigInt(digits);
  }
  return fromUnits(units, type.kind === "decimal" ? type.scale : 0);
}

/** Compensated summation, so that the rounding error does not grow with the count. */
function floatSum(values: readonly number[]): number {
  let sum = 0;
  let lost = 0;
  for (const value of values) {
    const next = sum + value;
    lost += Math.abs(sum) >= Math.abs(value) ? sum - next + value : value - next + sum;
    sum = next;
  }
  return sum + lost;
}
