import { type FieldType, isLongDecimal, type Plain } from "../../../../core/model/field-type.ts";
import { isMisfit, type Misfit } from "../../../../core/model/misfits.ts";
import { fits } from "../../../../core/model/values.ts";
import { fromBase64 } from "../../../../core/support/bytes.ts";
import { parseStored } from "../../../../core/support/json.ts";
import { asStored } from "../../compiler/cells.ts";
import type { Codec } from "../../compiler/dialect.ts";
import { type Sql, sql } from "../../compiler/sql.ts";
import { asBit, decodeBoolean } from "./booleans.ts";
import { decimalSql } from "./decimals.ts";
import { keepJson } from "./json.ts";
import { asInstant, decodeTimestamp, encodeTimestamp, INSTANT } from "./timestamps.ts";

const SAFE = sql.lit(Number.MAX_SAFE_INTEGER);

function decoder(type: FieldType): (stored: unknown) => Plain {
  switch (type.kind) {
    case "boolean":
      return (stored) => decodeBoolean(type, stored) ?? asStored(stored);
    case "bigint":
      return String;
    case "timestamp":
      return (stored) => decodeTimestamp(type, asStored(stored));
    case "json": {
      const parse = type.loose ? parseStored : JSON.parse;
      return (stored) => {
        try {
          return typeof stored === "string" ? parse(stored) : asStored(stored);
        } catch {
          return stored;
        }
      };
    }
    default:
      return asStored;
  }
}

function encode(type: FieldType, value: Plain): unknown {
  if (type.kind === "json") return JSON.stringify(value);
  if (isMisfit(value)) return encodeMisfit(value);
  if (type.kind === "boolean") return type.words?.[value ? 0 : 1] ?? Number(value);
  if (type.kind === "timestamp") return encodeTimestamp(type, String(value));
  return type.kind === "bytes" ? fromBase64(String(value)) : value;
}

function encodeMisfit(value: Misfit): unknown {
  if ("blob" in value) return fromBase64(value.blob);
  if ("stored" in value) return value.stored;
  return Number.isFinite(Number(value.number)) ? BigInt(value.number) : Number(value.number);
}

/** Drivers bind every number as a double, and a bigint is bound as text. These types make an integer of either. */
function bindsIntegers({ kind, loose }: FieldType): boolean {
  return kind === "integer" || kind === "bigint" || (kind === "number" && loose === true);
}

function typed(type: FieldType, parameter: Sql): Sql {
  if (!bindsIntegers(type)) return parameter;
  const integer = sql`cast(${parameter} as integer)`;
  return type.loose ? sql`iif(${integer} = ${parameter}, ${integer}, ${parameter})` : integer;
}

const isMixed = (type: FieldType): boolean => "mixed" in type && type.mixed === true;
const BIT: FieldType = { kind: "boolean" };
const normalizedType = (type: FieldType): FieldType => !isMixed(type) ? type : type.kind === "boolean" ? BIT : INSTANT;

function normalize(type: FieldType, column: Sql): Sql {
  if (type.kind === "decimal" && type.free) throw new TypeError("SQLite needs decimal(precision, scale)");
  if (!isMixed(type)) return column;
  return type.kind === "timestamp" ? asInstant(type, column) : asBit(column);
}

/** How SQLite and D1 store each type of field. */
export const sqliteCodec: Codec = {
  encode,
  typed,
  normalize,
  normalizedType,
  overwrite(type, column, value) {
    if (type.kind === "json" && type.loose) return keepJson(column, value);
    return isMixed(type)
      ? sql`iif(${normalize(type, column)} = ${normalize(type, value)}, ${column}, ${value})`
      : value;
  },
  output({ kind, loose }, column) {
    if (kind === "bigint") return sql`cast(${column} as text)`;
    if (loose) {
      const unsafe = sql`typeof(${column}) = 'integer' and +${column} not between -${SAFE} and ${SAFE}`;
      return sql`iif(${unsafe}, cast(${column} as text), ${column})`;
    }
    if (kind !== "integer") return column;
    return sql`case when ${column} between -${SAFE} and ${SAFE} then ${column} else cast(${column} as text) end`;
  },
  decoder,
  cursorValue(type, stored, storageClass) {
    if (typeof stored === "object") return type.kind === "bytes" ? asStored(stored) : { blob: asStored(stored) };
    const isLarge = storageClass === "integer" && typeof stored === "string" && !bindsIntegers(type);
    if (isLarge || stored === Infinity || stored === -Infinity) return { number: String(stored) };
    const value = decoder(type)(stored);
    return fits(type, value) && encode(normalizedType(type), value) === stored ? value : { stored: stored as Plain };
  },
  storageClass: (value) => sql`typeof(${value})`,
  ordered: (type, value) =>
    type.kind === "decimal" && isLongDecimal(type) ? decimalSql(type).orderKey(type, value) : value,
  encodeLoose(value) {
    if (typeof value === "boolean") return Number(value);
    if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
    return value instanceof Date ? value.toISOString() : value;
  },
  decodeLoose: (type, value) => decoder(type)(value),
};
