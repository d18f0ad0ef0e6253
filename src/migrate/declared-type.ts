import type { FieldType } from "../core/model/field-type.ts";
import { isTimestampForm, type TimestampForm } from "../core/model/timestamps.ts";
import type { SchemaDialect } from "./ddl.ts";

/** What a column's declared type says of its values. A timestamp may leave its form unsaid. */
export interface DeclaredType {
  readonly kind: FieldType["kind"];
  readonly precision?: number;
  readonly scale?: number;
  readonly form?: TimestampForm;
  readonly wide?: true;
}

const KINDS: Readonly<Record<FieldType["kind"], RegExp>> = {
  uuid: /^uuid\b/,
  json: /^jsonb?\b/,
  text: /^(?:text|n?(?:var)?char|character)\b/,
  bigint: /^bigint\b/,
  integer: /^(?:integer|(?:small)?int)\b/,
  number: /^(?:real|double|float)\b/,
  decimal: /^(?:decimal|numeric).*\(/,
  boolean: /^bool(?:ean)?\b/,
  timestamp: /^(?:datetime|timestamp(?!.*without))/,
  date: /^date\b/,
  bytes: /^(?:blob|bytea)\b/,
};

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

/** Reads a type of either family. One that no field has, such as an enum or an array, gives `undefined`. */
export function readType(declared: string): DeclaredType | undefined {
  const comment = /\/\* (.*?) \*\//.exec(declared)?.[1];
  if (isTimestampForm(comment)) return { kind: "timestamp", form: comment };
  const kind = (Object.keys(KINDS) as FieldType["kind"][]).find((kind) => KINDS[kind].test(declared.toLowerCase()));
  if (!kind || declared.endsWith("]")) return undefined;
  const [precision, scale = 0] = declared.match(/\d+/g)?.map(Number) ?? [];
  if (kind === "decimal") return { kind, precision, scale };
  return { kind, form: kind === "timestamp" ? FORMS[precision] : undefined };
}

/** Whether a column is one for a type. What its declaration leaves unsaid is taken on the model's word. */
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

/** A type in a message. */
export function typeName({ kind, precision, scale, form }: DeclaredType): string {
  if (kind === "decimal") return `decimal(${precision}, ${scale})`;
  return form ? `timestamp (${form})` : kind;
}
