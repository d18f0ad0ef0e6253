import type { BooleanForm } from "../core/model/field-type.ts";
import type { OnDelete } from "../core/model/relations.ts";
import type { TimestampOptions } from "../core/model/shorthands.ts";
import type { TimestampForm } from "../core/model/timestamps.ts";

/** Runs one statement that only reads, and gives its rows. */
export type Query = <Row>(sql: string, ...parameters: string[]) => Promise<Row[]>;

/** What a database holds, in the same terms for every kind of database. */
export interface Catalogue {
  readonly tables: Table[];
  /** What was left out or is read-only, and why. */
  readonly notes: string[];
}

/** A table's name. It has a schema where the name alone would not find it. */
export interface TableName {
  readonly schema?: string;
  readonly name: string;
}

/** A table or view. */
export interface Table extends TableName {
  readonly columns: Column[];
  /** The columns of its primary key, in order. */
  readonly key: readonly string[];
  /** Those that cover all rows, and only plain columns. */
  readonly indexes: readonly TableIndex[];
  readonly foreignKeys: ForeignKey[];
  readonly isView: boolean;
  readonly comment?: string;
  /** Whether every value has its column's type. */
  readonly strict: boolean;
  /** The name of a hidden column that numbers the rows. */
  readonly rowid?: string;
  /** The writes that the database would refuse. */
  readonly refused: readonly Write[];
}

export type Write = "insert" | "update" | "delete";

export const WRITES: readonly Write[] = ["insert", "update", "delete"];

export interface Column {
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
  /** Whether its default is the present, but in another form than the column's values have. */
  defaultMisfits?: boolean;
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

export interface TableIndex {
  readonly columns: readonly string[];
  readonly unique: boolean;
}

export interface ForeignKey {
  readonly columns: readonly string[];
  readonly target: TableName;
  readonly references: readonly string[];
  readonly onDelete: OnDelete;
}

/** A table's name as a message shows it. */
export function labelOf({ schema, name }: TableName): string {
  return schema === undefined ? name : `${schema}.${name}`;
}

/** What tells a table from all others. */
export function idOf({ schema, name }: TableName): string {
  return JSON.stringify([schema, name]);
}

/** Whether a column is one in which frameworks keep the time of a row's creation or last change. */
export function isRowTimestamp({ name, type }: Column): boolean {
  const named = /^(?:(?:created|inserted|updated|modified)(?:_?(?:at|on))?|date_?(?:created|updated|modified))$/i;
  return type.kind === "timestamp" && named.test(name);
}

/** Whether a table is one that restmill or D1 keeps for itself. */
export function isBookkeeping(name: string): boolean {
  return /^(?:restmill_(?:idempotency|migrations)$|d1_migrations$|_cf_)/.test(name);
}
