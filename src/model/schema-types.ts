import type * as v from "valibot";
import type { Simplify } from "../support/objects.ts";
import type { Entries, InputOf, InputValue, RowOf, Value, Wire, WireRowOf } from "./row-types.ts";

type Maybe<T, Partly> = Partly extends true ? Simplify<Partial<T>> : T;

/** A field's schema within a derived one. */
type Entry<Async, Input, Output, Optional> = Async extends true
  ? Optional extends true ? v.OptionalSchemaAsync<v.GenericSchemaAsync<Input, Output>, undefined>
  : v.GenericSchemaAsync<Input, Output>
  : Optional extends true ? v.OptionalSchema<v.GenericSchema<Input, Output>, undefined>
  : v.GenericSchema<Input, Output>;

/** A Valibot object schema for values on their way in. It is async if one of its fields is. */
export type InputSchema<E extends Entries, Name extends keyof E, Partly> =
  & (true extends E[Name]["async"]
    ? v.GenericSchemaAsync<Maybe<InputOf<E, Name>, Partly>, Maybe<RowOf<E, Name>, Partly>>
    : v.GenericSchema<Maybe<InputOf<E, Name>, Partly>, Maybe<RowOf<E, Name>, Partly>>)
  & { readonly entries: { readonly [Key in Name]: Entry<E[Key]["async"], InputValue<E[Key]>, Value<E[Key]>, Partly> } };

/** A Valibot object schema that takes a stored row and gives its wire form. */
export type OutputSchema<E extends Entries, Name extends keyof E, Partly> =
  & v.GenericSchema<Maybe<RowOf<E, Name>, Partly>, Maybe<WireRowOf<E, Name>, Partly>>
  & { readonly entries: { readonly [Key in Name]: Entry<false, Value<E[Key]>, Wire<Value<E[Key]>>, Partly> } };
