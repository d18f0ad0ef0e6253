import { show } from "../support/text.ts";
import { type DecimalType, ValueError } from "./field-type.ts";

/** A number in decimal notation: its sign, whole part, fraction and exponent. */
export const DECIMAL: RegExp = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,3}))?$/;

/** Whether text is a number in decimal notation, with or without an exponent. */
export function isDecimalText(text: string): boolean {
  return DECIMAL.test(text);
}

/** A decimal as a count of its smallest unit: 1.50 at scale 2 is 150. Throws rather than round. */
export function toUnits(
  value: string | number,
  { precision, scale }: Pick<DecimalType, "precision" | "scale">,
): bigint {
  const match = DECIMAL.exec(String(value));
  if (!match) throw new ValueError(`Expected a decimal number but received ${show(value)}`);
  const [, sign, whole, fraction = "", exponent = "0"] = match;
  const digits = whole + fraction;
  const first = digits.search(/[1-9]/);
  if (first < 0) return 0n;
  let end = digits.length;
  while (digits[end - 1] === "0") end--;

  const zeros = whole.length + Number(exponent) + scale - end;
  if (zeros < 0) throw new ValueError(`Expected at most ${scale} digits after the point but received ${show(value)}`);
  if (end - first + zeros > precision) {
    throw new ValueError(`Expected at most ${precision - scale} digits before the point but received ${show(value)}`);
  }
  return BigInt(sign + digits.slice(first, end) + "0".repeat(zeros));
}

/** A count of smallest units as text with exactly `scale` digits after the point. */
export function fromUnits(units: bigint, scale: number): string {
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, "0");
  const point = digits.length - scale;
  return `${units < 0n ? "-" : ""}${digits.slice(0, point)}${scale > 0 ? "." : ""}${digits.slice(point)}`;
}
