import type { Entity } from "../../core/model/entity.ts";
import type { PluginDialect, SchemaObject, SchemaObjectOptions } from "../../core/store/plugin-schema.ts";
import { schemaObject } from "../../migrate/plugin-objects/schema-object.ts";
import { objectName, searchFieldsOf } from "./fields.ts";
import { postgresIndex } from "./postgres-index.ts";
import { sqliteClearing, sqliteIndex } from "./sqlite-index.ts";

/** The objects that a model's search needs in SQL. `hasFts` is false where SQLite is to scan the tokens instead. */
export function searchSchema(entity: Entity, dialect: PluginDialect, hasFts: boolean): SchemaObject[] {
  const stored = searchFieldsOf(entity).map(({ tokens }) => tokens.column);
  if (stored.length === 0) return [];
  const { family, quote } = dialect;
  const definition = family === "postgres" ? 'text collate "C"' : "text";
  const isStale = stored.map((column) => `${quote(column)} is null`).join(" or ");
  const objects: SchemaObjectOptions[] = [
    ...stored.map((name) => ({ kind: "column", name, definition, derived: true } as const)),
    {
      kind: "index",
      name: objectName(entity.table, "stale"),
      definition: `(${quote(entity.key[0].column)}) where ${isStale}`,
    },
    ...family === "postgres" ? postgresIndex(entity, dialect) : sqliteClearing(entity, dialect),
    ...family === "sqlite" && hasFts ? sqliteIndex(entity, dialect) : [],
  ];
  return objects.map(schemaObject);
}
