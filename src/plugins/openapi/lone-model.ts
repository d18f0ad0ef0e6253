import type { Field } from "../../core/model/field.ts";
import type { RelationSpec } from "../../core/model/relations.ts";
import type { BehaviourOptions } from "../../core/operations/config/options.ts";
import type { JsonSchema } from "../../core/support/json-schema.ts";
import { didYouMean, show } from "../../core/support/text.ts";
import { referenceTo } from "./components.ts";
import { ENDINGS, fieldsSchema, type SchemaUse } from "./fields.ts";
import { isDocumented, relatedSchema } from "./models.ts";
import { componentName } from "./names.ts";

/** A model outside any API, which knows other models only by their names. */
export interface LoneModel {
  readonly name: string;
  readonly options: Pick<BehaviourOptions, "access"> & { readonly relations?: Readonly<Record<string, RelationSpec>> };
  shown(): Field[];
  writable(): Field[];
}

/** One of a model's schemas. `wanted` says which relations to add to its output. */
export function loneSchema(
  model: LoneModel,
  use: SchemaUse,
  wanted: Readonly<Record<string, boolean>> = {},
): JsonSchema {
  if (!Object.hasOwn(ENDINGS, use)) {
    throw new TypeError(`toOpenAPISchema takes "output", "create" or "update", not ${show(use)}`);
  }
  const offered = use === "output" ? model.shown() : model.writable();
  const fields = offered.filter((field) => isDocumented(model.options, field, use));
  const names = Object.keys(wanted).filter((name) => wanted[name]);
  if (names.length > 0 && use !== "output") throw new TypeError(`Only the "output" of ${model.name} has relations`);
  const related = Object.fromEntries(names.map((name) => [name, relationSchema(model, name)]));
  // Through JSON, so that the caller may change it.
  return JSON.parse(JSON.stringify(fieldsSchema(fields, use, related)));
}

/** A model's three schemas, by their names as components. */
export function loneComponents(model: LoneModel): Record<string, JsonSchema> {
  const uses = ["output", "create", "update"] as const;
  return Object.fromEntries(uses.map((use) => [componentName(model.name + ENDINGS[use]), loneSchema(model, use)]));
}

function relationSchema({ name: owner, options: { relations = {} } }: LoneModel, name: string): JsonSchema {
  if (!Object.hasOwn(relations, name)) {
    throw new TypeError(`${owner} has no relation ${show(name)}${didYouMean(name, Object.keys(relations))}`);
  }
  const { kind, target } = relations[name];
  return relatedSchema(referenceTo("schemas", target), kind === "hasMany" || kind === "manyToMany");
}
