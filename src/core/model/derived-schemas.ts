import * as v from "valibot";
import { didYouMean, show } from "../support/text.ts";
import { around, wireSchema } from "./checked-schema.ts";
import { type Field, isLeftToDatabase, isRequired } from "./field.ts";
import { ValueError } from "./field-type.ts";
import type { AnySchema } from "./shorthands.ts";

/** Field names, as a list or through `(f) => [f.name]`. */
export type NameList<Name extends string, Chosen extends Name = Name> =
  | readonly Chosen[]
  | ((fields: { readonly [Key in Name]: Key }) => readonly Chosen[]);

/** Narrows a derived schema, in this order: `pick`, `omit`, `partial`. */
export interface SchemaOptions<
  Name extends string = string,
  Picked extends Name = Name,
  Omitted extends Name = Name,
  Partly extends boolean = boolean,
> {
  /** Keeps only these fields. It cannot bring back one that a policy has removed. */
  readonly pick?: NameList<Name, Picked>;
  /** Leaves out these fields. */
  readonly omit?: NameList<Name, Omitted>;
  /** Makes every field optional, and gives no defaults. */
  readonly partial?: Partly;
}

/** The fields among `offered` that the options choose. Throws on a name that the model lacks. */
export function chooseFields(
  model: string,
  all: readonly Field[],
  offered: readonly Field[],
  { pick, omit }: SchemaOptions,
): Field[] {
  const known = all.map((field) => field.name);
  const namesOf = (list: NameList<string>): readonly string[] => {
    const names = typeof list === "function" ? list(Object.fromEntries(known.map((name) => [name, name]))) : list;
    for (const name of names) {
      if (!known.includes(name)) {
        throw new TypeError(`${model} has no field ${show(name)}${didYouMean(`${name}`, known)}`);
      }
    }
    return names;
  };
  const [picked, omitted] = [namesOf(pick ?? known), namesOf(omit ?? [])];
  return offered.filter(({ name }) => picked.includes(name) && !omitted.includes(name));
}

/** An object schema for values on their way in. `prepare` may convert each value first. */
export function inputObject(
  fields: readonly Field[],
  partial: boolean,
  prepare?: (field: Field, value: unknown) => unknown,
): AnySchema {
  return objectOf(fields.map((field) => {
    const schema = prepare ? around(field.schema, (value) => prepare(field, value)) : field.schema;
    if (partial) return [field.name, optional(schema)];
    const required = isRequired(field) || (field.generated === "serial" && field.sqlDefault === undefined);
    if (!required && isLeftToDatabase(field)) return [field.name, optional(schema)];
    return [field.name, required ? schema : optional(schema, field.default ?? null)];
  }));
}

/** An object schema that takes a stored row and gives its wire form. */
export function outputObject(fields: readonly Field[], partial: boolean): AnySchema {
  return objectOf(fields.map(({ name, type, nullable }) => {
    const schema = wireSchema({ type, nullable });
    return [name, partial ? optional(schema) : schema];
  }));
}

function optional(schema: AnySchema, fallback?: unknown): AnySchema {
  return schema.async ? v.optionalAsync(schema, fallback) : v.optional(schema, fallback);
}

function objectOf(entries: readonly (readonly [string, AnySchema])[]): AnySchema {
  const byName = Object.fromEntries(entries);
  const object = entries.some(([, schema]) => schema.async)
    ? v.objectAsync(byName)
    : v.object(byName as v.ObjectEntries);
  return around(object, (input) => {
    // Valibot takes an array for an object.
    if (Array.isArray(input)) throw new ValueError("Expected an object but received an array");
    return input;
  });
}
