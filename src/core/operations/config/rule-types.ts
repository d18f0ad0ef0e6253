import type { Context } from "./context.ts";

/** A filter in the form of the search body, on a model with these fields and relations. */
export type ServerFilter<Name extends string = string> =
  & { readonly [Key in Name | `${Name}.${string}`]?: unknown }
  // These stand apart, or the compiler would refuse every filter on a model whose fields are generic.
  & { readonly [Key in "_count" | `_count.${string}`]?: unknown }
  & {
    readonly and?: readonly ServerFilter<Name>[];
    readonly or?: readonly ServerFilter<Name>[];
    readonly not?: ServerFilter<Name>;
  };

// The compiler lets a function return keys that its type lacks. So `model` infers the keys that its rules and scopes
// return, as `Key`, and these types refuse those that the model does not know.

type Nested<Filter> = { readonly and?: readonly Filter[]; readonly or?: readonly Filter[]; readonly not?: Filter };

/** It accepts any filter, and is where `Key` is inferred. */
interface NestedKeys<Key extends PropertyKey> extends Nested<WithKeys<Key>> {}
type WithKeys<Key extends PropertyKey> = { readonly [_ in Key]?: unknown } & NestedKeys<Key>;

/** The first name of each key that a model has to know. A computed key is not known until it runs. */
type FirstNames<Key> = string extends Key ? never
  : Key extends `${"" | "$"}${"and" | "or" | "not"}` | "_count" | `_count.${string}` | "q" | `api:${string}` ? never
  : Key extends `${infer First}.${string}` ? First
  : Key & string;

/** An index signature, because an optional member of type `never` would still accept a value of type `any`. */
interface NestedWithout<Name extends string> extends Nested<Without<Name>> {}
type Without<Name extends string> = { readonly [key in `${Name}${string}`]: never } & NestedWithout<Name>;

/**
 * Where a function builds a model from generic fields, their names are not known, and this accepts any filter. For any
 * other model it accepts none, as it shares no key with one.
 */
type IfGeneric<Known extends string> = { readonly [_ in `~${Known}`]?: unknown };

type ReturnedFilter<Known extends string, Key extends PropertyKey> = CheckedFilter<Known, Key> | IfGeneric<Known>;
type CheckedFilter<Known extends string, Key extends PropertyKey> =
  & ServerFilter<Known>
  & WithKeys<Key>
  & ([FirstNames<Key>] extends [Known] ? unknown : Without<Exclude<FirstNames<Key>, Known>>);

/** What the compiler prints first in an error about a rule or scope. */
export type Subject<Model extends string, Known, Key> = [FirstNames<Key>] extends [Known] ? Model
  : `${Model} has no field or relation ${Exclude<FirstNames<Key>, Known>}`;

type RuleFunction<_Subject, Result, Args extends unknown[]> = (ctx: Context, ...args: Args) => Result | Promise<Result>;

/** An access rule. `Known` is any name that a filter on the model may start with. */
export type Rule<Model, Known extends string, Key extends PropertyKey> =
  | boolean
  | ServerFilter<Known>
  | RuleFunction<Model, boolean | ReturnedFilter<Known, Key>, []>;

/** A named filter. */
export type ScopeFilter<Model, Known extends string, Key extends PropertyKey> =
  | ServerFilter<Known>
  // deno-lint-ignore no-explicit-any
  | RuleFunction<Model, ReturnedFilter<Known, Key>, any[]>;
