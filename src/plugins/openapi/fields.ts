import { type Field, isRequired } from "../../core/model/field.ts";
import type { FieldType } from "../../core/model/field-type.ts";
import type { SchemaPart } from "../../core/model/inspect.ts";
import { type JsonSchema, objectOf, orNull, type Properties } from "../../core/support/json-schema.ts";
import { jsonSchemaOf } from "./convert.ts";
import { wireSchemaOf } from "./wire.ts";

/** What a schema of a model describes. */
export type SchemaUse = "output" | "create" | "update";

/** What follows a model's name in the name of each of its components. */
export const ENDINGS: Readonly<Record<SchemaUse, string>> = { output: "", create: "Create", update: "Update" };

/** The schema of a row or a body. `more` adds optional properties, or stands in for those of the fields. */
export function fieldsSchema(fields: readonly Field[], use: SchemaUse, more: Properties = {}): JsonSchema {
  const properties = Object.fromEntries(fields.map((field) => [field.name, fieldSchema(field, use)]));
  const required = fields.filter((field) => use === "output" || (use === "create" && isRequired(field)));
  return objectOf({ ...properties, ...more }, required.map(({ name }) => name));
}

/** The schema of one field. */
export function fieldSchema(field: Field, use: SchemaUse): JsonSchema {
  const { nullable, policy, parts, default: fallback } = field;
  const values = use === "output" ? storedValues(field) : acceptedValues(field);
  const showsDefault = use === "create" && policy !== "writeOnly" && typeof fallback !== "function";
  return {
    ...nullable ? orNull(values) : values,
    ...convert([{ kind: "schema", type: "unknown" }, ...parts.filter(isAnnotation)]),
    ...policy && { [policy]: true },
    ...showsDefault && jsonSchemaOf({ default: fallback }),
  };
}

/** A foreign key as callers know it, which is as a public id. It keeps its description, and nothing of the key. */
export function asPublicId(field: Field, type: FieldType): Field {
  const words = field.parts.filter((part) => part.type === "title" || part.type === "description");
  const opaqueDefault = field.default === undefined ? undefined : () => field.default;
  return { ...field, type, parts: [{ kind: "schema", type: "unknown" }, ...words], default: opaqueDefault };
}

/** The schema of stored values. It omits the field's checks, which older rows may not pass. */
function storedValues({ type, parts }: Field): JsonSchema {
  return type.kind === "json" ? convert(parts.filter((part) => !isAnnotation(part)), "output") : wireSchemaOf(type);
}

function acceptedValues({ type, parts }: Field): JsonSchema {
  const written = convert(parts.filter((part) => !isAnnotation(part)));
  const wire = wireSchemaOf(type);
  const staysAsSent = written.type === undefined || written.type === wire.type;
  // Valibot has one type for all numbers in a picklist.
  const isWholeChoice = written.type === "number" && "enum" in wire;
  return staysAsSent || isWholeChoice ? { ...written, ...wire } : written;
}

function isAnnotation({ kind, metadata }: SchemaPart): boolean {
  return kind === "metadata" && !metadata?.restmill;
}

function convert(parts: readonly SchemaPart[], side?: "output"): JsonSchema {
  return jsonSchemaOf({ "~run": undefined, pipe: parts }, side);
}
