import type * as v from "valibot";

/** What a `$ref` has before the name of a component. */
export const COMPONENTS_PATH = "#/components/schemas/";

/** A JSON Schema, as far as restmill looks into it. */
export interface JsonSchema {
  readonly [keyword: string]: unknown;
  readonly $ref?: string;
  readonly type?: string | readonly string[];
  readonly properties?: Readonly<Record<string, JsonSchema>>;
  readonly required?: readonly string[];
  readonly items?: JsonSchema;
}

/** Schemas by name, which others refer to as `#/components/schemas/<name>`. */
export type Components = Readonly<Record<string, object>>;

/** Whether a schema is one of Valibot's. */
export function isValibot(schema: object): schema is v.GenericSchema | v.GenericSchemaAsync {
  return "~run" in schema;
}

/** A JSON Schema, or the component that it only refers to. */
export function resolved(schema: JsonSchema, components: Components): JsonSchema {
  const name = schema.$ref?.replace(COMPONENTS_PATH, "");
  return name !== undefined && Object.hasOwn(components, name) ? components[name] as JsonSchema : schema;
}

/** Schemas by the names of an object's properties. */
export type Properties = Readonly<Record<string, JsonSchema>>;

/** Any string. */
export const TEXT: JsonSchema = { type: "string" };
/** Any integer. */
export const WHOLE: JsonSchema = { type: "integer" };
/** True or false. */
export const FLAG: JsonSchema = { type: "boolean" };

/** An object with any properties. */
export const ANY_OBJECT: JsonSchema = { type: "object", additionalProperties: true };

/** A reference to a schema among an OpenAPI document's components. */
export function schemaNamed(name: string): JsonSchema {
  return { $ref: COMPONENTS_PATH + name };
}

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
