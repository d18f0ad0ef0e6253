// The little that every bundle knows of plugins' schema objects. The rest is in the folder `plugin-objects`.
import type { Entity } from "../core/model/entity.ts";
import type { PluginDialect, SchemaObject } from "../core/store/plugin-schema.ts";
import type { Connection } from "../stores/sql/compiler/driver.ts";
import { isManaged, quote, type SchemaDialect, shortName, textLiteral } from "./ddl.ts";
import type { MigrationTarget } from "./target.ts";

/** The table that lists the objects which were created for plugins. */
export const OBJECTS_TABLE = "restmill_plugin_objects";

/** A schema object, with the plugin that declared it and the model that it is for. */
export interface DeclaredObject extends SchemaObject {
  readonly planAuto: AutoPlanner;
  readonly plugin: string;
  readonly entity: Entity;
}

/** What `migrate: "auto"` has to do for plugins. */
export interface AutoPlan {
  /** The statements to run before those for the models. */
  readonly before: readonly string[];
  readonly after: readonly string[];
  /** The reasons to stop instead. */
  readonly differences: readonly string[];
}

/** What decides the plan of `migrate: "auto"`, beside the objects. */
export interface AutoContext {
  readonly connection: Connection;
  readonly entities: readonly Entity[];
  readonly dialect: SchemaDialect;
  /** Whether the database has the table of objects. */
  readonly hasRecords: boolean;
  /** Whether migration files have been applied to it. */
  readonly hasFiles: boolean;
}

type AutoPlanner = (objects: readonly DeclaredObject[], context: AutoContext) => Promise<AutoPlan>;

/** Asks each plugin for its objects, for each table that migrations manage. */
export function declaredObjects({ plugins, entities, schema, hasWrangler }: MigrationTarget): DeclaredObject[] {
  const dialect: PluginDialect = {
    family: schema.family,
    isD1: hasWrangler,
    quote,
    literal: textLiteral,
    name: (...words) => shortName(words, words),
  };
  return plugins.flatMap((plugin) =>
    entities.filter(isManaged).flatMap((entity) => {
      const objects = plugin.schema ? plugin.schema(entity, dialect) : [];
      if (Array.isArray(objects) && objects.every(hasPlanner)) {
        return objects.map((object) => ({ ...object, plugin: plugin.name, entity }));
      }
      throw new TypeError(`The schema of the plugin ${plugin.name} must return a list of schemaObject() results`);
    })
  );
}

function hasPlanner(object: SchemaObject | undefined): object is SchemaObject & { planAuto: AutoPlanner } {
  return typeof object?.planAuto === "function";
}
