import type { Relations } from "../core/api/model.ts";
import { referencesMany } from "../core/model/references-many.ts";
import { belongsTo, hasMany } from "../core/model/relations.ts";
import {
  itemsOf,
  type MongoosePath,
  type MongooseSchema,
  pathsOf,
  type ReportUnsupported,
  usesDocument,
} from "./schema-types.ts";

/** The refs and the populate virtuals of a schema. `schemas` has those of all models, by model name. */
export function relationsOf(
  schema: MongooseSchema,
  schemas: ReadonlyMap<string, MongooseSchema>,
  report: ReportUnsupported,
): Relations {
  const relations: Record<string, Relations[string]> = {};
  for (const [name, path] of pathsOf(schema)) {
    const value = itemsOf(path) ?? path;
    const { ref = value.options.ref, refPath = value.options.refPath } = path.options;
    if (name.includes(".") || (!ref && !refPath)) continue;
    const target = modelNameOf(ref);
    if (path.instance === "Map" || !isKeyOf(schemas.get(target), value)) {
      const fix = target && !schemas.has(target) ? `give ${target} to fromMongoose too, or it` : "it";
      report(`${name} ref`, `${fix} is an id that cannot be populated`);
    } // Mongoose neither checks that a ref leads to a document, nor keeps that document from being deleted.
    else {relations[name] = value === path
        ? belongsTo(target, name, { constraint: false })
        : referencesMany(target, name);}
  }

  for (const [name, { options = {} }] of Object.entries(schema.virtuals)) {
    const { ref, localField, foreignField, justOne, count, match, options: query, limit, skip } = options;
    const target = modelNameOf(ref);
    const isPlain = localField === "_id" && [justOne, count, match, query, limit, skip].every((option) => !option);
    if (!isPlain || typeof foreignField !== "string" || `${name}${foreignField}`.includes(".")) continue;
    if (isKeyOf(schema, schemas.get(target)?.paths[foreignField])) relations[name] = hasMany(target, foreignField);
  }
  return relations;
}

function isKeyOf(schema: MongooseSchema | undefined, path: MongoosePath | undefined): boolean {
  return path !== undefined && schema?.paths._id?.instance === path.instance;
}

/** A ref is a name, a model, or a function that gives one. The name is empty where it depends on the document. */
function modelNameOf(ref: unknown): string {
  if (typeof ref === "string") return ref;
  if (typeof ref !== "function") return "";
  if ("modelName" in ref) return String(ref.modelName);
  return ref.length > 0 || usesDocument(ref) ? "" : modelNameOf(ref());
}
