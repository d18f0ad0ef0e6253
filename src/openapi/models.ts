import type { Attribute, Entity, Face } from "../model/entity.ts";
import { type Field, isRequired } from "../model/field.ts";
import type { JsonSchema } from "../routes/schemas.ts";
import { fieldSchema, object, orNull, ref } from "./schemas.ts";

/** What a schema of a model describes. */
export type SchemaUse = "output" | "create" | "update";

/** The schema of some fields. */
export function fieldsSchema(
  fields: readonly Field[],
  use: SchemaUse,
  more: Record<string, JsonSchema> = {},
): JsonSchema {
  const properties = Object.fromEntries(fields.map((field) => [field.name, propertyOf(field, use)]));
  const optional = fields.filter((field) => use === "update" || (use === "create" && !isRequired(field))).map((
    { name },
  ) => name);
  return object({ ...properties, ...more }, [...optional, ...Object.keys(more)]);
}

function propertyOf(field: Field, use: SchemaUse): JsonSchema {
  const { default: fallback, ...schema } = fieldSchema(field, use === "output" ? "output" : "input");
  return use === "create" && fallback !== undefined ? { ...schema, default: fallback } : schema;
}

/** The schema of a relation's rows. */
export function relatedSchema(target: string, many: boolean): JsonSchema {
  return many ? { type: "array", items: ref(target) } : orNull(ref(target));
}

/** The schema of one attribute of a row. */
export function attributeSchema(entity: Entity, { name, path, field }: Attribute): JsonSchema {
  return fieldSchema(field, "output", entity.fields.get(name)?.nullable ?? path.length > 0);
}

/** An entity's components: its row, and the bodies that create and update it. */
export function componentsOf(entity: Entity, face: Face): Record<string, JsonSchema> {
  const relations = [...face.relations.values()];
  const attributes = Array.from(
    face.attributes.values(),
    (attribute) => [attribute.name, attributeSchema(entity, attribute)],
  );
  const included = relations.map(({ name, target, many }) => [name, relatedSchema(target.name, many)]);

  function input(use: "create" | "update"): JsonSchema {
    const inputs = [...face.inputs.values()];
    const nested = relations.filter(({ writable, kind }) => writable && (use === "create" || kind === "manyToMany"))
      .map((
        { name, many, kind },
      ) => [
        name,
        many ? { type: "array", items: kind === "manyToMany" ? {} : { type: "object" } } : { type: "object" },
      ]);
    const schema = fieldsSchema(inputs.map(({ field }) => field), use, Object.fromEntries(nested));
    const publicIds = inputs.flatMap(({ field, via }) =>
      via ? [[field.name, fieldSchema(via.target.publicId!, "output", field.nullable)]] : []
    );
    return { ...schema, properties: { ...schema.properties, ...Object.fromEntries(publicIds) } };
  }
  return {
    [entity.name]: object(Object.fromEntries([...attributes, ...included]), relations.map(({ name }) => name)),
    [`${entity.name}Create`]: input("create"),
    [`${entity.name}Update`]: input("update"),
  };
}
