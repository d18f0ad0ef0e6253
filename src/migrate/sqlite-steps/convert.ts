import { type FieldType, SAFE_DIGITS } from "../../core/model/field-type.ts";
import { keptLength, type TimestampForm } from "../../core/model/timestamps.ts";
import { quote } from "../ddl.ts";
import { type DeclaredType, typeName } from "../declared-type.ts";
import { failOnRow } from "../files/failure.ts";
import { formOf, isTemporal, withinRange } from "../generate/conversions.ts";

const MIDNIGHT = "0000-00-00T00:00:00.000000";
const isLong = (type: DeclaredType): boolean => type.kind === "decimal" && (type.precision ?? 0) > SAFE_DIGITS;

/** An expression that converts a stored value to another type. Null stays null. */
export function convert(from: DeclaredType, to: DeclaredType, value: string): string {
  if (isTemporal(from) || isTemporal(to)) {
    const [before, after] = [formOf(from, to), formOf(to, from)];
    return before === after ? value : inForm(after, inMicroseconds(before, value));
  }
  if (to.kind === "text") return asText(from, value);
  if (isLong(to)) return withScale(from, to.scale ?? 0, value);
  if (to.kind === "number" || to.kind === "decimal") return `cast(${value} as real)`;
  if (to.kind === "boolean") return from.kind === "text" ? `(${value} = 'true')` : `(${value} != 0)`;
  if (to.kind === "uuid") return `lower(${value})`;
  return to.kind === "json" ? value : `cast(${value} as integer)`;
}

function asText(from: DeclaredType, value: string): string {
  if (from.kind === "boolean") return `iif(${value}, 'true', iif(not ${value}, 'false', null))`;
  if (from.kind === "decimal" && !isLong(from)) return printed(value, String(from.scale));
  return `cast(${value} as text)`;
}

function printed(value: string, digits: string): string {
  return `iif(${value} is null, null, printf('%.*f', ${digits}, ${value}))`;
}

/** Formats a number with exactly `scale` digits after the point. */
function withScale(from: DeclaredType, scale: number, value: string): string {
  // A double is printed no further than its digits are exact.
  const exactDigits = `max(1, ${SAFE_DIGITS} - length(ltrim(cast(abs(${value}) as integer), '0')))`;
  const text = from.kind === "number"
    ? printed(value, exactDigits)
    : `${asText(from, value)}${from.scale ? "" : " || '.'"}`;
  return `substr(${text} || '${"0".repeat(scale)}', 1, instr(${text}, '.') ${scale > 0 ? `+ ${scale}` : "- 1"})`;
}

/** An instant as `2021-01-01T00:00:00.000000`. */
function inMicroseconds(form: TimestampForm, value: string): string {
  const inSeconds = (seconds: string): string => `strftime('%Y-%m-%dT%H:%M:%S', ${seconds}, 'unixepoch')`;
  if (form === "unix") return `${inSeconds(value)} || '.000000'`;
  if (form === "unix-ms") {
    const milliseconds = `(${value} % 1000 + 1000) % 1000`;
    return `${inSeconds(`(${value} - ${milliseconds}) / 1000`)} || printf('.%03d000', ${milliseconds})`;
  }
  const length = keptLength(form);
  return `replace(substr(${value}, 1, ${length}), ' ', 'T') || '${MIDNIGHT.slice(length)}'`;
}

function inForm(form: TimestampForm, instant: string): string {
  const seconds = `unixepoch(substr(${instant}, 1, 19))`;
  if (form === "unix") return seconds;
  if (form === "unix-ms") return `(${seconds} * 1000 + substr(${instant}, 21, 3))`;
  const length = keptLength(form);
  const text = `substr(${instant}, 1, ${length})`;
  const spaced = form[10] === " " ? `replace(${text}, 'T', ' ')` : text;
  return form.length > length ? `(${spaced} || '${form.slice(length)}')` : spaced;
}

/** A statement that fails if converting the column would change one of its values. */
export function conversionCheck(table: string, column: string, from: DeclaredType, to: FieldType): string {
  const pairs = `select ${quote(column)} as old, ${convert(from, to, quote(column))} as new from ${quote(table)}`;
  return failOnRow(
    `${table}.${column} holds a value that ${typeName(to)} cannot hold exactly: `,
    "quote(old)",
    `(${pairs})\n  where old is not null and (${conditionsFor(from, to).join("\n  and ")}) is not 1`,
  );
}

/** The conditions that a value is valid in its new type, and converts back to the old value. */
function conditionsFor(from: DeclaredType, to: DeclaredType): string[] {
  if (to.kind === "json") return ["json_valid(new)"];
  if (to.kind === "uuid") {
    const shape = "new glob '????????-????-????-????-????????????'";
    return [shape, "length(replace(new, '-', '')) = 32", "new not glob '*[^0-9a-f-]*'"];
  }
  const conditions = [from.kind === "uuid" ? "new = old" : `${convert(to, from, "new")} = old`];
  if (isTemporal(to)) return [...conditions, ...isInstant(formOf(to, from))];
  if (to.kind === "decimal" && !isLong(to)) conditions.push(`cast(printf('%.${to.scale}f', new) as real) = new`);
  // Casting gives the nearest 64-bit integer to a double that is beyond them all.
  if (from.kind === "number" && to.kind === "bigint") conditions.push("abs(old) < 9223372036854775808.0");
  if (from.kind === "bigint" && to.kind === "number") conditions.push("new = old");
  if (isLong(to)) return [...conditions, `length(ltrim(replace(new, '.', ''), '-0')) <= ${to.precision}`];
  return [...conditions, withinRange(to, "new") ?? []].flat();
}

function isInstant(form: TimestampForm): string[] {
  const instant = inMicroseconds(form, "new");
  return [
    `${inForm(form, instant)} = new`,
    `strftime('%Y-%m-%dT%H:%M:%S', substr(${instant}, 1, 19), '+0 days') || '.' = substr(${instant}, 1, 20)`,
    `substr(${instant}, 21) not glob '*[^0-9]*'`,
    `${instant} >= '0001'`,
  ];
}
