import { isPlainObject } from "../support/objects.ts";
import type { FieldType, Plain } from "./field-type.ts";
import { toPlain } from "./values.ts";

/**
 * A stored value that does not fit its field, such as text in an integer column or an infinite timestamp. A cursor
 * holds it as the database does, since the next page must start right after it. A blob is in base64, and a
 * number that JSON cannot hold is text.
 */
export type Misfit = { stored: string | number } | { blob: string } | { number: string };

/** Whether a value in a position is a misfit. No field that has an order holds objects. */
export function isMisfit(value: unknown): value is Misfit {
  return isPlainObject(value);
}

/** Checks a misfit that a caller sent back. Throws a `ValueError`. */
export function checkMisfit(type: FieldType, value: Misfit): Plain {
  if ("blob" in value) return { blob: toPlain({ kind: "bytes" }, value.blob) };
  if ("number" in value && type.loose) {
    return {
      number: /^-?Infinity$/.test(value.number) ? String(value.number) : toPlain({ kind: "bigint" }, value.number),
    };
  }
  const stored = "stored" in value ? value.stored : undefined;
  return { stored: toPlain({ kind: typeof stored === "number" ? "number" : "text" }, stored) };
}
