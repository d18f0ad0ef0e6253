import { type FieldType, isLongDecimal, type Plain } from "../model/field-type.ts";
import { inMicroseconds } from "../model/timestamps.ts";

/** Orders two values of a type as every database must: negative where the first comes first. Null is the largest. */
export function compareValues(type: FieldType, a: Plain, b: Plain): number {
  if (a === b) return 0;
  if (a === null) return 1;
  if (b === null) return -1;
  if (type.kind === "text") return byCodePoint(String(a), String(b));
  const [first, second] = [comparable(type, a), comparable(type, b)];
  return Number(first > second) - Number(first < second);
}

/** A form of a value that `<` orders correctly. */
function comparable(type: FieldType, value: Plain): string | number | bigint {
  if (type.kind === "bigint" || type.wide || isLongDecimal(type)) return BigInt(String(value).replace(".", ""));
  if (type.kind === "timestamp") return inMicroseconds(String(value));
  if (type.kind === "bytes") return atob(String(value));
  return typeof value === "number" ? value : String(value);
}

/** `<` compares UTF-16 units, which puts an emoji before U+FFFD. */
function byCodePoint(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}
