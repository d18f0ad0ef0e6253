import type { Database } from "../../store/database.ts";
import type { LogOptions } from "../../support/log.ts";
import type { Context, HookContext, Middleware } from "./context.ts";
import type { GuardOptions } from "./guards.ts";
import type { QueryParams } from "./query-params.ts";
import type { Rule, ScopeFilter } from "./rule-types.ts";

/** The generated operations. `link` and `unlink` belong to a join model. */
export const OPERATIONS = [
  "list",
  "search",
  "count",
  "distinct",
  "aggregate",
  "read",
  "create",
  "replace",
  "patch",
  "delete",
  "restore",
  "link",
  "unlink",
] as const;

/** One of the generated operations. */
export type Operation = (typeof OPERATIONS)[number];

/** What an operation does to rows. Rules and hooks go by this. */
export type Action = "read" | "create" | "update" | "delete";

/** When a hook runs. */
export type Phase = "before" | "after" | "respond" | "committed";

type OneOrMore<T> = T | readonly T[];
type ValueOrFunction<T> = T | ((ctx: Context) => T | Promise<T>);

/** Who may do what. `write` stands for each of `create`, `update` and `delete` that is not given. */
export type AccessRules<Field extends string, ActionRule> =
  & { readonly [Key in Action | "write"]?: ActionRule }
  & {
    /** Rules for single fields. One who may not read a field may not write it either, unless `write` says so. */
    readonly fields?: {
      readonly [Name in Field]?: {
        readonly read?: ValueOrFunction<boolean>;
        readonly write?: ValueOrFunction<boolean>;
      };
    };
  };

/** A scope by its name, or with its arguments. */
export type ScopeUse = string | { readonly name: string; readonly args?: readonly unknown[] };

/** How one operation differs from the others. */
export interface OperationOptions extends GuardOptions {
  /** Scopes to apply beside the default ones. */
  readonly scopes?: readonly ScopeUse[];
  readonly middleware?: OneOrMore<Middleware>;
  /** In place of the model's own `validate`. */
  readonly validate?: boolean;
}

/** With `unknown` as its result, the compiler would need the type of a hook that uses its own model, and find a cycle. */
// deno-lint-ignore no-explicit-any
type Hook<Row, Params> = (ctx: HookContext<Row, Params>) => any;

/** The hooks of one action. */
// deno-lint-ignore no-explicit-any
export interface Hooks<Row, Params = any> {
  /** Runs before anything is written. It may change values and the query, and add writes. */
  readonly before?: OneOrMore<Hook<Row, Params>>;
  /** Runs inside the transaction, so a throw rolls everything back. Not for writes on D1. */
  readonly after?: OneOrMore<Hook<Row, Params>>;
  /** Runs after the commit, to shape the response. */
  readonly respond?: OneOrMore<Hook<Row, Params>>;
  /** Runs once the write is durable. Its failure is logged, and does not fail the request. */
  readonly committed?: OneOrMore<Hook<Row, Params>>;
}

/** The options of a model that say how its operations behave. rule-types.ts explains the parameters after `Row`. */
export interface BehaviourOptions<
  // deno-lint-ignore no-explicit-any
  Row = any,
  Known extends string = string,
  Key extends PropertyKey = string,
  Model = string,
  // deno-lint-ignore no-explicit-any
  Params = any,
> extends GuardOptions, LogOptions {
  /** Where its rows are kept, if not in the API's database. It can then relate only to models that are kept there too. */
  readonly database?: Database;
  /** Once this is given, or the API has `auth`, an action with no rule is closed. */
  readonly access?: AccessRules<keyof Row & string, Rule<Model, Known, Key>>;
  /** Values that the server gives to fields, which callers then cannot write. `write` is for both actions. */
  readonly set?: {
    readonly [Key in "create" | "update" | "write"]?: {
      readonly [Name in keyof Row]?: (ctx: Context) => Row[Name] | undefined | Promise<Row[Name] | undefined>;
    };
  };
  /** Named filters, or functions that give one. */
  readonly scopes?: Readonly<Record<string, ScopeFilter<Model, Known, Key>>>;
  /** Scopes that hold for callers wherever the model appears. */
  readonly defaultScopes?: readonly ScopeUse[];
  /** A nullable timestamp field. A delete then sets it, and rows that have it are hidden. */
  readonly softDelete?: keyof Row & string;
  /** Runs around each of the model's operations. */
  readonly middleware?: OneOrMore<Middleware>;
  /** By action. Those of `write` run first, for each of `create`, `update` and `delete`. */
  readonly hooks?: { readonly [Key in Action | "write"]?: Hooks<Row, NoInfer<Params>> };
  /** Query parameters of its own, from `queryParams()`, which its hooks read as `ctx.queryParams`. */
  readonly queryParams?: QueryParams<Params>;
  /** Turns operations off, as in `{ delete: false }`, or sets their options. `false` gives the model no routes. */
  readonly operations?: false | { readonly [Name in Operation]?: boolean | OperationOptions };
  /** Whether one request may create many rows, or change or delete all that match a filter. `true` is all three. */
  readonly bulk?: boolean | { readonly create?: boolean; readonly patch?: boolean; readonly delete?: boolean };
  /** With `false`, a list has `meta.count` only if the request asks for it with `count=true`. */
  readonly count?: boolean;
  /** With `false`, a request's values skip their fields' checks and transforms, and only have to fit their columns. */
  readonly validate?: boolean;
}
