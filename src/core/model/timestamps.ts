import { show } from "../support/text.ts";
import { type TimestampForm, type TimestampType, ValueError } from "./field-type.ts";

export type { TimestampForm };

export const ISO_FORM = "YYYY-MM-DDTHH:mm:ss.SSSZ";

/** The first second of the year 10000. A number from here on cannot be a count of seconds. */
export const END_OF_SECONDS = 253_402_300_800;

const FORM = /^(?:unix(?:-ms)?|YYYY-MM-DD(?:[ T]HH:mm(?::ss(?:\.(?:SSS){1,2})?)?(?:Z| ?\+00:00)?)?)$/;
const INSTANT =
  /^(\d{4,5})-(\d\d)-(\d\d)(?:[Tt ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(?:[Zz]|([+-])(\d\d)(?::?(\d\d))?(?::(\d\d))?)?)?$/;

/** Whether text names a stored form. */
export function isTimestampForm(form: unknown): form is TimestampForm {
  return typeof form === "string" && FORM.test(form);
}

/** Whether the calendar has this day. */
export function isRealDay(year: number, month: number, day: number): boolean {
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const days = month === 2 ? (leap ? 29 : 28) : [4, 6, 9, 11].includes(month) ? 30 : 31;
  return month >= 1 && month <= 12 && day >= 1 && day <= days;
}

/**
 * Reads ISO 8601 into the plain form: UTC, with milliseconds, or microseconds where there are any.
 * Text with no offset is UTC. Gives `undefined` for anything that is not an instant of the years 1 to 9999.
 * Only with `fine` may it have further digits, down to nanoseconds, and it then keeps them.
 */
export function parseTimestamp(text: string, fine = false): string | undefined {
  const match = INSTANT.exec(text);
  if (!match) return undefined;
  const number = (group: number): number => Number(match[group] ?? 0);
  const [year, month, day, hour, minute, second] = [1, 2, 3, 4, 5, 6].map(number);
  const fraction = (match[7] ?? "").padEnd(9, "0");
  if (!isRealDay(year, month, day) || hour > 23 || minute > 59 || second > 59) return undefined;
  if (number(9) > 23 || number(10) > 59 || !(fine || fraction.endsWith("000"))) return undefined;

  const offset = (match[8] === "-" ? -1 : 1) * (number(9) * 3600 + number(10) * 60 + number(11));
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  date.setUTCHours(hour, minute, second - offset, Number(fraction.slice(0, 3)));
  const iso = isoOf(date);
  const rest = fraction.slice(3).replace(/0{1,3}$/, "");
  return iso && rest !== "000" ? `${iso.slice(0, -1)}${rest}Z` : iso;
}

function isoOf(date: Date): string | undefined {
  const year = date.getUTCFullYear();
  return year >= 1 && year <= 9999 ? date.toISOString() : undefined;
}

// A Date holds milliseconds only. This keeps the rest while a value passes through a schema or application code.
const microsecondsOf = new WeakMap<Date, string>();

/** The `Date` for a plain timestamp. */
export function toDate(plain: string): Date {
  if (plain.length === ISO_FORM.length) return new Date(plain);
  const date = new Date(`${plain.slice(0, 23)}Z`);
  microsecondsOf.set(date, plain);
  return date;
}

/** The plain timestamp for a `Date`, or `undefined` if it is invalid or out of range. */
export function fromDate(date: Date): string | undefined {
  const iso = isoOf(date);
  const exact = microsecondsOf.get(date);
  return iso && exact?.startsWith(iso.slice(0, -1)) ? exact : iso;
}

const UNITS: Readonly<Record<number, string>> = { 10: "days", 16: "minutes", 19: "seconds", 23: "milliseconds" };
const MIDNIGHT = "0000-00-00T00:00:00.000000";

/** How many characters of `2021-01-01T00:00:00.000000` a form keeps. */
export function keptLength(form: TimestampForm): number {
  if (form === "unix") return 19;
  return form === "unix-ms" ? 23 : form.replace(/Z$| ?\+00:00$/, "").length;
}

/** A plain timestamp without its `Z`, and with at least six digits after the point. */
export function inMicroseconds(plain: string): string {
  return plain.slice(0, -1).padEnd(MIDNIGHT.length, "0");
}

/** Whether truncating a timestamp to `length` characters loses nothing. Digits beyond microseconds are ignored. */
export function holdsExactly(length: number, plain: string): boolean {
  return inMicroseconds(plain).endsWith(MIDNIGHT.slice(length));
}

/** How many characters of an instant a column can hold, which with a `precision` may be more than its form has. */
export function finestLength({ form, precision }: TimestampType): number {
  return Math.max(keptLength(form), precision ? "0000-00-00T00:00:00.".length + precision : 0);
}

/** Throws unless a column can hold an instant without rounding it. */
export function checkResolution(type: TimestampType, plain: string): void {
  const length = finestLength(type);
  if (holdsExactly(length, plain)) return;
  const wanted = UNITS[length] ? `in whole ${UNITS[length]}` : `with at most ${type.precision} decimals`;
  throw new ValueError(`Expected a timestamp ${wanted} but received ${show(plain)}`);
}

/** The current time, truncated to the precision of a stored form. */
export function now(form: TimestampForm): Date {
  const length = Math.min(keptLength(form), 23);
  return new Date(`${new Date().toISOString().slice(0, length)}${MIDNIGHT.slice(length, 23)}Z`);
}
