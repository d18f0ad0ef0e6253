import type { BooleanForm } from "../core/model/field-type.ts";
import type { OnDelete } from "../core/model/relations.ts";
import type { TimestampOptions } from "../core/model/shorthands.ts";
import type { TimestampForm } from "../core/model/timestamps.ts";

/** Runs one statement that only reads, and gives its rows. */
export type CatalogueQuery = <Row>(sql: string, ...parameters: string[]) => Promise<Row[]>;

/** What a database holds, in the same terms for every kind of database. */
export interface DatabaseCatalogue {
  readonly tables: ExistingTable[];
  /** What was left out or is read-only, and why. */
  readonly notes: string[];
}

/** A table's name. It has a schema where the name alone would not find it. */
export interface TableName {
  readonly schema?: string;
  readonly name: string;
}

/** A table or view. */
export interface ExistingTable extends TableName {
  readonly columns: ExistingColumn[];
  /** The columns of its primary key, in order. */
  readonly key: readonly string[];
  /** The indexes on plain columns. Partial and expression indexes are left out. */
  readonly indexes: readonly ExistingIndex[];
  readonly foreignKeys: ExistingForeignKey[];
  readonly isView: boolean;
  readonly comment?: string;
  /** Whether every value has its column's type. */
  readonly strict: boolean;
  /** The name of a hidden column that numbers the rows. */
  readonly rowid?: string;
  /** The writes that the database would refuse. */
  readonly refused: readonly WriteKind[];
}

export type WriteKind = "insert" | "update" | "delete";

export const WRITES: readonly WriteKind[] = ["insert", "update", "delete"];

export interface ExistingColumn {
  readonly name: string;
  type: ColumnType;
  readonly nullable: boolean;
  /** Whether the database turns text that looks like a number into one. */
  readonly convertsText?: boolean;
  /** Its default in SQL, which is empty for a counter, and that default's value as text if it is a constant. */
  readonly default?: { readonly sql: string; readonly constant?: string };
  /** Whether the database takes no value for it: it is an expression, or a counter that cannot be set. */
  readonly generated?: "expression" | "counter";
  /** Whether a trigger gives it a value in a new row. */
  readonly filledByTrigger?: boolean;
  /** Whether its default is the current time, in a different format from the column's values. */
  defaultHasOtherForm?: boolean;
  readonly comment?: string;
}

/** What a column holds. `native` is its type in Postgres, where restmill would have chosen another. */
export type ColumnType =
  & { readonly native?: string }
  & (
    | { readonly kind: "text"; readonly length?: number }
    | { readonly kind: "int16" | "int32" | "int64" | "number" | "date" | "uuid" | "json" | "bytes" }
    | { readonly kind: "boolean"; readonly form?: BooleanForm; readonly mixed?: boolean }
    | { readonly kind: "decimal"; readonly digits: readonly [precision: number, scale: number] | readonly [] }
    | TimeType
    | { readonly kind: "enum"; readonly options: readonly string[] }
    | { readonly kind: "array"; readonly items: ColumnType }
  );

/** A column of instants, in the terms of `timestamp()`. */
export interface TimeType extends Omit<TimestampOptions, "storedAs"> {
  readonly kind: "timestamp";
  readonly form: TimestampForm;
}

export interface ExistingIndex {
  readonly columns: readonly string[];
  readonly unique: boolean;
}

export interface ExistingForeignKey {
  readonly columns: readonly string[];
  readonly target: TableName;
  readonly references: readonly string[];
  readonly onDelete: OnDelete;
}

/** A table's name as a message shows it. */
export function labelOf({ schema, name }: TableName): string {
  return schema === undefined ? name : `${schema}.${name}`;
}

/** A string that identifies a table, for use as a map key. */
export function idOf({ schema, name }: TableName): string {
  return JSON.stringify([schema, name]);
}

/** Whether a column is one in which frameworks keep the time of a row's creation or last change. */
export function isRowTimestamp({ name, type }: ExistingColumn): boolean {
  const named = /^(?:(?:created|inserted|updated|modified)(?:_?(?:at|on))?|date_?(?:created|updated|modified))$/i;
  return type.kind === "timestamp" && named.test(name);
}

/** The tables that restmill keeps for itself, each after `restmill_`. */
const OWN_TABLES = [
  "change_actor",
  "change_keys",
  "changes",
  "deliveries",
  "file_secrets",
  "files",
  "idempotency",
  "migrations",
  "plugin_objects",
  "rate_limits",
  "sequences",
  "sign_in_attempts",
];

/** Whether a table is one that restmill or D1 keeps for itself. */
export function isInternalTable(name: string): boolean {
  return OWN_TABLES.some((own) => name === `restmill_${own}`) || /^(?:restmill_search_|d1_migrations$|_cf_)/.test(name);
}

/** The note on a table that a plugin has marked as private. */
export function privateTableNote(table: TableName): string {
  return `${labelOf(table)} is left out, as it may hold sessions, tokens or password hashes`;
}

/** The columns of a table, less those in which plugins keep the words of a row and the keys of its files. */
export function withoutInternalColumns<Column extends { readonly name: string }>(
  columns: readonly Column[],
  allTables: readonly { readonly name: string }[],
): Column[] {
  const isFileKey = (name: string): boolean =>
    name.endsWith("StorageKey") && columns.some((other) => `${other.name}StorageKey` === name) &&
    allTables.some((table) => table.name === "restmill_files");
  return columns.filter(({ name }) => !/^restmill_search(?:_|$)/.test(name) && !isFileKey(name));
}
