import { type FieldType, isNumeric } from "../core/model/field-type.ts";
import { isTimestampForm, type TimestampForm } from "../core/model/timestamps.ts";
import type { SchemaDialect } from "./ddl.ts";

/** A column's parsed type. A timestamp's format may be unknown. */
export interface DeclaredType {
  readonly kind: FieldType["kind"];
  readonly precision?: number;
  readonly scale?: number;
  readonly form?: TimestampForm;
  readonly wide?: true;
}

const KINDS: readonly (readonly [FieldType["kind"], RegExp])[] = [
  ["uuid", /^uuid\b/],
  ["json", /^jsonb?\b/],
  ["text", /^(?:text|n?(?:var)?char|character)\b/],
  ["bigint", /^bigint\b/],
  ["integer", /^(?:integer|(?:small)?int)\b/],
  ["number", /^(?:real|double|float)\b/],
  ["decimal", /^(?:decimal|numeric).*\(/],
  ["boolean", /^bool(?:ean)?\b/],
  ["timestamp", /^(?:datetime|timestamp(?!.*without))/],
  ["date", /^date\b/],
  ["bytes", /^(?:blob|bytea)\b/],
];

const FORMS: Readonly<Record<number, TimestampForm>> = {
  3: "YYYY-MM-DDTHH:mm:ss.SSSZ",
  6: "YYYY-MM-DDTHH:mm:ss.SSSSSSZ",
};

/** The columns that a model of an existing table may read as a looser kind. */
const READ_AS: Readonly<Record<string, readonly string[] | undefined>> = {
  integer: ["bigint"],
  number: ["decimal"],
  text: ["uuid", "date", "timestamp"],
};

/** The form of timestamp that a comment in a SQLite type records. */
function formIn(declared: string): TimestampForm | undefined {
  const comment = /\/\* (.*?) \*\//.exec(declared)?.[1];
  return isTimestampForm(comment) ? comment : undefined;
}

/** Parses a SQLite or Postgres type. Returns `undefined` for one that no field has, such as an enum or an array. */
export function readType(declared: string): DeclaredType | undefined {
  const form = formIn(declared);
  if (form) return { kind: "timestamp", form };
  const kind = KINDS.find(([, pattern]) => pattern.test(declared.toLowerCase()))?.[0];
  if (!kind || declared.endsWith("]")) return undefined;
  const [precision, scale = 0] = declared.match(/\d+/g)?.map(Number) ?? [];
  if (kind === "decimal") return { kind, precision, scale };
  return { kind, form: kind === "timestamp" ? FORMS[precision] : undefined };
}

/** Whether a column's type fits a field's. Where the declaration is less specific, the model is trusted. */
export function matchesType(declared: string, type: FieldType, dialect: SchemaDialect): boolean {
  const found = readType(declared);
  if (!found || (type.native && dialect.family === "postgres")) return true;
  if (type.kind === "timestamp" && type.mixed) return found.kind === "timestamp" || found.kind === "date";
  if ((type.wide || type.loose) && READ_AS[type.kind]?.includes(found.kind)) return true;
  const wanted = readType(dialect.columnType(type))!;
  return (found.kind === wanted.kind || found.kind === type.kind) &&
    found.precision === wanted.precision && found.scale === wanted.scale &&
    (!found.form || found.form === wanted.form);
}

/**
 * Whether a SQLite column can hold a field's values, though its type is another. SQLite accepts any type name, so the
 * model of another program's table may be based on the stored values.
 */
export function mayHold(declared: string, type: FieldType): boolean {
  if (!type.loose || formIn(declared)) return false;
  // These columns would turn the field's values into another type, so the model must be asking for a change.
  return readType(declared)?.kind === "text"
    ? !isNumeric(type)
    : type.kind !== "text" || !/^(?:integer|real)$/i.test(declared);
}

/** The name of a type, for messages. */
export function typeName({ kind, precision, scale, form }: DeclaredType): string {
  if (kind === "decimal") return `decimal(${precision}, ${scale})`;
  return form ? `timestamp (${form})` : kind;
}
