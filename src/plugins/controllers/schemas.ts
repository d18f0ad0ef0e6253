import * as v from "valibot";
import type { FieldType } from "../../core/model/field-type.ts";
import { typeOf } from "../../core/model/inspect.ts";
import type { AnySchema } from "../../core/model/shorthands.ts";
import { configFor, issueOf, shortened } from "../../core/model/validate.ts";
import type { Issue } from "../../core/support/errors.ts";
import { toJson } from "../../core/support/json.ts";
import { type Components, isValibot, type JsonSchema, resolved } from "../../core/support/json-schema.ts";
import { toList } from "../../core/support/objects.ts";
import { standardJsonSchema } from "../../core/support/standard-json-schema.ts";
import { isForeignSchema, keysOf, type StandardSchema } from "../../core/support/standard-schema.ts";
import { jsonValidator, problemsOfSchema } from "./json-schema.ts";
import { firstPartOf, readAs, reviverOf } from "./wire-forms.ts";

/** Checks values against a schema of any kind. */
export interface Checker {
  /** The keys that it names, if it is for an object. */
  readonly keys: readonly string[];
  /** Why the schema cannot be used, such as a reference that leads nowhere. */
  problems(): readonly string[];
  check(value: unknown): Promise<{ output: unknown; issues: Issue[] }>;
  /** Converts a URL parameter's values to the type that the schema declares for it. */
  read(key: string, texts: readonly string[]): unknown;
}

/** The checker for a schema. */
export function checkerOf(schema: object, components: Components): Checker {
  const given = schema as JsonSchema;
  const target: object = resolved(given, components);
  if (isForeignSchema(target)) return foreignChecker(target);
  return isValibot(target) ? valibotChecker(target) : jsonChecker(given, components);
}

/** The value of a URL parameter that has no declared type: a string, or a list if it is repeated. */
export function untyped(texts: readonly string[]): string | readonly string[] {
  return texts.length === 1 ? texts[0] : texts;
}

function valibotChecker(schema: AnySchema): Checker {
  const { type: outermost, entries = {} } = firstPartOf(schema);
  const revive = reviverOf(schema);

  function read(entry: AnySchema, texts: readonly string[]): unknown {
    const first = firstPartOf(entry);
    const { item } = first;
    if (first.type === "array" && item) return texts.map((text) => read(item, [text]));
    return typed(typeOf([first]), texts);
  }

  return {
    keys: Object.keys(entries),
    problems: () => [],
    read: (key, texts) => Object.hasOwn(entries, key) ? read(entries[key], texts) : untyped(texts),
    async check(value) {
      // Valibot takes an array for an object.
      if (Array.isArray(value) && /object|record/.test(outermost)) {
        return { output: value, issues: [{ path: "", message: "Expected an object but received an array" }] };
      }
      const { output, issues = [] } = await v.safeParseAsync(schema, revive ? revive(value) : value, configFor(value));
      return { output, issues: issues.map((issue) => issueOf(issue)) };
    },
  };
}

function foreignChecker(schema: StandardSchema): Checker {
  // Its JSON Schema says which parameters of a URL are numbers, booleans or lists.
  const { keys, read } = jsonChecker(standardJsonSchema(schema, "input"), {});
  return {
    keys,
    read,
    problems: () => [],
    async check(value) {
      const { value: output, issues = [] } = await schema["~standard"].validate(value);
      const listed = Array.from(
        issues,
        (issue) => ({ path: keysOf(issue).join("."), message: shortened(issue.message) }),
      );
      return { output, issues: listed };
    },
  };
}

function jsonChecker(schema: JsonSchema, components: Components): Checker {
  const { properties = {} } = resolved(schema, components);
  const validate = jsonValidator(schema, components);

  function read(property: JsonSchema, texts: readonly string[]): unknown {
    const { type = [], items = {} } = resolved(property, components);
    const types = toList(type);
    if (types.includes("array")) return texts.map((text) => read(items, [text]));
    const kind = (["number", "integer", "boolean"] as const).find((name) => types.includes(name));
    return typed(kind && { kind }, texts);
  }

  return {
    keys: Object.keys(properties),
    problems: () => problemsOfSchema(schema, components),
    read: (key, texts) => Object.hasOwn(properties, key) ? read(properties[key], texts) : untyped(texts),
    async check(value) {
      // JSON Schema describes serialized values, so a Date is checked as text. A missing body is checked elsewhere.
      const issues = value === undefined ? [] : await validate(JSON.parse(toJson(value)));
      return { output: value, issues };
    },
  };
}

function typed(type: FieldType | undefined, texts: readonly string[]): unknown {
  if (!type || type.kind === "json" || texts.length > 1) return untyped(texts);
  return readAs(type, texts[0]);
}
