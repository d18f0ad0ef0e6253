import { JSON_INDEX_PREFIX } from "../core/model/json-indexes.ts";
import { EXPRESSION_INDEX_PREFIX } from "../core/model/unique-options.ts";

/** A table as the database describes it. */
export interface TableInfo {
  readonly name: string;
  readonly columns: readonly TableColumn[];
  readonly key: readonly string[];
  readonly indexes: readonly IndexInfo[];
  readonly foreignKeys: readonly ForeignKeyInfo[];
}

/** A column as the database describes it. */
export interface TableColumn {
  readonly name: string;
  /** The column's type, as the database spells it. */
  readonly declared: string;
  readonly nullable: boolean;
  readonly default: string | undefined;
  readonly serial: boolean;
  readonly computed: boolean;
  /** The constraints of the column's Postgres domain, if it has one. Only migration files use this. */
  readonly domain?: Pick<TableColumn, "nullable" | "default">;
}

/** An index that is not a user's partial one. An expression appears as a column with an empty name. */
export interface IndexInfo {
  readonly name: string;
  readonly unique: boolean;
  readonly columns: readonly string[];
}

/** A foreign key as the database describes it. */
export interface ForeignKeyInfo {
  readonly name: string;
  readonly from: readonly string[];
  readonly target: string;
  readonly to: readonly string[];
  /** `"restrict"` also stands for "no action". */
  readonly onDelete: string;
}

/** Whether restmill created an index for the options of `unique()` or for a path into JSON. Such an index is compared by its name alone. */
export function isExpressionIndex({ name }: IndexInfo): boolean {
  return name.startsWith(EXPRESSION_INDEX_PREFIX) || name.startsWith(JSON_INDEX_PREFIX);
}
