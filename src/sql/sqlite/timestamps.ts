import type { Plain } from "../../model/field-type.ts";
import {
  fromDate,
  holdsExactly,
  inMicroseconds,
  keptLength,
  parseTimestamp,
  type TimestampForm,
} from "../../model/timestamps.ts";

/**
 * An instant in a column's stored form. One that is finer than the form can only come from a filter:
 * it becomes a value that equals none in the column, and sorts between the right two.
 */
export function encodeTimestamp(form: TimestampForm, plain: string): string | number {
  const exact = holdsExactly(form, plain);
  const text = inMicroseconds(plain);
  if (form === "unix" || form === "unix-ms") {
    const milliseconds = Date.parse(`${text.slice(0, 23)}Z`);
    return (form === "unix" ? Math.floor(milliseconds / 1000) : milliseconds) + (exact ? 0 : 0.5);
  }
  const length = keptLength(form);
  return `${text.slice(0, length).replace("T", form[10])}${form.slice(length)}${exact ? "" : "~"}`;
}

/** Reads a stored instant. A value that is none is given as it is. */
export function decodeTimestamp(form: TimestampForm, stored: unknown): Plain {
  if (typeof stored === "number" && (form === "unix" || form === "unix-ms")) {
    return fromDate(new Date(form === "unix" ? stored * 1000 : stored)) ?? stored;
  }
  if (typeof stored !== "string") return stored as Plain;
  return PLAIN.test(stored) ? stored : parseTimestamp(stored) ?? stored;
}

const PLAIN = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;
