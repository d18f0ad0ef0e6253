import type { Plain, TimestampType } from "../../../../core/model/field-type.ts";
import {
  END_OF_SECONDS,
  fromDate,
  holdsExactly,
  inMicroseconds,
  keptLength,
  parseTimestamp,
} from "../../../../core/model/timestamps.ts";
import { type Sql, sql } from "../../compiler/sql.ts";

/**
 * An instant in a column's stored form. One that is finer than the form can only come from a filter:
 * it becomes a value that equals none in the column, and sorts between the right two.
 */
export function encodeTimestamp({ form, precision, omitZeroFraction }: TimestampType, plain: string): string | number {
  const usual = keptLength(form);
  const text = inMicroseconds(plain);
  if (form === "unix" || form === "unix-ms") {
    const milliseconds = Date.parse(`${text.slice(0, 23)}Z`);
    if (form === "unix" && !precision) return Math.floor(milliseconds / 1000) + (holdsExactly(usual, plain) ? 0 : 0.5);
    return (milliseconds + (holdsExactly(MILLISECONDS, plain) ? 0 : 0.5)) / (form === "unix" ? 1000 : 1);
  }
  const lengths = [
    ...omitZeroFraction && usual > SECONDS ? [SECONDS] : [],
    usual,
    ...precision ? [SECONDS, MILLISECONDS, MICROSECONDS].filter((length) => length > usual) : [],
  ];
  const exact = lengths.find((length) => holdsExactly(length, plain));
  const kept = exact === MICROSECONDS ? text : text.slice(0, exact ?? usual);
  return `${kept.replace("T", form[10] ?? " ")}${form.slice(usual)}${exact ? "" : "~"}`;
}

/** The length of an instant's text up to each unit. */
const [SECONDS, MILLISECONDS, MICROSECONDS] = [19, 23, 26];

/** Reads a stored instant. Any other value is returned unchanged. */
export function decodeTimestamp({ form, mixed }: TimestampType, stored: Plain): Plain {
  if (typeof stored === "number" && (form === "unix" || form === "unix-ms")) {
    return fromDate(new Date(form === "unix" ? Math.round(stored * 1000) : stored)) ?? stored;
  }
  if (typeof stored !== "string") return stored;
  return PLAIN.test(stored) ? stored : parseTimestamp(stored, mixed) ?? stored;
}

const PLAIN = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;

/** The type of what {@link asInstant} gives. */
export const INSTANT: TimestampType = { kind: "timestamp", form: "YYYY-MM-DDTHH:mm:ss.SSSSSS", asDate: true };

/** A stored number as seconds since 1970. If the column's form has no unit, the unit is inferred from the magnitude. */
function inSeconds(form: TimestampType["form"], column: Sql): Sql {
  if (form === "unix-ms") return sql`${column} / 1000.0`;
  if (form === "unix") return sql`iif(${column} < ${sql.lit(END_OF_SECONDS)}, ${column}, ${column} / 1000.0)`;
  return sql`case
    when abs(${column} + 0.0) >= 1e11 then ${column} / 1000.0
    when ${column} between 2400000 and 2500000 then (${column} - 2440587.5) * 86400
    else ${column} end`;
}

/**
 * Converts a column of mixed forms to UTC with microseconds and any further digits. A number is seconds or milliseconds
 * since 1970, or a Julian day of the years 1858 to 2132. Other values are unchanged.
 */
export function asInstant({ form }: TimestampType, column: Sql): Sql {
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
  const seconds = inSeconds(form, column);
  return sql`coalesce(case
    when typeof(${column}) in ('integer', 'real') then strftime('%Y-%m-%dT%H:%M:%f000', ${seconds}, 'unixepoch')
    when typeof(${column}) = 'text' and date(${day}) = ${day} then ${ofText} end, ${column})`;
}
