import type { Entity } from "../model/entity.ts";

/** A column, index, trigger, function or table that a plugin needs for a model's table. */
export interface SchemaObjectOptions {
  /** A column, index or trigger is on the model's table. Only Postgres has functions. */
  readonly kind: "column" | "index" | "trigger" | "function" | "table";
  readonly name: string;
  /**
   * The SQL that follows the name, or for an index `on <table>`, in the statement that creates it. A table whose
   * definition starts with `using` is a virtual table.
   */
  readonly definition: string;
  /** Makes an index unique. */
  readonly unique?: boolean;
  /** Statements to run after a column or table is created, to give it the values for the existing rows. */
  readonly fill?: readonly string[];
  /** Says that the contents of a column or table can be computed again, so that dropping it loses nothing. */
  readonly derived?: boolean;
}

/** What `schemaObject` from `restmill/migrate` returns. */
export interface SchemaObject extends SchemaObjectOptions {
  /** @internal The code that `migrate: "auto"` runs for these objects. It is bundled only with a plugin that has some. */
  readonly planAuto: unknown;
}

/** The database for which a plugin's `schema` writes SQL. */
export interface PluginDialect {
  readonly family: "sqlite" | "postgres";
  readonly isD1: boolean;
  /** Quotes an identifier. */
  quote(name: string): string;
  /** Quotes a string literal. */
  literal(text: string): string;
  /** Joins words into a name that is short enough for every database, and differs for different words. */
  name(...words: string[]): string;
}

/** The part of a plugin that migrations use. */
export interface SchemaPlugin {
  readonly name: string;
  schema?(model: Entity, dialect: PluginDialect): readonly SchemaObject[];
}
