import { fromUnits } from "./decimals.ts";
import { type FieldType, isLongDecimal, type Plain, SAFE_DIGITS } from "./field-type.ts";

/** Digits after the point that the average of a string-valued field has, beyond the field's own. */
const AVERAGE_DIGITS = 10;

/** The plain value of a sum, given as decimal text. An exact sum that a number would round stays text. */
export function total(type: FieldType, sum: string): Plain {
  if (type.kind === "number") return settled(Number(sum));
  const [units, scale] = unitsOf(type, sum);
  const text = fromUnits(units, scale);
  if (type.kind === "bigint" || isLongDecimal(type)) return text;
  const fits = scale === 0 ? Number.isSafeInteger(Number(text)) : String(units).replace("-", "").length <= SAFE_DIGITS;
  return fits ? Number(text) : text;
}

/** The plain value of an average. It is worked out here from the sum, so that every database gives the same. */
export function average(type: FieldType, sum: string, count: number): Plain {
  if (type.kind === "number") return settled(Number(sum) / count);
  const [units, scale] = unitsOf(type, sum);
  const asText = type.kind === "bigint" || isLongDecimal(type);
  const digits = asText ? AVERAGE_DIGITS : 40;
  const doubled = units * 10n ** BigInt(digits) * 2n / BigInt(count);
  const text = fromUnits((doubled + (doubled < 0n ? -1n : 1n)) / 2n, scale + digits);
  return asText ? text : Number(text);
}

/** Databases add floating-point numbers in different ways, which shows in the last two digits. */
function settled(value: number): number {
  return Number(value.toPrecision(SAFE_DIGITS));
}

function unitsOf(type: FieldType, sum: string): [units: bigint, scale: number] {
  const [whole, fraction = ""] = sum.split(".");
  const scale = Math.max(type.kind === "decimal" ? type.scale : 0, fraction.length);
  return [BigInt(whole + fraction.padEnd(scale, "0")), scale];
}
