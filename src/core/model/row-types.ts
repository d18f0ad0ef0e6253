import type * as v from "valibot";
import type { Simplify } from "../support/objects.ts";
import type { AnySchema } from "./shorthands.ts";

/** A model's fields: a Valibot schema under each name. */
export type Entries = Readonly<Record<string, AnySchema>>;

/** All of restmill's metadata in a schema, as a union. */
export type MarksOf<Part> = Part extends { readonly metadata: { readonly restmill: infer Metadata } } ? Metadata
  : Part extends { readonly pipe: readonly (infer Item)[] } ? MarksOf<Item>
  : Part extends { readonly wrapped: infer Wrapped } ? MarksOf<Wrapped>
  : never;

/** The names of the fields that carry a mark. */
export type NamesMarked<E extends Entries, Metadata> = {
  [Name in keyof E & string]: [Extract<MarksOf<E[Name]>, Metadata>] extends [never] ? never : Name;
}[keyof E & string];

/** The names of the fields that callers read. */
export type ReadableName<E extends Entries> = Exclude<
  keyof E & string,
  NamesMarked<E, { policy: "serverOnly" | "writeOnly" }>
>;

/** The names of the fields that callers write. */
export type WritableName<E extends Entries> = Exclude<
  keyof E & string,
  NamesMarked<E, { policy: "serverOnly" | "readOnly" }>
>;

/** The names of the fields of the key. */
export type KeyName<E extends Entries> = [NamesMarked<E, { primary: true }>] extends [never] ? keyof E & "id"
  : NamesMarked<E, { primary: true }>;

type NullForUndefined<T> = undefined extends T ? Exclude<T, undefined> | null : T;

/** A field's value in a row. */
export type Value<Schema extends AnySchema> = NullForUndefined<v.InferOutput<Schema>>;

/** A value as it is in JSON. */
export type Wire<T> = T extends Date | bigint | Uint8Array ? string : T;

/** What may be given for a field: its schema's input, in its rich or its wire form. */
export type InputValue<Schema extends AnySchema> =
  | Exclude<v.InferInput<Schema>, undefined>
  | Wire<Exclude<v.InferInput<Schema>, undefined>>
  | Extract<Value<Schema>, null>;

/** A stored row, as trusted code sees it. */
export type RowOf<E extends Entries, Name extends keyof E = keyof E> = Simplify<
  { -readonly [Key in Name]: Value<E[Key]> }
>;

/** A row as JSON holds it. */
export type WireRowOf<E extends Entries, Name extends keyof E> = Simplify<
  { -readonly [Key in Name]: Wire<Value<E[Key]>> }
>;

/** The names of the fields that the database fills where a new row has no value. */
export type FilledName<E extends Entries> = NamesMarked<
  E,
  { sqlDefault: string } | { generated: "computed" | "sequence" }
>;

/** The names of the fields that have a default or can be null. */
export type OptionalName<E extends Entries> =
  | { [Name in keyof E]: [Extract<v.InferInput<E[Name]>, null | undefined>] extends [never] ? never : Name }[keyof E]
  | FilledName<E>
  | DefaultedKeyName<E>;

/** The name of a key of one field that has a default only because it is the key. */
type DefaultedKeyName<E extends Entries> = {
  [Name in NamesMarked<E, { keyDefault: unknown }>]: [KeyName<E>] extends [Name] ? Name : never;
}[NamesMarked<E, { keyDefault: unknown }>];

/** Values for the named fields, where those in `Optional` may be left out. */
export type InputOf<E extends Entries, Name extends keyof E, Optional extends keyof E = OptionalName<E>> = Simplify<
  & { -readonly [Key in Exclude<Name, Optional>]: InputValue<E[Key]> }
  & { -readonly [Key in Extract<Name, Optional>]?: InputValue<E[Key]> }
>;

/** The name of a field's column. */
export type ColumnName<Schema, Name> = [Extract<MarksOf<Schema>, { column: string }>] extends [never] ? Name
  : Extract<MarksOf<Schema>, { column: string }>["column"];
