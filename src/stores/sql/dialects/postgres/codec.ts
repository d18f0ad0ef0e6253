import { type FieldType, isLongDecimal, type Plain } from "../../../../core/model/field-type.ts";
import { isMisfit } from "../../../../core/model/misfits.ts";
import { parseTimestamp } from "../../../../core/model/timestamps.ts";
import { fits, toPlain } from "../../../../core/model/values.ts";
import { fromBase64, fromHex, toBase64, toHex } from "../../../../core/support/bytes.ts";
import { BadRequestError } from "../../../../core/support/errors.ts";
import { parseStored } from "../../../../core/support/json.ts";
import { asStored } from "../../compiler/cells.ts";
import type { Codec } from "../../compiler/dialect.ts";
import { sql } from "../../compiler/sql.ts";
import { readArray, writeArray } from "./arrays.ts";
import { keepJson } from "./json.ts";

/** The Postgres type that holds any value of each kind. */
export const POSTGRES_TYPES: Readonly<Record<FieldType["kind"], string>> = {
  text: "text",
  integer: "bigint",
  bigint: "bigint",
  number: "double precision",
  decimal: "numeric",
  boolean: "boolean",
  timestamp: "timestamptz",
  date: "date",
  uuid: "uuid",
  json: "json",
  bytes: "bytea",
};

/** The Postgres type of a field's column, or one that holds all its values. */
export function typeName(type: FieldType): string {
  return type.native ?? POSTGRES_TYPES[type.kind];
}

/** Apart from enums, the types that restmill reads as text but that have their own comparison and sort order. */
const SELF_ORDERED = /^(?:.*\.)?(?:bpchar|citext|inet|cidr|interval|money|oid|time|timetz)$/;
const TEXT: FieldType = { kind: "text" };

/** Many types, such as `point` and `xml`, cannot be compared at all. Their text can. */
function normalizedType(type: FieldType): FieldType {
  return type.kind === "text" && type.native && !type.options && !SELF_ORDERED.test(type.native) ? TEXT : type;
}

/** A bound value as text in Postgres's input syntax. */
export function toText(value: unknown): string {
  return value instanceof Uint8Array ? `\\x${toHex(value)}` : String(value);
}

function encode(type: FieldType, value: Plain): unknown {
  if (type.items) return encodeArray(type.items, value as Plain[]);
  if (type.kind === "json") return JSON.stringify(value);
  if (isMisfit(value)) return Object.values(value)[0];
  if (type.kind === "timestamp" && type.mixed && /\.\d{7}/.test(String(value))) {
    throw new BadRequestError(`Postgres would round ${value} to the microsecond`);
  }
  return type.kind === "bytes" ? fromBase64(String(value)) : value;
}

/** A list as one array literal. */
export function encodeArray(type: FieldType, values: readonly Plain[]): string {
  return writeArray(values, (value) => toText(encode(type, value)), { flat: type.kind === "json" });
}

/** Whether a parameter needs a cast. Without one, it would take the type of a narrower column. */
export function needsCast({ kind, native }: FieldType): boolean {
  return kind === "integer" || kind === "bigint" || native !== undefined;
}

/** The drivers hand over every value as the text that Postgres sent. */
function decoder(type: FieldType): (stored: string) => Plain {
  switch (type.kind) {
    case "integer":
      return (text) => text.length < 16 || Number.isSafeInteger(Number(text)) ? Number(text) : text;
    case "number":
      return (text) => Number.isFinite(Number(text)) ? Number(text) : text;
    case "decimal":
      return isLongDecimal(type) ? (text) => text : (text) => text === "NaN" ? text : Number(text);
    case "boolean":
      return (text) => text === "t";
    case "timestamp":
      // West of Greenwich, the first hours of the year 1 fall in 1 BC, which ISO 8601 calls the year 0.
      return (text) => parseTimestamp(text.replace(/^0001(.*) BC$/, "0000$1")) ?? text;
    case "json": {
      const item = type.items && decoder({ ...type.items, native: type.native });
      if (item) return (text) => readArray(text, item);
      return type.native ? (text) => parseStored(text) as Plain : (text) => JSON.parse(text);
    }
    case "bytes":
      return (text) => toBase64(fromHex(text.slice(2)));
    default:
      return asStored;
  }
}

/** How Postgres stores each type of field. */
export const postgresCodec: Codec = {
  encode,
  typed: (type, parameter) => needsCast(type) ? sql`cast(${parameter} as ${sql.raw(typeName(type))})` : parameter,
  // The cast is for a domain over an enum, which has no operators of its own.
  normalize: (type, column) =>
    type.kind === "text" && type.native ? sql`cast(${column} as ${sql.raw(typeName(normalizedType(type)))})` : column,
  normalizedType,
  overwrite: ({ kind, native }, column, value) =>
    kind === "json" && (native === "json" || native === "jsonb") ? keepJson(native, column, value) : value,
  output: (_, column) => column,
  decoder: decoder as Codec["decoder"],
  cursorValue(type, stored) {
    const text = String(stored);
    const value = decoder(type)(text);
    return fits(type, value) ? value : { stored: text };
  },
  // Only the order of a keyless model has JSON in it.
  ordered: (type, value) => type.kind === "json" ? sql`cast(${value} as text)` : value,
  encodeLoose: (value) => value instanceof Date ? value.toISOString() : value,
  decodeLoose(type, value) {
    if (type.items) return typeof value === "string" ? decoder(type)(value) : looseItems(type.items, value);
    if (type.kind === "json") return value as Plain;
    return typeof value === "object"
      ? toPlain(type, value)
      : type.kind === "boolean"
      ? value as boolean
      : decoder(type)(String(value));
  },
};

function looseItems(type: FieldType, value: unknown): Plain {
  if (Array.isArray(value)) return value.map((item) => looseItems(type, item));
  return value === null ? null : postgresCodec.decodeLoose(type, value);
}

/** Parsers by type id for a user's own queries. They replace the defaults that round or differ between drivers. */
export const LOOSE_PARSERS: Readonly<Record<number, (text: string) => unknown>> = {
  20: (int8) => Number.isSafeInteger(Number(int8)) ? Number(int8) : BigInt(int8),
  1082: (date) => date,
  1114: (timestamp) => new Date(parseTimestamp(timestamp) ?? NaN),
};
