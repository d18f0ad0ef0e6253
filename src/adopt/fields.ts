import * as v from "valibot";
import { readFields } from "../core/model/field.ts";
import { type Plain, ValueError } from "../core/model/field-type.ts";
import { ISO_FORM } from "../core/model/timestamps.ts";
import { fromText } from "../core/model/values.ts";
import { ConfigErrors } from "../core/support/config-errors.ts";
import { type ColumnType, type ExistingColumn, isRowTimestamp, type TimeType } from "./catalogue.ts";
import { call, type Code, Constant, evaluate, FunctionCall } from "./code.ts";

/** A column's role in its table. */
export interface ColumnRole {
  /** The name of its field. */
  readonly name: string;
  readonly key: "whole" | "part" | undefined;
  readonly index: "unique" | "indexed" | undefined;
  /** Whether any row is ever written. */
  readonly written: boolean;
}

function integerOf(bits: number): Constant {
  const bounds = [call("v.minValue", -(2 ** (bits - 1))), call("v.maxValue", 2 ** (bits - 1) - 1)];
  return new Constant(`int${bits}`, call("v.pipe", call("v.number"), call("v.integer"), ...bounds));
}

const [INT16, INT32] = [integerOf(16), integerOf(32)];

/** Text that does not look like a number, or a number that is spelled as it will be read back. */
const KEPT_AS_WRITTEN = new Constant(
  "keptAsWritten",
  call(
    "v.regex",
    /^(?!\s*[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?\s*$)|^(?:0|-?[1-9]\d{0,17})$|^(?=.{3,16}$)-?(?:0|[1-9]\d*)\.\d*[1-9]$/,
    "SQLite would change this text into a number, as its column is not declared as TEXT",
  ),
);

/** The schema of a column's field. */
export function fieldOf(column: ExistingColumn, { name, key, index, written }: ColumnRole): Code {
  const { type, generated } = column;
  const named = name === column.name ? [] : [call("column", column.name)];
  const described = column.comment ? [call("v.description", column.comment)] : [];
  if (generated === "counter" && key === "whole") return piped(call("serial"), ...named, ...described);

  const guards = type.kind === "text" && column.convertsText && written && !generated ? [KEPT_AS_WRITTEN] : [];
  const takesValues = written && !generated;
  const given = column.default ?? (column.filledByTrigger && !column.nullable ? { sql: "" } : undefined);
  const isNow = takesValues && (given ? column.defaultHasOtherForm : !column.nullable && isRowTimestamp(column));
  const base = isNow && type.kind === "timestamp"
    ? call("defaultNow", timeOptions(type))
    : piped(schemaOf(type), ...guards);
  const fallback = takesValues && !isNow ? given : undefined;
  const constant = key ? undefined : constantOf(type, base, fallback?.constant);
  const nullable = column.nullable ? call("v.nullable", base) : base;
  const marks = [...named];
  if (type.native) marks.push(call("sqlType", type.native));
  if (key) marks.push(call("primary"));
  if (index) marks.push(call(index));
  if (generated && written) marks.push(call("computed"));
  if (fallback && constant === undefined) marks.push(call("sqlDefault", ...fallback.sql ? [fallback.sql] : []));
  return piped(constant === undefined ? nullable : call("v.optional", nullable, constant), ...marks, ...described);
}

function piped(schema: Code, ...actions: Code[]): Code {
  if (actions.length === 0) return schema;
  return call(
    "v.pipe",
    ...schema instanceof FunctionCall && schema.name === "v.pipe" ? schema.args : [schema],
    ...actions,
  );
}

function schemaOf(type: ColumnType): Code {
  switch (type.kind) {
    case "text":
      return piped(call("v.string"), ...type.length ? [call("v.maxCodePoints", type.length)] : []);
    case "int16":
      return INT16;
    case "int32":
      return INT32;
    case "number":
      return call("v.number");
    case "boolean":
      return type.form ? call("boolean", { storedAs: type.form, mixed: type.mixed || undefined }) : call("v.boolean");
    case "date":
      return piped(call("v.string"), call("v.isoDate"));
    case "uuid":
      return call("anyUuid");
    case "decimal":
      return call("decimal", ...type.digits);
    case "timestamp":
      return call("timestamp", timeOptions(type));
    case "enum":
      return call("v.picklist", type.options);
    case "array":
      return call(
        "v.array",
        type.items.kind === "array" ? schemaOf(type.items) : call("v.nullable", itemOf(type.items)),
      );
    default:
      return call(type.kind);
  }
}

function timeOptions({ form, mixed, precision, omitZeroFraction }: TimeType): Code {
  return {
    storedAs: form === ISO_FORM ? undefined : form,
    mixed: mixed || undefined,
    precision,
    omitZeroFraction: omitZeroFraction || undefined,
  };
}

/** A list is JSON, which holds neither a `Date` nor bytes. */
function itemOf(type: ColumnType): Code {
  if (type.kind === "timestamp") return piped(call("v.string"), call("v.isoTimestamp"));
  return type.kind === "bytes" ? call("v.string") : schemaOf(type);
}

const WITH_LITERALS = ["text", "int16", "int32", "int64", "number", "boolean", "date", "decimal", "enum"];

/** A constant default as a value of the field, if it is one. Any other is left to the database. */
function constantOf(type: ColumnType, schema: Code, text: string | undefined): Code | undefined {
  if (text === undefined || !WITH_LITERALS.includes(type.kind)) return undefined;
  const [field] = readFields("", { field: evaluate(schema) }, new ConfigErrors());
  let value: Plain;
  try {
    value = fromText(field.type, text);
  } catch (error) {
    if (error instanceof ValueError) return undefined;
    throw error;
  }
  if (typeof value !== "string" && typeof value !== "number" && typeof value !== "boolean") return undefined;
  return v.safeParse(field.schema as v.GenericSchema, value).success ? value : undefined;
}
