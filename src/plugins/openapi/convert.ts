import { type OverrideActionContext, type OverrideSchemaContext, toJsonSchema } from "@valibot/to-json-schema";
import { type SchemaPart, typeOf } from "../../core/model/inspect.ts";
import { isValibot, type JsonSchema } from "../../core/support/json-schema.ts";
import { isPlainObject } from "../../core/support/objects.ts";
import { standardJsonSchema } from "../../core/support/standard-json-schema.ts";
import { isForeignSchema } from "../../core/support/standard-schema.ts";
import { wireSchemaOf } from "./wire.ts";

/** The actions after which a value may be of another type. */
const CONVERTS = /transform$|^(?:parse_|stringify_|find_item|map_items|reduce_items|to_(?:number|string|boolean)$)/;

/**
 * What a schema of any kind takes or gives, as JSON Schema that can stand anywhere in a document. What JSON Schema
 * cannot say, such as a check, is left out: the result may allow more than the schema does, but not less.
 */
export function jsonSchemaOf(schema: object, side: "input" | "output" = "input"): JsonSchema {
  if (isForeignSchema(schema)) return selfContained(standardJsonSchema(schema, side));
  if (!isValibot(schema)) return selfContained(schema);
  return selfContained(toJsonSchema(schema as never, {
    target: "draft-2020-12",
    typeMode: side,
    errorMode: "ignore",
    overrideSchema: (context) => overrideSchema(context, side),
    overrideAction,
  }));
}

function overrideSchema(
  { valibotSchema, jsonSchema }: OverrideSchemaContext,
  side: "input" | "output",
): object | undefined {
  const part: SchemaPart = valibotSchema;
  if (part.foreign) return { ...jsonSchemaOf(part.foreign, side), ...jsonSchema };
  const type = part.type === "date" || part.type === "bigint" ? typeOf([part]) : undefined;
  if (type) return wireSchemaOf(type);
  // A computed default, such as a token, differs each time, so it is not documented.
  return typeof part.default === "function" ? { ...jsonSchema, default: undefined } : undefined;
}

function overrideAction({ valibotAction, jsonSchema }: OverrideActionContext): object | undefined {
  const { type, metadata, requirement }: SchemaPart = valibotAction;
  if (metadata?.restmill) {
    const marked = metadata.restmill.type;
    return { ...marked?.wide ? {} : jsonSchema, ...marked && wireSchemaOf(marked), restmill: undefined };
  }
  // JSON Schema counts code points too.
  if (type === "max_code_points") return { ...jsonSchema, maxLength: requirement };
  if (CONVERTS.test(type)) return {};
  // JSON Schema's formats ask for seconds and a zone, which these two refuse.
  if (type === "iso_time" || type === "iso_date_time") return { ...jsonSchema, format: undefined };
  // A pattern has no flags.
  const needsFlags = requirement instanceof RegExp && /[ims]/.test(requirement.flags);
  return needsFlags && jsonSchema.pattern === requirement.source ? { ...jsonSchema, pattern: undefined } : undefined;
}

/**
 * Inlines local references, because within a document `#/$defs/node` would point from the document's root. A recursive
 * reference becomes the schema that accepts anything.
 */
function selfContained(root: object): JsonSchema {
  const { $schema: _dialect, $defs: _defs, definitions: _definitions, ...body } = root as JsonSchema;

  function expand(value: unknown, trail: readonly string[]): unknown {
    if (typeof value === "bigint") return String(value);
    if (Array.isArray(value)) return value.map((item) => expand(item, trail));
    if (!isPlainObject(value)) return value;
    const { $ref, ...beside } = value;
    if (typeof $ref === "string" && /^#(?!\/components\/)/.test($ref)) {
      const target = trail.includes($ref) ? {} : pointedAt(root, $ref);
      return expand({ ...target, ...beside }, [...trail, $ref]);
    }
    const given = Object.entries(value).filter(([, inner]) => inner !== undefined);
    return Object.fromEntries(given.map(([key, inner]) => [key, expand(inner, trail)]));
  }
  return expand(body, ["#"]) as JsonSchema;
}

function pointedAt(root: object, pointer: string): object | undefined {
  const steps = decodeURI(pointer).split("/").slice(1).map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
  return steps.reduce((holder, step) => Object(holder)[step], root);
}
