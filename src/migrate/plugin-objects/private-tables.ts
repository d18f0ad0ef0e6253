import type { Entity } from "../../core/model/entity.ts";
import type { PluginDialect, SchemaObject } from "../../core/store/plugin-schema.ts";
import { schemaObject } from "./schema-object.ts";

/** The models of plugins that hold secrets, which other plugins must not copy. */
export const privateModels: WeakSet<object> = new WeakSet();

/** What the name of a {@link privateMark} starts with. */
export const PRIVATE_PREFIX = "restmill_private_";

/**
 * Marks a table that holds secrets under a name of the application's choice, for the commands that have only the
 * database to go by. The mark is an index that no row enters, so it costs nothing and goes wherever the table does.
 */
export function privateMark({ table, key }: Entity, { name, quote }: PluginDialect): SchemaObject {
  const column = quote(key[0].column);
  const definition = `(${column}) where ${column} is null`;
  return schemaObject({ kind: "index", name: name(PRIVATE_PREFIX + table), definition });
}
