import * as v from "valibot";
import type { FieldType } from "../../core/model/field-type.ts";
import { typeOf } from "../../core/model/inspect.ts";
import type { AnySchema } from "../../core/model/shorthands.ts";
import { configFor, issueOf } from "../../core/model/validate.ts";
import type { Issue } from "../../core/support/errors.ts";
import { toJson } from "../../core/support/json.ts";
import { type Components, isValibot, type JsonSchema, resolved } from "../../core/support/json-schema.ts";
import { toList } from "../../core/support/objects.ts";
import { jsonValidator, problemsOfSchema } from "./json-schema.ts";
import { firstPartOf, readAs, reviverOf } from "./wire-forms.ts";

/** Checks values against a schema of either kind. */
export interface Checker {
  /** The keys that it names, if it is for an object. */
  readonly keys: readonly string[];
  /** Why the schema cannot be used, such as a reference that leads nowhere. */
  problems(): readonly string[];
  check(value: unknown): Promise<{ output: unknown; issues: Issue[] }>;
  /** What a URL's texts for one key stand for, going by the type that the schema has for it. */
  read(key: string, texts: readonly string[]): unknown;
}

/** The checker for a schema. */
export function checkerOf(schema: object, components: Components): Checker {
  const target: object = resolved(schema as JsonSchema, components);
  return isValibot(target) ? valibotChecker(target) : jsonChecker(schema as JsonSchema, components);
}

/** What a URL's texts for one key stand for where no type is known: the one text, or the list of them. */
export function untyped(texts: readonly string[]): string | readonly string[] {
  return texts.length === 1 ? texts[0] : texts;
}

function valibotChecker(schema: AnySchema): Checker {
  const { type: outermost, entries = {} } = firstPartOf(schema);
  const revive = reviverOf(schema);

  function read(entry: AnySchema, texts: readonly string[]): unknown {
    const first = firstPartOf(entry);
    if (first.type === "array") return texts.map((text) => read(first.item!, [text]));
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
      // It speaks of JSON, where a handler's Date is text. Whether a body may be absent is not its to say.
      const issues = value === undefined ? [] : await validate(JSON.parse(toJson(value)));
      return { output: value, issues };
    },
  };
}

function typed(type: FieldType | undefined, texts: readonly string[]): unknown {
  if (!type || type.kind === "json" || texts.length > 1) return untyped(texts);
  return readAs(type, texts[0]);
}
