import { toJsonSchema } from "@valibot/to-json-schema";
import type { Field } from "../model/field.ts";
import { type FieldType, isLongDecimal } from "../model/field-type.ts";
import type { AnySchema } from "../model/shorthands.ts";
import { isValibot, type JsonSchema } from "../routes/schemas.ts";

/** A reference to a schema among the components. Their names may hold only a few characters. */
export function ref(name: string): JsonSchema {
  return { $ref: `#/components/schemas/${componentName(name)}` };
}

/** A name as a key of the components. */
export function componentName(name: string): string {
  return name.replace(
    /[^\w.-]/gu,
    (character) => character === " " ? "_" : `_${character.codePointAt(0)!.toString(16)}`,
  );
}

/** An object schema in which all properties but the `optional` ones are required. */
export function object(properties: Record<string, unknown>, optional: readonly string[] = []): JsonSchema {
  const required = Object.keys(properties).filter((name) => !optional.includes(name));
  return { type: "object", properties, ...required.length > 0 && { required } } as JsonSchema;
}

/** A schema that also takes null. */
export function orNull(schema: JsonSchema): JsonSchema {
  if (typeof schema.type !== "string") {
    return Object.keys(schema).length === 0 ? schema : { anyOf: [schema, { type: "null" }] };
  }
  return { ...schema, type: [schema.type, "null"], ...Array.isArray(schema.enum) && { enum: [...schema.enum, null] } };
}

/** A schema of either kind as JSON Schema. What that cannot say, such as a transform or a check, is left out. */
export function jsonSchemaOf(schema: object, side: "input" | "output"): JsonSchema {
  if (!isValibot(schema)) return schema as JsonSchema;
  const made = toJsonSchema(schema as never, {
    target: "draft-2020-12",
    errorMode: "ignore",
    typeMode: side,
    overrideSchema: ({ valibotSchema: { type } }) =>
      type === "date" || type === "bigint"
        ? wireSchemaOf({ kind: type === "date" ? "timestamp" : type } as FieldType) as object
        : undefined,
  });
  // References within a schema would point at the document's root. Those of `v.lazy` become "anything".
  const text = JSON.stringify({ ...made, $schema: undefined, $defs: undefined }, (key, value) => {
    if (key === "restmill") return undefined;
    return typeof value?.$ref === "string" && value.$ref.startsWith("#/$defs/")
      ? {}
      : typeof value === "bigint"
      ? String(value)
      : value;
  });
  return JSON.parse(text);
}

/** The schema of a type's values on the wire. */
export function wireSchemaOf(type: FieldType): JsonSchema {
  switch (type.kind) {
    case "text":
    case "integer":
      return { type: type.kind === "text" ? "string" : "integer", ...type.options && { enum: [...type.options] } };
    case "number":
    case "boolean":
      return { type: type.kind };
    case "decimal":
      return isLongDecimal(type) ? { type: "string", format: "decimal" } : { type: "number" };
    case "bytes":
      return { type: "string", contentEncoding: "base64" };
    case "json":
      return {};
    default:
      return {
        type: "string",
        format: { bigint: "int64", timestamp: "date-time", date: "date", uuid: "uuid" }[type.kind],
      };
  }
}

const NOTES = ["title", "description", "examples", "deprecated"];

/** The schema of a field. On the way out it has no checks, as stored rows need not have passed today's. */
export function fieldSchema(field: Field, side: "input" | "output", nullable: boolean = field.nullable): JsonSchema {
  const { type, parts } = field;
  // The field's steps without its wrappers for null and undefined.
  const written = jsonSchemaOf({ ...parts[0], pipe: parts } as unknown as AnySchema, side);
  const notes = Object.fromEntries(Object.entries(written).filter(([keyword]) => NOTES.includes(keyword)));
  const wire = wireSchemaOf(type);
  const ownWords = type.kind === "json" || (side === "input" && written.type !== undefined && type.kind !== "bytes");
  const schema = !ownWords
    ? { ...wire, ...notes }
    : written.type === wire.type || (written.type === "number" && wire.type === "integer")
    ? { ...written, ...wire }
    : written;
  const fallback = side === "input" && ["string", "number", "boolean"].includes(typeof field.default) &&
    { default: field.default };
  return { ...nullable ? orNull(schema) : schema, ...fallback };
}
