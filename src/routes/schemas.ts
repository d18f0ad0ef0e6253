import { Validator } from "@cfworker/json-schema";
import * as v from "valibot";
import { ValueError } from "../model/field-type.ts";
import { inspect, type Part, typeOf } from "../model/inspect.ts";
import type { AnySchema } from "../model/shorthands.ts";
import { issueOf } from "../model/validate.ts";
import { fromText, toRich } from "../model/values.ts";
import type { Issue } from "../support/errors.ts";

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

/** Checks values against a schema of either kind. */
export interface Checker {
  check(value: unknown): Promise<{ output: unknown; issues: Issue[] }>;
  /** What a URL's texts for one key stand for, going by the type that the schema has for it. */
  read(key: string, texts: readonly string[]): unknown;
}

/** Whether a schema is one of Valibot's. */
export function isValibot(schema: object): schema is AnySchema {
  return "~run" in schema;
}

/** A JSON Schema, or the component that it only refers to. */
export function resolved(schema: JsonSchema, components: Components): JsonSchema {
  return components[schema.$ref?.replace("#/components/schemas/", "") ?? ""] as JsonSchema | undefined ?? schema;
}

/** The checker for a schema. Making it does no work yet. */
export function checkerOf(schema: object, components: Components): Checker {
  return isValibot(schema) ? valibotChecker(schema) : jsonChecker(schema as JsonSchema, components);
}

function valibotChecker(schema: AnySchema): Checker {
  function read(entry: AnySchema | undefined, texts: readonly string[]): unknown {
    const parts = entry ? inspect(entry).parts : [];
    const [first] = parts as (Part & { item?: AnySchema })[];
    if (first?.type === "array") return texts.map((text) => read(first.item, [text]));
    if (texts.length > 1) return texts;
    const type = first && first.type !== "string" ? typeOf([first]) : undefined;
    return type && type.kind !== "json" ? lenient(texts[0], () => toRich(type, fromText(type, texts[0]))) : texts[0];
  }
  const { entries = {} } = schema as { entries?: Record<string, AnySchema> };
  return {
    read: (key, texts) => read(Object.hasOwn(entries, key) ? entries[key] : undefined, texts),
    async check(value) {
      // Valibot takes an array for an object.
      if (Array.isArray(value) && /object/.test(schema.type)) {
        return { output: value, issues: [{ path: "", message: "Expected an object but received an array" }] };
      }
      const { output, issues = [] } = await v.safeParseAsync(schema, value);
      return { output, issues: issues.map((issue) => issueOf(issue)) };
    },
  };
}

function jsonChecker(schema: JsonSchema, components: Components): Checker {
  let validator: Validator | undefined;
  function read(given: JsonSchema = {}, texts: readonly string[]): unknown {
    const { type, items } = resolved(given, components);
    if (type === "array") return texts.map((text) => read(items, [text]));
    if (texts.length > 1) return texts;
    const converts = type === "integer" || type === "number" || type === "boolean";
    return converts ? lenient(texts[0], () => fromText({ kind: type }, texts[0])) : texts[0];
  }
  return {
    read: (key, texts) => read(resolved(schema, components).properties?.[key], texts),
    check(value) {
      // The library writes into the schemas that it is given.
      validator ??= new Validator(
        structuredClone({ ...schema, components: { schemas: components } }) as object,
        "2020-12",
        false,
      );
      const errors = value === undefined ? [] : validator.validate(value).errors;
      const leaves = errors.filter(({ keyword }) =>
        !["properties", "items", "$ref", "allOf", "false"].includes(keyword)
      );
      const issues = (leaves.length > 0 ? leaves : errors).map(({ instanceLocation, keyword, error }) => {
        const steps = decodeURI(instanceLocation).split("/").slice(1).map((step) =>
          step.replaceAll("~1", "/").replaceAll("~0", "~")
        );
        const named = keyword === "required" || keyword === "additionalProperties"
          ? /"(.*)"/.exec(error)?.[1] ?? []
          : [];
        return { path: steps.concat(named).join("."), message: error };
      });
      return Promise.resolve({
        output: value,
        issues: value === undefined ? [{ path: "", message: "A value is required" }] : issues,
      });
    },
  };
}

/** Text that is not of its type is left for the schema to refuse, in its own words. */
function lenient(text: string, read: () => unknown): unknown {
  try {
    return read();
  } catch (error) {
    if (error instanceof ValueError) return text;
    throw error;
  }
}
