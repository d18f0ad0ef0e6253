import { type FieldType, isLongDecimal } from "../../core/model/field-type.ts";
import type { JsonSchema } from "../../core/support/json-schema.ts";

const BY_KIND: Readonly<Record<FieldType["kind"], JsonSchema>> = {
  text: { type: "string" },
  integer: { type: "integer" },
  number: { type: "number" },
  decimal: { type: "number" },
  boolean: { type: "boolean" },
  bigint: { type: "string", format: "int64" },
  timestamp: { type: "string", format: "date-time" },
  date: { type: "string", format: "date" },
  uuid: { type: "string", format: "uuid" },
  bytes: { type: "string", contentEncoding: "base64" },
  json: {},
};

/** The schema of a type's values on the wire. */
export function wireSchemaOf(type: FieldType): JsonSchema {
  if (type.wide) return { type: ["integer", "string"], format: "int64" };
  if (isLongDecimal(type)) return { type: "string", format: "decimal" };
  return "options" in type ? { ...BY_KIND[type.kind], enum: type.options } : BY_KIND[type.kind];
}
