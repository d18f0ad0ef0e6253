import type * as v from "valibot";
import type { Entries, FilledName, InputValue, OptionalName, Value, Wire } from "./row-types.ts";

/** A field's schema within a derived one. It may be absent, may be absent and then has a default, or is required. */
type SchemaEntry<Async, Input, Output, Presence> = Async extends true
  ? Presence extends "required" ? v.GenericSchemaAsync<Input, Output>
  : v.OptionalSchemaAsync<v.GenericSchemaAsync<Input, Output>, Presence extends "defaulted" ? () => Input : undefined>
  : Presence extends "required" ? v.GenericSchema<Input, Output>
  : v.OptionalSchema<v.GenericSchema<Input, Output>, Presence extends "defaulted" ? () => Input : undefined>;

type InputEntries<E extends Entries, Name extends keyof E, Partly> = {
  readonly [Key in Name]: SchemaEntry<
    E[Key]["async"],
    InputValue<E[Key]>,
    Value<E[Key]>,
    Partly extends true ? "optional"
      : Key extends FilledName<E> ? "optional"
      : Key extends OptionalName<E> ? "defaulted"
      : "required"
  >;
};

/** A Valibot object schema for values on their way in. It is async if one of its fields is. */
export type InputSchema<E extends Entries, Name extends keyof E, Partly> = InputEntries<E, Name, Partly> extends
  infer Made extends v.ObjectEntries ? v.ObjectSchema<Made, undefined>
  : InputEntries<E, Name, Partly> extends infer Made extends v.ObjectEntriesAsync ? v.ObjectSchemaAsync<Made, undefined>
  : never;

/** A Valibot object schema that takes a stored row and gives its wire form. */
export type OutputSchema<E extends Entries, Name extends keyof E, Partly> = {
  readonly [Key in Name]: SchemaEntry<
    false,
    Value<E[Key]>,
    Wire<Value<E[Key]>>,
    Partly extends true ? "optional" : "required"
  >;
} extends infer Made extends v.ObjectEntries ? v.ObjectSchema<Made, undefined>
  : never;
