import type { JsonSchema } from "../../plugins/controllers/schemas.ts";

/** Schemas by the names of an object's properties. */
export type Properties = Readonly<Record<string, JsonSchema>>;

/** Any string. */
export const TEXT: JsonSchema = { type: "string" };
/** Any integer. */
export const WHOLE: JsonSchema = { type: "integer" };
/** True or false. */
export const FLAG: JsonSchema = { type: "boolean" };

/** An object in which the properties named in `required` must be present. By default all must. */
export function objectOf(properties: Properties, required: readonly string[] = Object.keys(properties)): JsonSchema {
  return required.length > 0 ? { type: "object", properties, required } : { type: "object", properties };
}

/** An array of any length. */
export function arrayOf(items: JsonSchema): JsonSchema {
  return { type: "array", items };
}

/** A schema that also takes null. */
export function orNull(schema: JsonSchema): JsonSchema {
  if (Object.keys(schema).length === 0) return schema;
  if (typeof schema.type !== "string" || "const" in schema) return { anyOf: [schema, { type: "null" }] };
  const nullable = { ...schema, type: [schema.type, "null"] };
  return Array.isArray(schema.enum) ? { ...nullable, enum: [...schema.enum, null] } : nullable;
}

/** The `content` of a request body or a response in JSON. */
export function inJson(schema: JsonSchema): object {
  return { "application/json": { schema } };
}
