import { didYouMean, show } from "../support/text.ts";
import { type FieldType, ValueError } from "./field-type.ts";
import { inspect, isSchema, type SchemaPart, typeOf } from "./inspect.ts";
import type { AnySchema } from "./shorthands.ts";

/** A schema within JSON, as {@link inspect} takes it apart. It is empty where any value is allowed. */
export type JsonParts = readonly SchemaPart[];

/** The types that a JSON scalar can have, in the order in which they sort. */
export const SCALAR_TYPES: readonly FieldType[] = [{ kind: "boolean" }, { kind: "number" }, { kind: "text" }];

/** Whether a schema is for objects, of which it names the members or gives one schema for all. */
export function isObjectSchema(part: SchemaPart | undefined): boolean {
  return /object|^record$/.test(part?.type ?? "");
}

/** The schema of an object's member. It is `true` where any value is allowed, and `undefined` where none is. */
export function memberSchema(object: SchemaPart, key: string): AnySchema | true | undefined {
  if (object.entries && Object.hasOwn(object.entries, key)) return object.entries[key];
  return (isSchema(object.rest) ? object.rest : object.value) ?? (object.type === "loose_object" || undefined);
}

/** The alternatives of a schema, with unions and intersections taken apart. An empty one allows any value. */
export function choicesOf(parts: JsonParts): JsonParts[] {
  const [first] = parts;
  // What a transformation gives is not known.
  if (!first || parts.some(({ type }) => /transform$|^parse_json$/.test(type))) return [[]];
  if (/^(?:unknown|any|lazy|custom)$/.test(first.type)) return [[]];
  if (!/^(?:union|variant|intersect)$/.test(first.type)) return [parts];
  return (first.options ?? []).filter(isSchema).flatMap((option) => choicesOf(inspect(option).parts));
}

/** The alternatives for the member at the end of some keys. Throws a `ValueError` if the schema has no such member. */
export function schemasAt(name: string, parts: JsonParts, keys: readonly string[]): JsonParts[] {
  return keys.reduce((outer, key, depth) => {
    const inner = outer.flatMap(([part]) => {
      const member = !part || (isObjectSchema(part) && memberSchema(part, key));
      return member ? choicesOf(member === true ? [] : inspect(member).parts) : [];
    });
    if (inner.length > 0) return inner;
    const known = outer.flatMap(([part]) => Object.keys(part.entries ?? {}));
    throw new ValueError(
      `${[name, ...keys.slice(0, depth)].join(".")} has no member ${show(key)}${didYouMean(key, known)}`,
    );
  }, choicesOf(parts));
}

/** The alternatives for the items of a list. There are none if the value cannot be a list. */
export function itemSchemas(alternatives: readonly JsonParts[]): JsonParts[] {
  return alternatives.flatMap(([part]) =>
    !part || part.type.includes("tuple") ? [[]] : part.item ? choicesOf(inspect(part.item).parts) : []
  );
}

/** The scalar types that a value may have. Every number is a double, and every string is text. */
export function scalarTypes(alternatives: readonly JsonParts[]): FieldType[] {
  const types = alternatives.flatMap((parts): readonly FieldType[] => {
    if (parts.length === 0) return SCALAR_TYPES;
    const { type: name, literal } = parts[0];
    const type = name === "literal" && typeof literal === "boolean" ? SCALAR_TYPES[0] : typeOf(parts);
    if (!type) return /^(?:literal|picklist|enum)$/.test(name) ? SCALAR_TYPES : [];
    if (type.kind === "json") return parts.length > 1 ? scalarTypes([parts.slice(0, 1)]) : [];
    if (type.kind === "text" || type.kind === "boolean") return [type];
    return [SCALAR_TYPES[["integer", "number", "decimal"].includes(type.kind) && name !== "string" ? 1 : 2]];
  });
  return types.length === 1 ? types : SCALAR_TYPES.filter(({ kind }) => types.some((type) => type.kind === kind));
}
