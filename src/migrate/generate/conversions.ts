import { type FieldType, SAFE_DIGITS } from "../../core/model/field-type.ts";
import { ISO_FORM, keptLength, type TimestampForm } from "../../core/model/timestamps.ts";
import type { DeclaredType } from "../declared-type.ts";

const MICROSECOND_FORM = "YYYY-MM-DDTHH:mm:ss.SSSSSSZ";
const UNITS: Readonly<Record<number, string>> = { 10: "day", 16: "minute", 19: "second", 23: "millisecond" };

const isNumberLike = ({ kind }: DeclaredType): boolean =>
  ["boolean", "integer", "bigint", "number", "decimal"].includes(kind);
const isWhole = ({ kind }: DeclaredType): boolean => kind === "integer" || kind === "bigint";

/** Whether a type is a date or a timestamp. */
export function isTemporal({ kind }: DeclaredType): boolean {
  return kind === "timestamp" || kind === "date";
}

/** Whether values can be converted between two types, with the same result on every database. */
export function isConvertible(from: DeclaredType, to: DeclaredType): boolean {
  const either = (kind: FieldType["kind"]): boolean => from.kind === kind || to.kind === kind;
  if (either("text")) return !either("bytes") && !either("number") && !(to.kind === "decimal");
  if (either("boolean")) return isWhole(from) || isWhole(to);
  return (isNumberLike(from) && isNumberLike(to)) || (isTemporal(from) && isTemporal(to));
}

/** The timestamp format of one side of a conversion. Text takes its format from the other side. */
export function formOf(type: DeclaredType, other: DeclaredType): TimestampForm {
  if (type.kind === "date") return "YYYY-MM-DD";
  // A column that does not name its form is only checked against the model's.
  if (type.kind === "timestamp") return type.form ?? (other.kind === "timestamp" ? other.form : undefined) ?? ISO_FORM;
  if (other.kind === "date") return "YYYY-MM-DD";
  return keptLength(other.form ?? ISO_FORM) > ISO_FORM.length ? MICROSECOND_FORM : ISO_FORM;
}

/** Describes the values that the new type cannot store, or returns `undefined` if it can store all. */
export function lossOf(from: DeclaredType, to: DeclaredType): string | undefined {
  if (to.kind === "text" || from.kind === "boolean") return undefined;
  if (from.kind === "text") return `text that is not a valid ${to.kind}`;
  if (to.kind === "boolean") return "numbers other than 0 and 1";
  if (isTemporal(to)) {
    const kept = keptLength(formOf(to, from));
    return kept < keptLength(formOf(from, to)) ? `what is finer than a ${UNITS[kept]}` : undefined;
  }
  const [used, available] = [digitsOf(from), digitsOf(to)];
  if (to.kind === "number") {
    const fits = from.kind === "integer" || used.before + used.after <= SAFE_DIGITS;
    return fits ? undefined : `digits beyond the first ${SAFE_DIGITS}`;
  }
  if (from.kind === "integer" && to.kind === "bigint") return undefined;
  // The longest integers do not use all of their first digit.
  const before = isWhole(to) ? available.before - 1 : available.before;
  const losses = [
    ...used.after > available.after
      ? [available.after > 0 ? `digits beyond ${available.after} after the point` : "fractions"]
      : [],
    ...used.before > before ? [`numbers of over ${before} digits before the point`] : [],
  ];
  return losses.join(" and ") || undefined;
}

function digitsOf({ kind, precision = 0, scale = 0 }: DeclaredType): { before: number; after: number } {
  if (kind === "number") return { before: Infinity, after: Infinity };
  if (kind === "decimal") return { before: precision - scale, after: scale };
  return { before: kind === "integer" ? 16 : 19, after: 0 };
}

/** A condition that a value is in range, for the numeric types whose range the database does not enforce. */
export function withinRange({ kind, precision = 0, scale = 0, wide }: DeclaredType, value: string): string | undefined {
  if (kind === "integer" && !wide) return `${value} between -${Number.MAX_SAFE_INTEGER} and ${Number.MAX_SAFE_INTEGER}`;
  return kind === "decimal" ? `abs(${value}) < 1e${precision - scale}` : undefined;
}
