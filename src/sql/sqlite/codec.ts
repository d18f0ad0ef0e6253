import { sql } from "kysely";
import { type FieldType, isLongDecimal, type Plain } from "../../model/field-type.ts";
import { fromBase64, toBase64 } from "../../support/bytes.ts";
import type { Codec } from "../flavour.ts";
import { orderKey } from "./decimals.ts";
import { decodeTimestamp, encodeTimestamp } from "./timestamps.ts";

const SAFE = sql.lit(Number.MAX_SAFE_INTEGER);

/** A value as JSON can carry it. A SQLite column can hold anything, whatever its declared type. */
function asItIs(stored: unknown): Plain {
  // D1 gives a blob as an array of numbers.
  if (typeof stored === "object") return toBase64(new Uint8Array(stored as ArrayLike<number>));
  return typeof stored === "bigint" ? String(stored) : stored as Plain;
}

function decoder(type: FieldType): (stored: unknown) => Plain {
  switch (type.kind) {
    case "boolean":
      return (stored) => stored === 1 || stored === 0 ? stored === 1 : asItIs(stored);
    case "bigint":
      return String;
    case "timestamp":
      return (stored) => decodeTimestamp(type.form, asItIs(stored));
    case "json":
      return (stored) => {
        try {
          return typeof stored === "string" ? JSON.parse(stored) : asItIs(stored);
        } catch {
          return stored;
        }
      };
    default:
      return asItIs;
  }
}

/** How SQLite and D1 hold each type of field. */
export const sqliteCodec: Codec = {
  encode(type, value) {
    if (type.kind === "boolean") return Number(value);
    if (type.kind === "timestamp") return encodeTimestamp(type.form, value as string);
    if (type.kind === "bytes") return fromBase64(value as string);
    return type.kind === "json" ? JSON.stringify(value) : value;
  },
  // Drivers bind every number as a double, and a bigint is bound as text.
  typed: ({ kind }, parameter) =>
    kind === "integer" || kind === "bigint" ? sql`cast(${parameter} as integer)` : parameter,
  output({ kind }, column) {
    if (kind === "bigint") return sql`cast(${column} as text)`;
    if (kind !== "integer") return column;
    return sql`case when ${column} between -${SAFE} and ${SAFE} then ${column} else cast(${column} as text) end`;
  },
  decoder,
  ordered: (type, value) => type.kind === "decimal" && isLongDecimal(type) ? orderKey(type, value) : value,
  encodeLoose(value) {
    if (typeof value === "boolean") return Number(value);
    if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
    return value instanceof Date ? value.toISOString() : value;
  },
  decodeLoose: (type, value) => decoder(type)(value),
};
