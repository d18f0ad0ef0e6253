import * as v from "valibot";
import type { Entity, ExpressionIndex, ForeignKey, Index, JsonIndex } from "../core/model/entity.ts";
import type { Field } from "../core/model/field.ts";
import type { FieldType, Plain } from "../core/model/field-type.ts";
import { MAX_NAME_BYTES } from "../core/model/tables.ts";
import type { TimestampForm } from "../core/model/timestamps.ts";
import { toPlain } from "../core/model/values.ts";
import { byteLength, checksum } from "../core/support/text.ts";
import type { Connection } from "../stores/sql/compiler/driver.ts";
import { memberKindOf, type QueryFunctions } from "../stores/sql/compiler/query-functions.ts";
import { quote, sql, textLiteral, textOf } from "../stores/sql/compiler/sql.ts";
import type { IndexInfo } from "./table-info.ts";

export { quote, textLiteral };

/** The differences in DDL between the families of databases. */
export interface SchemaDialect extends Pick<QueryFunctions, "jsonMember"> {
  readonly family: "sqlite" | "postgres";
  columnType(type: FieldType): string;
  /** The type and constraints of a serial key. */
  readonly serial: string;
  literal(type: FieldType, value: Plain): string;
  /** An expression for the current time. */
  now(form: TimestampForm): string;
  /** Whether a foreign key can only be declared once its target exists. */
  readonly addsForeignKeysLater: boolean;
  /** Whether the database implicitly appends a serial key to every index. */
  readonly indexesIncludeSerialKey: boolean;
  /**
   * Runs a callback in a transaction in which no other process changes the schema. It may be rolled back and retried.
   */
  withLock(connection: Connection, work: () => Promise<void>): Promise<void>;
  /** Rewrites a statement that this database would refuse or misread, though others of its family take it. */
  adapt?(sql: string): string;
  /** Normalizes a name, so that names which the database treats as equal compare equal. */
  fold(name: string): string;
  /** A column with its ASCII letters in lower case, spelled as the compiler spells it, so that queries use its index. */
  lowerCase(column: string): string;
  /**
   * Takes a JSON list of table names, and returns a row for each column: table, name, type, 1 if not null, default,
   * position in the key, 1 if it auto-increments, and 1 if it is computed.
   */
  readonly columnsQuery: string;
  /** Likewise returns `[table, index, 1 if unique, column]` in order, without primary keys and users' partial indexes. */
  readonly indexesQuery: string;
  /** Likewise returns `[table, name, target, action on delete, column, target's column]`, in order. */
  readonly foreignKeysQuery: string;
}

/** The table that lists the migration files which have been applied. */
export const HISTORY_TABLE = "restmill_migrations";

/** Quotes identifiers and joins them with commas. */
export function nameList(names: readonly string[]): string {
  return names.map(quote).join(", ");
}

/** The names of the fields' columns. */
export function columnsOf(fields: readonly Field[]): string[] {
  return fields.map(({ column }) => column);
}

/** Whether migrations manage an entity's table. They do not touch a view, an external table, or one in another schema. */
export function isManaged({ key, schema, external }: Entity): boolean {
  return key.length > 0 && schema === undefined && !external;
}

/** Whether the database generates a field's value with an expression that the model does not have. */
export function isDatabaseGenerated({ generated, sqlDefault }: Field): boolean {
  return generated === "computed" || (sqlDefault === "" && generated !== "serial");
}

/** Whether a field's default, if it has one, is the same for every row. */
export function hasConstantDefault({ generated, sqlDefault }: Field): boolean {
  return !generated && sqlDefault === undefined;
}

/** The statement that creates an entity's table. */
export function createTable(entity: Entity, dialect: SchemaDialect): string {
  const lines = Array.from(entity.fields.values(), (field) => columnDefinition(field, dialect));
  if (entity.key[0].generated !== "serial") lines.push(primaryKey(entity));
  if (!dialect.addsForeignKeysLater) lines.push(...entity.foreignKeys.map((key) => foreignKey(key)));
  return `create table ${quote(entity.table)} (\n  ${lines.join(",\n  ")}\n)`;
}

/** The statement that adds a field's column to its table, with a foreign key over that column alone. */
export function addColumn(table: string, field: Field, dialect: SchemaDialect, key?: ForeignKey): string {
  return `alter table ${quote(table)} add column ${columnDefinition(field, dialect)}${key ? references(key) : ""}`;
}

/** The statement that adds a foreign key to a table. */
export function addForeignKey(key: ForeignKey): string {
  return `alter table ${quote(key.link.source.table)} add ${foreignKey(key)}`;
}

/** The indexes of an entity that are recognized by their names, as no list of columns describes them. */
export function namedIndexes({ expressionIndexes, jsonIndexes }: Entity): (ExpressionIndex | JsonIndex)[] {
  return [...expressionIndexes, ...jsonIndexes];
}

/** The statement that creates one of an entity's indexes. */
export function createIndex(
  entity: Entity,
  index: Index | ExpressionIndex | JsonIndex,
  dialect: SchemaDialect,
): string {
  if ("terms" in index) {
    // Queries use the same expression, which is what lets the database find the index.
    const terms = index.terms.map(({ field: { column, type }, member }) =>
      member
        ? `(${textOf(dialect.jsonMember(sql.id(column), type, member.keys, memberKindOf(member.type)), String)})`
        : quote(column)
    );
    const key = indexedColumns(entity, index, dialect).slice(new Set(index.fields).size).map(quote);
    return `create index ${quote(index.name)} on ${quote(entity.table)} (${[...terms, ...key].join(", ")})`;
  }
  if ("folded" in index) {
    const terms = index.fields.map((field) =>
      index.folded.includes(field) ? dialect.lowerCase(quote(field.column)) : quote(field.column)
    );
    const rows = index.deletedAt ? ` where ${quote(index.deletedAt.column)} is null` : "";
    return `create unique index ${quote(index.name)} on ${quote(entity.table)} (${terms.join(", ")})${rows}`;
  }
  const name = indexName(entity.table, { columns: columnsOf(index.fields), unique: index.unique });
  return indexDefinition(entity.table, { name, unique: index.unique, columns: indexedColumns(entity, index, dialect) });
}

/** The statement that creates an index. */
export function indexDefinition(table: string, { name, unique, columns }: IndexInfo): string {
  return `create ${unique ? "unique " : ""}index ${quote(name)} on ${quote(table)} (${nameList(columns)})`;
}

/** The columns of an index. A non-unique index ends with the key, as every sort does, so that it also orders ties. */
export function indexedColumns({ key, publicId }: Entity, { fields, unique }: Index, dialect: SchemaDialect): string[] {
  const implied = !publicId && key[0]?.generated === "serial" && dialect.indexesIncludeSerialKey;
  return columnsOf(unique || implied ? fields : [...new Set([...fields, ...publicId ? [publicId] : key])]);
}

/** The name of the index that a model asks for on these columns. */
export function indexName(table: string, { columns, unique }: Omit<IndexInfo, "name">): string {
  const words = [table, ...columns];
  return shortName(words, [unique, ...words]);
}

/** Joins words into a name that is within the length limit, and ends with a checksum of `identity`. */
export function shortName(words: readonly string[], identity: readonly unknown[]): string {
  // The checksum keeps a_b(c) apart from a(b_c), and long names apart once they are cut.
  const ending = `_${checksum(JSON.stringify(identity))}`;
  const characters = [...words.join("_")].slice(0, MAX_NAME_BYTES);
  while (byteLength(characters.join("") + ending) > MAX_NAME_BYTES) characters.pop();
  return characters.join("") + ending;
}

/** A field's column, as `create table` lists it. */
export function columnDefinition(field: Field, dialect: SchemaDialect): string {
  if (isDatabaseGenerated(field)) {
    throw new Error(`restmill cannot make a column, as only the database knows the value of ${field.name}; use SQL`);
  }
  if (field.generated === "serial") return `${quote(field.column)} ${dialect.serial}`;
  const fallback = defaultOf(field, dialect);
  const constraints = `${field.nullable ? "" : " not null"}${fallback ? ` default ${fallback}` : ""}`;
  return `${quote(field.column)} ${dialect.columnType(field.type)}${constraints}`;
}

/** restmill always sends a value. The database's default serves those who write to the table in SQL. */
export function defaultOf(field: Field, dialect: SchemaDialect): string | undefined {
  const { type, generated, schema, default: given, sqlDefault } = field;
  if (sqlDefault) return `(${sqlDefault})`;
  if (generated && type.kind === "timestamp") return dialect.now(type.form);
  if (given === undefined || typeof given === "function" || schema.async) return undefined;
  const value = v.parse(schema, given);
  return value === null ? undefined : dialect.literal(type, toPlain(type, value));
}

/** An entity's key, as a constraint of its table. */
export function primaryKey({ key }: Entity): string {
  return `primary key (${nameList(columnsOf(key))})`;
}

/** A foreign key, as a constraint of its table. Further clauses, such as `on update`, go before its `on delete`. */
export function foreignKey(key: ForeignKey, clauses = ""): string {
  return `foreign key (${nameList(columnsOf(key.link.from))})${references(key, clauses)}`;
}

function references({ link, onDelete }: ForeignKey, clauses = ""): string {
  // "no action" acts like "restrict", but is checked at the end of the statement, after any cascades have run.
  const action = onDelete === "restrict" ? "" : ` on delete ${onDelete}`;
  const { schema, table } = link.target;
  const target = `${schema ? `${quote(schema)}.` : ""}${quote(table)}`;
  return ` references ${target} (${nameList(columnsOf(link.to))})${clauses}${action}`;
}
