import { QueryLimitError } from "../support/errors.ts";
import { fromUnits, isDecimalText } from "./decimals.ts";
import { type FieldType, isLongDecimal, type Plain, SAFE_DIGITS } from "./field-type.ts";

/** Digits after the point that the average of a string-valued field has, beyond the field's own. */
const AVERAGE_DIGITS = 10;

/** The plain value of an exact sum, given as decimal text. One that a number would round stays text, as does NaN. */
export function total(type: FieldType, sum: string): Plain {
  if (!isDecimalText(sum)) return sum;
  const [units, scale] = unitsOf(type, sum);
  const text = fromUnits(units, scale);
  if (type.kind === "bigint" || isLongDecimal(type)) return text;
  const fits = scale === 0 ? Number.isSafeInteger(Number(text)) : String(units).replace("-", "").length <= SAFE_DIGITS;
  return fits ? Number(text) : text;
}

/**
 * The plain value of an average. It is computed here from the exact sum, so that every database gives the same result.
 */
export function average(type: FieldType, sum: string, count: number): Plain {
  if (!isDecimalText(sum)) return sum;
  const [units, scale] = unitsOf(type, sum);
  const asText = type.kind === "bigint" || isLongDecimal(type);
  const digits = asText ? AVERAGE_DIGITS : 40;
  const doubled = units * 10n ** BigInt(digits) * 2n / BigInt(count);
  const text = fromUnits((doubled + (doubled < 0n ? -1n : 1n)) / 2n, scale + digits);
  return asText ? text : Number(text);
}

/**
 * A sum of floats divided by `divisor`. Databases add floats in different ways, so their results agree only to the
 * fifteenth digit of the sum of the magnitudes. The result is rounded to that digit.
 */
export function floatTotal(sum: number, magnitude: number, divisor: number): number {
  if (!Number.isFinite(magnitude)) throw new QueryLimitError("A sum is too large for a number");
  const exponentOf = (value: number): number => Number(value.toExponential().split("e")[1]);
  const significant = SAFE_DIGITS - (exponentOf(magnitude) - exponentOf(sum));
  return sum === 0 || significant < 1
    ? 0
    : Number((Number(sum.toPrecision(Math.min(significant, SAFE_DIGITS))) / divisor).toPrecision(SAFE_DIGITS));
}

function unitsOf(type: FieldType, sum: string): [units: bigint, scale: number] {
  const [whole, fraction = ""] = sum.split(".");
  const scale = Math.max(type.kind === "decimal" ? type.scale : 0, fraction.length);
  return [BigInt(whole + fraction.padEnd(scale, "0")), scale];
}
