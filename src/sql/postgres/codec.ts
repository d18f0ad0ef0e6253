import { sql } from "kysely";
import { type FieldType, isLongDecimal, type Plain } from "../../model/field-type.ts";
import { parseTimestamp } from "../../model/timestamps.ts";
import { toPlain } from "../../model/values.ts";
import { fromBase64, fromHex, toBase64, toHex } from "../../support/bytes.ts";
import type { Codec } from "../flavour.ts";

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

/** A bound value as text in Postgres's input syntax. */
export function toText(value: unknown): string {
  return value instanceof Uint8Array ? `\\x${toHex(value)}` : String(value);
}

function encode(type: FieldType, value: Plain): unknown {
  if (type.kind === "bytes") return fromBase64(value as string);
  return type.kind === "json" ? JSON.stringify(value) : value;
}

/** A list as one array literal. */
export function encodeArray(type: FieldType, values: readonly Plain[]): string {
  return `{${values.map((value) => `"${toText(encode(type, value)).replace(/["\\]/g, "\\$&")}"`)}}`;
}

/** Whether a parameter needs its type spelled out: left to itself, it would take that of a narrower column. */
export function needsCast({ kind }: FieldType): boolean {
  return kind === "integer" || kind === "bigint";
}

/** The drivers hand over every value as the text that Postgres sent. */
function decoder(type: FieldType): (stored: string) => Plain {
  switch (type.kind) {
    case "integer":
      return (text) => text.length < 16 || Number.isSafeInteger(Number(text)) ? Number(text) : text;
    case "number":
      return (text) => Number.isFinite(Number(text)) ? Number(text) : text;
    case "decimal":
      return isLongDecimal(type) ? (text) => text : Number;
    case "boolean":
      return (text) => text === "t";
    case "timestamp":
      // West of Greenwich, the first hours of the year 1 fall in 1 BC, which ISO 8601 calls the year 0.
      return (text) => parseTimestamp(text.replace(/^0001(.*) BC$/, "0000$1")) ?? text;
    case "json":
      return (text) => JSON.parse(text);
    case "bytes":
      return (text) => toBase64(fromHex(text.slice(2)));
    default:
      return (text) => text;
  }
}

/** How Postgres holds each type of field. */
export const postgresCodec: Codec = {
  encode,
  typed: (type, parameter) => needsCast(type) ? sql`cast(${parameter} as bigint)` : parameter,
  output: (_, column) => column,
  decoder: decoder as Codec["decoder"],
  ordered: (_, value) => value,
  encodeLoose: (value) => value instanceof Date ? value.toISOString() : value,
  decodeLoose(type, value) {
    if (type.kind === "json") return value as Plain;
    return typeof value === "object"
      ? toPlain(type, value)
      : type.kind === "boolean"
      ? value as boolean
      : decoder(type)(String(value));
  },
};

/** Parsers by type id for a user's own queries, in place of those with which the drivers round or differ. */
export const LOOSE_PARSERS: Readonly<Record<number, ((text: string) => unknown) | undefined>> = {
  20: (int8) => Number.isSafeInteger(Number(int8)) ? Number(int8) : BigInt(int8),
  1082: (date) => date,
  1114: (timestamp) => new Date(parseTimestamp(timestamp) ?? NaN),
};
