import * as v from "valibot";
import type { Entity, ForeignKey, Index } from "../model/entity.ts";
import type { Field } from "../model/field.ts";
import type { FieldType, Plain } from "../model/field-type.ts";
import { MAX_NAME_BYTES } from "../model/tables.ts";
import type { TimestampForm } from "../model/timestamps.ts";
import { toPlain } from "../model/values.ts";
import { byteLength, checksum } from "../support/text.ts";

/** Everything in which the schema language of one family of databases differs from that of another. */
export interface SchemaFlavour {
  columnType(type: FieldType): string;
  /** The type and constraints of a serial key. */
  readonly serial: string;
  literal(type: FieldType, value: Plain): string;
  /** An expression for the present. */
  now(form: TimestampForm): string;
  /** Whether a foreign key can only be declared once its target exists. */
  readonly addsForeignKeysLater: boolean;
  /** Whether every index ends with a serial key by itself. */
  readonly indexesHoldSerial: boolean;
  /** Statements that start a transaction in which no other process changes the schema. */
  readonly lock: readonly string[];
  /** Given a JSON list of table names, gives `[table, column]` for each column of those that exist. */
  readonly columnsQuery: string;
  /** Given the same, gives `[table, index, 1 if unique, column]` for each column of each whole index, in order. */
  readonly indexesQuery: string;
}

/** A name as SQL has it. */
export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Text as SQL has it. */
export function textLiteral(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

const columnList = (fields: readonly Field[]): string => fields.map(({ column }) => quote(column)).join(", ");

/** The statement that creates an entity's table. */
export function createTable(entity: Entity, flavour: SchemaFlavour): string {
  checkCreatable(entity);
  const lines = Array.from(entity.fields.values(), (field) => `${quote(field.column)} ${definition(field, flavour)}`);
  if (entity.key[0].generated !== "serial") lines.push(`primary key (${columnList(entity.key)})`);
  if (!flavour.addsForeignKeysLater) lines.push(...entity.foreignKeys.map(foreignKey));
  return `create table if not exists ${quote(entity.table)} (\n  ${lines.join(",\n  ")}\n)`;
}

/** Some models only describe a table: they do not say enough to make it. */
function checkCreatable({ name, key, schema, fields }: Entity): void {
  const unsaid = [...fields.values()].find(({ generated, sqlDefault }) =>
    generated === "computed" || (sqlDefault === "" && generated !== "serial")
  );
  const why = [
    ...key.length === 0 ? ["it is keyless"] : [],
    ...schema === undefined ? [] : ["it names a schema"],
    ...unsaid ? [`only the database knows the value of ${unsaid.name}`] : [],
  ];
  if (why.length > 0) throw new Error(`${name}: restmill cannot make its table, as ${why.join(" and ")}; use SQL`);
}

/** The statement that adds a foreign key to a table. */
export function addForeignKey(key: ForeignKey): string {
  return `alter table ${quote(key.link.source.table)} add ${foreignKey(key)}`;
}

/** The statement that creates an index. One that is not unique ends as every sort does, so that it also orders ties. */
export function createIndex(
  { table, key, publicId }: Entity,
  { fields, unique }: Index,
  flavour: SchemaFlavour,
): string {
  const implied = !publicId && key[0]?.generated === "serial" && flavour.indexesHoldSerial;
  const indexed = unique || implied ? fields : [...new Set([...fields, ...publicId ? [publicId] : key])];
  const words = [table, ...fields.map(({ column }) => column)];
  // The checksum keeps a_b(c) apart from a(b_c), and long names apart once they are cut.
  const ending = `_${checksum(JSON.stringify([unique, ...words]))}`;
  const characters = [...words.join("_")].slice(0, MAX_NAME_BYTES);
  while (byteLength(characters.join("") + ending) > MAX_NAME_BYTES) characters.pop();
  const name = quote(characters.join("") + ending);
  return `create ${unique ? "unique " : ""}index if not exists ${name} on ${quote(table)} (${columnList(indexed)})`;
}

function definition(field: Field, flavour: SchemaFlavour): string {
  if (field.generated === "serial") return flavour.serial;
  const fallback = field.sqlDefault ? `(${field.sqlDefault})` : defaultOf(field, flavour);
  return `${flavour.columnType(field.type)}${field.nullable ? "" : " not null"}${
    fallback ? ` default ${fallback}` : ""
  }`;
}

/** restmill always sends a value. The database's default serves those who write to the table in SQL. */
function defaultOf({ type, generated, schema, default: given }: Field, flavour: SchemaFlavour): string | undefined {
  if (generated && type.kind === "timestamp") return flavour.now(type.form);
  if (given === undefined || typeof given === "function" || schema.async) return undefined;
  const value = v.parse(schema, given);
  return value === null ? undefined : flavour.literal(type, toPlain(type, value));
}

function foreignKey({ link, onDelete }: ForeignKey): string {
  // "no action" refuses as "restrict" does, but only at the statement's end, by when a cascade may have cleared the way.
  const action = onDelete === "restrict" ? "" : ` on delete ${onDelete}`;
  return `foreign key (${columnList(link.from)}) references ${quote(link.target.table)} (${
    columnList(link.to)
  })${action}`;
}
