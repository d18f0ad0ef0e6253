import { SAFE_DIGITS } from "../core/model/field-type.ts";
import { ISO_FORM, type TimestampForm } from "../core/model/timestamps.ts";
import type { ColumnType } from "./catalogue.ts";

/** A stored value: its class, as SQLite's `typeof` names it, and the start of its text. */
export interface Sample {
  readonly storage: string;
  readonly text: string;
}

const TIME = /^(?:date|(?:small)?datetime\w*|timestamp\w*)\b/;

/** The type that a column's declaration names, or `undefined` if it must be inferred from the values. */
export function declaredType(declared: string): ColumnType | undefined {
  const name = declared.toLowerCase();
  const [first, second = 0] = name.match(/(?<=[(,]\s*)\d+/g)?.map(Number) ?? [];
  if (TIME.test(name) || /^jsonb/.test(name)) return undefined;
  if (/^bool|^(?:tinyint|bit)\s*\(\s*1\s*\)/.test(name)) return { kind: "boolean" };
  if (/^json/.test(name)) return { kind: "json" };
  if (/^decimal text/.test(name) && first > SAFE_DIGITS) return { kind: "decimal", digits: [first, second] };
  if (/\b(?:tiny|small|medium|big|u)?int(?:eger|\d+)?\b|serial/.test(name)) return { kind: "int64" };
  if (/char|clob|text/.test(name)) return { kind: "text", length: first || undefined };
  if (/blob|binary|bytea/.test(name)) return { kind: "bytes" };
  if (/^(?:decimal|numeric|number)/.test(name) && first > 0 && first <= SAFE_DIGITS && second <= first) {
    return { kind: "decimal", digits: [first, second] };
  }
  return /real|floa|doub|^decimal|^numeric|^number|money/.test(name) ? { kind: "number" } : undefined;
}

/** SQLite looks for a few words in a declaration. Any other type, even `STRING` or `UUID`, has numeric affinity. */
export function hasNumericAffinity(declared: string, strict: boolean): boolean {
  if (strict && /^any$/i.test(declared)) return false;
  return /int/i.test(declared) || !/char|clob|text|blob|^$/i.test(declared);
}

/** Infers a column's type from sample values and its default. Returns `undefined` if there are none. */
export function sampledType(
  declared: string,
  values: readonly Sample[],
  defaultValue?: Sample,
): ColumnType | undefined {
  const seen = values.length > 0 || !defaultValue ? values : [defaultValue];
  const all = (...classes: string[]): boolean => seen.every(({ storage }) => classes.includes(storage));
  if (TIME.test(declared.toLowerCase()) && !isOtherTimeScale(values)) {
    const forms = seen.flatMap((value) => formOf(value) ?? []);
    const isDay = /^date\b/i.test(declared) && forms.every((form) => form === "YYYY-MM-DD");
    // Such as 25.03.2024, which nothing can compare as an instant.
    if (forms.length === 0 && seen.some(({ storage, text }) => storage === "text" && /\d/.test(text))) {
      return { kind: "text" };
    }
    if (isDay && !seen.some(({ storage }) => storage === "real")) return { kind: "date" };
    // Its form is settled once all tables have been read.
    return { kind: "timestamp", form: ISO_FORM, mixed: true };
  }
  // Prisma calls a column of JSON text JSONB, which is also the name of SQLite's binary form.
  if (/^jsonb/i.test(declared) && !seen.some(({ storage }) => storage === "blob")) return { kind: "json" };
  if (seen.length === 0) return undefined;
  if (all("integer")) return { kind: "int64" };
  if (all("integer", "real")) return { kind: "number" };
  return all("blob") ? { kind: "bytes" } : { kind: "text" };
}

/** Whether numbers count time in some other way: as 20240325, a year, a spreadsheet's days, or microseconds. */
function isOtherTimeScale(values: readonly Sample[]): boolean {
  const set = values.filter(({ text }) => Number(text) !== 0);
  return set.length > 0 && set.every((value) => {
    const isNumber = value.storage === "integer" || value.storage === "real";
    const size = Number(value.text);
    return isNumber && formOf(value) !== undefined && size > 0 && (size < 1e8 || size >= 1e13);
  });
}

const INSTANT = /^\d{4}-\d\d-\d\d(?:([ T])\d\d:\d\d(:\d\d)?(\.\d+)?( ?)(Z|[+-]\d\d(?::?\d\d)?)?)?$/;

/** The form, of those that restmill can write, that is nearest to a value's. A Julian day has none. */
export function formOf({ storage, text }: Sample): TimestampForm | undefined {
  if (storage === "integer" || storage === "real") {
    const size = Math.abs(Number(text));
    if (size >= 2_400_000 && size <= 2_500_000) return undefined;
    return size >= 1e11 ? "unix-ms" : "unix";
  }
  const match = INSTANT.exec(text);
  if (!match) return undefined;
  const [, separator, seconds, fraction = "", gap, zone] = match;
  if (!separator) return "YYYY-MM-DD";
  const digits = fraction === "" ? "" : fraction.length > ".SSS".length ? ".SSSSSS" : ".SSS";
  const time = seconds ? `HH:mm:ss${digits}` as const : "HH:mm";
  const suffix = !zone ? "" : zone === "Z" ? "Z" : gap ? " +00:00" : "+00:00";
  return `YYYY-MM-DD${separator === "T" ? "T" : " "}${time}${suffix}`;
}
