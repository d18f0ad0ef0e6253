import type { Entity } from "../model/entity.ts";

/**
 * A column, index, trigger, function or table that a plugin needs for a model's table. Models that return the same
 * function or table share it. Triggers are created last. Start a trigger's name with `restmill_` if it never skips a
 * write or changes a field, so that writes need not read their rows back.
 *
 * Replacing an object also replaces the indexes, triggers, functions and derived objects that name it. A generated file
 * replaces those too when a column that they name changes type or becomes required. `migrate: "auto"` recreates an
 * object that other SQL has dropped, and so does a generated file if that SQL was in a migration. A plugin that returns
 * no objects at all counts as removed.
 */
export interface SchemaObjectOptions {
  /** A column, index or trigger is on the model's table. Only Postgres has functions. */
  readonly kind: "column" | "index" | "trigger" | "function" | "table";
  readonly name: string;
  /**
   * The SQL that follows the name, or for an index `on <table>`, in the statement that creates it. A table whose
   * definition starts with `using` is a virtual table. Examples are `tsvector` for a column, `using gin (words)` for an
   * index, `after delete on <table> begin …; end` for a trigger, and `(id integer)` for a table.
   */
  readonly definition: string;
  /** Makes an index unique. */
  readonly unique?: boolean;
  /**
   * Statements to run after a column or table is created, to give it the values for the existing rows. They fire
   * existing triggers, and a baseline does not repeat them. Changing them replaces a `derived` object.
   */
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
