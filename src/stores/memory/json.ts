import type { FieldType, Plain } from "../../core/model/field-type.ts";
import { kindOf } from "../../core/query/json-paths.ts";

function isObject(value: Plain | undefined): value is Record<string, Plain> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The member at the end of some keys, or `undefined` if there is none. */
export function memberAt(json: Plain, keys: readonly string[]): Plain | undefined {
  return keys.reduce<Plain | undefined>(
    (value, key) => isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined,
    json,
  );
}

/** A member as a value of a type, which is null if it holds another. */
export function asType({ kind }: FieldType, member: Plain = null): Plain {
  return kind === "json" || kind === kindOf(member) ? member : null;
}
