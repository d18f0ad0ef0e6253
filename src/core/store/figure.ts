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
  if (type.kind === "number") {
    const floats = present.map(Number);
    const divisor = measure.function === "sum" ? 1 : floats.length;
    return floatTotal(floatSum(floats), floatSum(floats.map(Math.abs)), divisor);
  }
  const sum = exactSum(type, present);
  return measure.function === "sum" ? total(type, sum) : average(type, sum, present.length);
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
