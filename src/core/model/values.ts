import { fromBase64, toBase64 } from "../support/bytes.ts";
import { isRounded } from "../support/json.ts";
import { isPlainObject } from "../support/objects.ts";
import { didYouMean, show } from "../support/text.ts";
import { isDecimalText } from "./decimals.ts";
import { type FieldType, type Plain, ValueError } from "./field-type.ts";
import { checkResolution, fromDate, ISO_FORM, isRealDay, parseTimestamp, toDate } from "./timestamps.ts";

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const DATE = /^(?!0000)(\d{4})-(\d\d)-(\d\d)$/;
const WHOLE = /^[+-]?\d{1,30}$/;
const MAX_JSON_DEPTH = 500;

function refuse(expected: string, value: unknown, hint = ""): never {
  throw new ValueError(`Expected ${expected} but received ${show(value)}${hint}`);
}

/** The plain form of a value of this type, given in its plain or its rich form. Throws a `ValueError`. */
export function toPlain(type: FieldType, value: unknown): Plain {
  switch (type.kind) {
    case "text":
      if (typeof value !== "string") return refuse("text", value);
      return checkOption(type.options, checkText(value));
    case "integer":
      if (type.toWide && typeof value !== "number") return type.toWide(value);
      if (typeof value !== "number" || !Number.isInteger(value)) return refuse("an integer", value);
      if (!Number.isSafeInteger(value)) return refuse(`an integer within ±${Number.MAX_SAFE_INTEGER}`, value);
      return checkOption(type.options, value + 0);
    case "number":
      return typeof value === "number" && Number.isFinite(value) ? value + 0 : refuse("a finite number", value);
    case "bigint": {
      const exact = typeof value === "bigint" || (typeof value === "number" && Number.isSafeInteger(value)) ||
        (typeof value === "string" && WHOLE.test(value));
      if (!exact) return refuse("an integer, as a string if it is large,", value);
      const whole = BigInt(value);
      return BigInt.asIntN(64, whole) === whole ? String(whole) : refuse("a 64-bit integer", value);
    }
    case "decimal":
      return type.toText(value) ?? toPlain({ kind: "number" }, typeof value === "string" ? numberOf(value) : value);
    case "boolean":
      return typeof value === "boolean" ? value : refuse("true or false", value);
    case "timestamp": {
      const text = value instanceof Date ? fromDate(value) : value;
      // A longer one is from a Date that was read from a column, which may be finer than this one.
      if (value instanceof Date && typeof text === "string" && text.length === ISO_FORM.length) return text;
      return (typeof text === "string" ? parseTimestamp(text, type.mixed) : null) ??
        refuse("a real instant in ISO 8601, such as 2024-01-31T12:00:00Z,", value);
    }
    case "date": {
      const match = typeof value === "string" ? DATE.exec(value) : null;
      if (match && isRealDay(Number(match[1]), Number(match[2]), Number(match[3]))) return match[0];
      return refuse("a real date as YYYY-MM-DD", value);
    }
    case "uuid":
      return typeof value === "string" && UUID.test(value) ? value.toLowerCase() : refuse("a UUID", value);
    case "bytes":
      return toBase64(value instanceof Uint8Array ? value : bytesOf(value));
    case "json":
      checkJson(value, 0);
      return value as Plain;
  }
}

/** The plain form of a value of `int64`. */
export function wideInteger(value: unknown): Plain {
  if (typeof value === "string" && value.length <= 15 && WHOLE.test(value)) return Number(value) + 0;
  const text = toPlain({ kind: "bigint" }, value);
  return Number.isSafeInteger(Number(text)) ? Number(text) : text;
}

/** As {@link toPlain}, and refuses what the column would have to round. */
export function toStorable(type: FieldType, value: unknown): Plain {
  if (type.kind === "decimal") type.checkDigits(value);
  const plain = toPlain(type, value);
  if (type.kind === "timestamp" && typeof plain === "string") checkResolution(type, plain);
  return plain;
}

/** The plain form of text from a URL, read by the type and never guessed. Throws a `ValueError`. */
export function fromText(type: FieldType, text: string): Plain {
  switch (type.kind) {
    case "integer":
      if (type.toWide) return type.toWide(text);
      if (WHOLE.test(text) && !Number.isSafeInteger(Number(text))) {
        return refuse(`an integer within ±${Number.MAX_SAFE_INTEGER}`, text);
      }
      return toPlain(type, WHOLE.test(text) ? Number(text) : text);
    case "number":
      return toPlain(type, numberOf(text));
    case "boolean":
      return toPlain(type, BOOLEANS.get(text.toLowerCase()) ?? text);
    // In both of these, a space can only be a plus sign that was not encoded.
    case "timestamp":
      return toPlain(type, text.replace(/(:\d\d(?:[.,]\d+)?) (\d\d(?::?\d\d)?)$/, "$1+$2"));
    case "bytes":
      return toPlain(type, text.replaceAll(" ", "+"));
    default:
      return toPlain(type, text);
  }
}

const BOOLEANS: ReadonlyMap<string, boolean> = new Map([["true", true], ["1", true], ["false", false], ["0", false]]);

/** Whether application code sees another form than the plain one. */
export function hasRichForm(type: FieldType): boolean {
  return type.kind === "bigint" || type.kind === "bytes" || (type.kind === "timestamp" && type.asDate);
}

/** Whether what a column gave is a value of its field's type. */
export function fits(type: FieldType, value: Plain): boolean {
  try {
    return toPlain(type, value) === value;
  } catch (error) {
    if (error instanceof ValueError) return false;
    throw error;
  }
}

/** A plain value as application code sees it. One that does not fit its type stays as it is. */
export function toRich(type: FieldType, plain: Plain): unknown {
  if (typeof plain !== "string") return plain;
  if (type.loose && !fits(type, plain)) return plain;
  if (type.kind === "bigint") return BigInt(plain);
  if (type.kind === "bytes") return fromBase64(plain);
  return type.kind === "timestamp" && type.asDate && plain.endsWith("Z") ? toDate(plain) : plain;
}

function numberOf(text: string): number {
  if (!isDecimalText(text)) return refuse("a number", text);
  return isRounded(text) ? refuse("no more digits than a number holds", text) : Number(text);
}

/** Postgres cannot hold a NUL, and UTF-8 cannot hold half a surrogate pair. */
function checkText(text: string): string {
  if (text.includes("\0")) throw new ValueError("Text cannot hold the character U+0000");
  if (!text.isWellFormed()) throw new ValueError("Text cannot hold a lone surrogate");
  return text;
}

function checkOption<T extends string | number>(options: readonly (string | number)[] | undefined, value: T): T {
  if (!options || options.includes(value)) return value;
  return refuse(`one of ${options.map(show).join(", ")}`, value, didYouMean(String(value), options.map(String)));
}

function bytesOf(value: unknown): Uint8Array {
  try {
    if (typeof value === "string") return fromBase64(value);
  } catch {
    // Refused below, in the same words as a value that is not text.
  }
  return refuse("bytes in base64", value);
}

function checkJson(value: unknown, depth: number): void {
  if (depth > MAX_JSON_DEPTH) throw new ValueError(`Expected JSON nested at most ${MAX_JSON_DEPTH} deep`);
  if (typeof value === "string") checkText(value);
  else if (Array.isArray(value)) { for (const item of value) checkJson(item, depth + 1); }
  else if (isPlainObject(value)) {
    for (const [key, item] of Object.entries(value)) {
      checkText(key);
      if (item !== undefined) checkJson(item, depth + 1);
    }
  } else if (value !== null && typeof value !== "boolean" && !Number.isFinite(value)) {
    refuse("only what JSON can hold", value);
  }
}
