import { sql } from "kysely";
import type { Plain, TimestampType } from "../../model/field-type.ts";
import {
  fromDate,
  holdsExactly,
  inMicroseconds,
  keptLength,
  parseTimestamp,
  type TimestampForm,
} from "../../model/timestamps.ts";
import type { Sql } from "../flavour.ts";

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
  const kept = form.includes(".SSSSSS") ? text : text.slice(0, length);
  return `${kept.replace("T", form[10])}${form.slice(length)}${exact ? "" : "~"}`;
}

/** Reads a stored instant. A value that is none is given as it is. */
export function decodeTimestamp({ form, mixed }: TimestampType, stored: unknown): Plain {
  if (typeof stored === "number" && (form === "unix" || form === "unix-ms")) {
    return fromDate(new Date(form === "unix" ? stored * 1000 : stored)) ?? stored;
  }
  if (typeof stored !== "string") return stored as Plain;
  return PLAIN.test(stored) ? stored : parseTimestamp(stored, mixed) ?? stored;
}

const PLAIN = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;

/** The type of what {@link asInstant} gives. */
export const INSTANT: TimestampType = { kind: "timestamp", form: "YYYY-MM-DDTHH:mm:ss.SSSSSS", asDate: true };

/** Numbers of this size and more count milliseconds: as seconds, they would be past the year 5000. */
const LEAST_MILLISECONDS = 1e11;

/**
 * A column of mixed forms in one form: UTC to the microsecond, and then any further digits. A number is seconds or
 * milliseconds since 1970, or a Julian day of the years 1858 to 2132. What is no instant stays as it is.
 */
export function asInstant(column: Sql): Sql {
  const format = sql.lit("%Y-%m-%dT%H:%M:%S");
  const day = sql`substr(${column}, 1, 10)`;
  // SQLite reads an offset only as +02:00, and a fraction only to the millisecond.
  const zoned = sql`case
    when ${column} glob '*:*[+-][0-9][0-9]' then ${column} || ':00'
    when ${column} glob '*:*[+-][0-9][0-9][0-9][0-9]'
      then substr(${column}, 1, length(${column}) - 2) || ':' || substr(${column}, -2)
    else ${column} end`;
  const fraction = sql`printf('%.9f', iif(substr(${column}, 20, 1) = '.', cast(substr(${column}, 20) as real), 0))`;
  const ofText = sql`strftime(${format}, ${zoned}) || substr(${fraction}, 2, 7) || rtrim(substr(${fraction}, 9), '0')`;
  const seconds = sql`case
    when abs(${column} + 0.0) >= ${sql.lit(LEAST_MILLISECONDS)} then ${column} / 1000.0
    when ${column} between 2400000 and 2500000 then (${column} - 2440587.5) * 86400
    else ${column} end`;
  return sql`coalesce(case
    when typeof(${column}) in ('integer', 'real') then strftime('%Y-%m-%dT%H:%M:%f000', ${seconds}, 'unixepoch')
    when typeof(${column}) = 'text' and date(${day}) = ${day} then ${ofText} end, ${column})`;
}
