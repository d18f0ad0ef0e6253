import { MAX_PRECISION } from "../core/model/decimal-type.ts";
import { ISO_FORM } from "../core/model/timestamps.ts";
import type { ColumnType, TimeType } from "./catalogue.ts";

/** A row of {@link TYPES}. */
export interface PostgresType {
  readonly id: string;
  /** The name to cast to, without a length. */
  readonly name: string;
  /** For a domain: the type that it narrows, and that type's modifier. */
  readonly base: string | null;
  readonly modifier: number;
  readonly required: boolean;
  readonly default: string | null;
  /** For an array: the type of its items. */
  readonly item: string | null;
  readonly options: string[] | null;
}

// Without their quotes, bit and char would mean a length of 1. An array of boxes is not separated by commas.
export const TYPES = `select t.oid::text as id,
    case when t.typnamespace = 'pg_catalog'::regnamespace and t.typname not in ('bit', 'char')
      then t.typname::text else format_type(t.oid, -1) end as name,
    nullif(t.typbasetype, 0)::text as base, t.typtypmod as modifier, t.typnotnull as required,
    pg_get_expr(t.typdefaultbin, 0) as "default",
    case when t.typinput = 'array_in'::regproc and t.typdelim = ',' then t.typelem::text end as item,
    (select json_agg(enumlabel order by enumsortorder) from pg_enum where enumtypid = t.oid) as options
  from pg_type as t`;

const SIMPLE: ReadonlyMap<string, ColumnType> = new Map(Object.entries<ColumnType>({
  text: { kind: "text" },
  int2: { kind: "int16" },
  int4: { kind: "int32" },
  int8: { kind: "int64" },
  float4: { kind: "number", native: "real" },
  float8: { kind: "number" },
  bool: { kind: "boolean" },
  date: { kind: "date" },
  uuid: { kind: "uuid" },
  json: { kind: "json", native: "json" },
  jsonb: { kind: "json", native: "jsonb" },
  bytea: { kind: "bytes" },
}));

/** What Postgres adds to a length or precision to make a modifier. */
const HEADER = 4;

/** What a column of a type holds. Whatever restmill has no field for is text, as Postgres reads and writes it. */
export function columnType(
  types: ReadonlyMap<string, PostgresType>,
  id: string,
  modifier: number,
  dimensions = 1,
): ColumnType {
  const { name, base, item, options, modifier: ofDomain } = typeById(types, id);
  if (base) return columnType(types, base, ofDomain, dimensions);
  if (options) return { kind: "enum", options, native: name };
  if (item) {
    let type = columnType(types, item, modifier);
    if (type.kind === "array") return { kind: "text", native: name };
    const native = `${baseOf(types, item).name}[]`;
    for (let i = 0; i < Math.max(dimensions, 1); i++) type = { kind: "array", items: type, native };
    return type;
  }
  const length = modifier > HEADER ? modifier - HEADER : undefined;
  if (name === "varchar") return { kind: "text", length };
  if (name === "bpchar") return { kind: "text", length, native: name };
  if (name === "timestamptz") return timeType(modifier);
  if (name === "timestamp") return { ...timeType(modifier), native: name };
  if (name !== "numeric") return SIMPLE.get(name) ?? { kind: "text", native: name };
  const [precision, scale] = [(length ?? 0) >> 16, (length ?? 0) & 0xffff];
  const fixed = precision > 0 && precision <= MAX_PRECISION && scale <= precision;
  return { kind: "decimal", digits: fixed ? [precision, scale] : [] };
}

/** Looks up a type by its oid. */
export function typeById(types: ReadonlyMap<string, PostgresType>, id: string): PostgresType {
  const type = types.get(id);
  if (!type) throw new Error(`The type with oid ${id} is not in pg_type; the schema changed while it was being read`);
  return type;
}

function baseOf(types: ReadonlyMap<string, PostgresType>, id: string): PostgresType {
  const type = typeById(types, id);
  return type.base ? baseOf(types, type.base) : type;
}

/** A timestamp type that accepts as many fractional digits as the column stores without rounding. */
function timeType(digits: number): TimeType {
  if (digits < 0 || digits === 6) return { kind: "timestamp", form: "YYYY-MM-DD HH:mm:ss.SSSSSS" };
  const precision = ([1, 2, 4, 5] as const).find((each) => each === digits);
  return { kind: "timestamp", form: digits >= 3 ? ISO_FORM : "YYYY-MM-DD HH:mm:ss", precision };
}
