// How a field's values are stored, and how what is stored is read.
import type { Json } from "../../core/mod.ts";
import type { Field } from "../custom/mod.ts";
import { driver } from "./driver.ts";
import { bsonTypeOf, fromBson, toBson, UnstorableError } from "./json.ts";
import { isObjectId, OBJECT_ID } from "./object-id.ts";

/** The digits of a Decimal128. */
export const DECIMAL_DIGITS = 34;
/** A decimal with more digits than this is text in JSON. */
const NUMBER_DIGITS = 15;

/** The decimals of a second that a timestamp is stored with. A BSON date has three, so one with six is text. */
function secondDecimalsOf({ type }: Field): 3 | 6 {
  return type.kind === "timestamp" && (type.form.includes("SSSSSS") || (type.precision ?? 0) > 3) ? 6 : 3;
}

/** Whether a timestamp lies between two that its field can hold. */
export function isTooFine(field: Field, value: Json): boolean {
  return field.type.kind === "timestamp" && /[1-9]/.test(String(value).slice(20 + secondDecimalsOf(field)));
}

/** As {@link encode}, for a value that is written. It throws where the stored form would round it. */
export function encodeExactly(field: Field, value: Json, previous?: unknown): unknown {
  if (isTooFine(field, value)) throw new UnstorableError("MongoDB would round a timestamp with so many decimals");
  return encode(field, value, previous);
}

/** A value as it is stored. `previous` is the stored value that it replaces. */
export function encode(field: Field, value: Json, previous?: unknown): unknown {
  if (value === null) return null;
  const { type } = field;
  switch (type.kind) {
    case "json":
      return toBson(value, field.schema, previous);
    case "text":
      return isObjectId(type) && OBJECT_ID.test(String(value)) ? new driver.ObjectId(String(value)) : value;
    case "integer":
    case "bigint": {
      if (typeof value === "number" && (!Number.isInteger(value) || Math.abs(value) < 2 ** 31)) return value;
      const whole = BigInt(typeof value === "number" ? value : String(value));
      // The result of an increment is tested for overflow after it is encoded, so it must not wrap around.
      return BigInt.asIntN(64, whole) === whole ? driver.Long.fromBigInt(whole) : decimalOf(String(whole));
    }
    case "decimal":
      return decimalOf(String(value));
    case "timestamp": {
      const digits = String(value).slice(0, -1).padEnd(26, "0");
      return secondDecimalsOf(field) === 6 ? `${digits.slice(0, 26)}Z` : new Date(`${digits.slice(0, 23)}Z`);
    }
    case "bytes":
      return driver.Binary.createFromBase64(String(value));
    default:
      return value;
  }
}

function decimalOf(text: string): unknown {
  return driver.Decimal128.fromStringWithRounding(text);
}

/** A stored value in its field's form. One of another type is given as JSON, and a missing one as null. */
export function decode(field: Field, stored: unknown): Json {
  const { type } = field;
  const isNumber = typeof stored === "number" || ["Long", "Decimal128"].includes(bsonTypeOf(stored) ?? "");
  if (isNumber && Number.isFinite(Number(String(stored)))) {
    if (type.kind === "bigint") return decimalText(stored);
    if (type.wide && !Number.isSafeInteger(Math.trunc(Number(String(stored))))) return decimalText(stored);
    if (type.kind === "decimal" && type.precision > NUMBER_DIGITS) return decimalText(stored, type.scale);
    if (type.kind === "decimal" || type.kind === "number") return Number(String(stored)) + 0;
  }
  if (typeof stored === "string" && secondDecimalsOf(field) === 6) return stored.replace(/(\.\d{3})000Z$/, "$1Z");
  return fromBson(stored);
}

/** A stored number with no exponent, and with at least `scale` digits after the point. */
export function decimalText(stored: unknown, scale = 0): string {
  const match = /^(-?)(\d+)\.?(\d*)(?:e([+-]?\d+))?$/i.exec(String(stored));
  if (!match) return String(stored);
  const [, sign, whole, fraction, exponent = "0"] = match;
  const point = whole.length + Number(exponent);
  const digits = "0".repeat(Math.max(0, -point)) + (whole + fraction).padEnd(point, "0");
  const before = digits.slice(0, Math.max(0, point)).replace(/^0+/, "") || "0";
  const after = digits.slice(Math.max(0, point)).replace(/0+$/, "").padEnd(scale, "0");
  return `${/[1-9]/.test(digits) ? sign : ""}${before}${after && "."}${after}`;
}

/** Text that is the same for stored values that are equal, or `undefined` if one is null and so equals nothing. */
export function identityOf(stored: readonly unknown[]): string | undefined {
  if (stored.some((value) => value === null || value === undefined)) return undefined;
  return JSON.stringify(stored.map((value) => [bsonTypeOf(value) === "ObjectId", fromBson(value)]));
}

/** An expression that orders as a field's values do. MongoDB itself orders bytes by their length first. */
export function ordered({ type }: Field, expression: unknown): unknown {
  if (type.kind !== "bytes") return expression;
  return { $convert: { input: expression, to: "string", format: "hex", onError: null } };
}
