import { type FieldType, ValueError } from "../../core/model/field-type.ts";
import { inspect, type SchemaPart, typeOf } from "../../core/model/inspect.ts";
import type { AnySchema } from "../../core/model/shorthands.ts";
import { fromText, hasRichForm, toRich } from "../../core/model/values.ts";
import { isPlainObject } from "../../core/support/objects.ts";

type Reviver = (value: unknown) => unknown;

/** The first step of a schema, which says what it takes. */
export function firstPartOf(schema: AnySchema): SchemaPart {
  return inspect(schema).parts[0];
}

/** Parses text as a value of a type. Invalid text is returned unchanged, so that the schema reports the error. */
export function readAs(type: FieldType, text: string): unknown {
  try {
    return toRich(type, fromText(type, text));
  } catch (error) {
    if (error instanceof ValueError) return text;
    throw error;
  }
}

/** Returns a function that revives dates, bigints and bytes from JSON strings, if the schema has any. */
export function reviverOf(schema: AnySchema): Reviver | undefined {
  const part = firstPartOf(schema);
  if (part.item) {
    const revive = reviverOf(part.item);
    return revive && ((value) => Array.isArray(value) ? value.map(revive) : value);
  }
  if (part.entries || part.type === "record") return objectReviverOf(part);
  const type = typeOf([part]);
  if (!type || !hasRichForm(type)) return undefined;
  return (value) => typeof value === "string" ? readAs(type, value) : value;
}

function objectReviverOf({ entries = {}, value: anyValue }: SchemaPart): Reviver | undefined {
  const byKey = new Map(Object.entries(entries).map(([key, entry]) => [key, reviverOf(entry)]));
  const forAny = anyValue && reviverOf(anyValue);
  if (!forAny && ![...byKey.values()].some(Boolean)) return undefined;

  return (value) => {
    if (!isPlainObject(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => {
        const revive = byKey.get(key) ?? forAny;
        return [key, revive ? revive(item) : item];
      }),
    );
  };
}
