import type { KeyName, NamesMarked, ReadableName, RowOf, Value } from "../../core/model/row-types.ts";
import type { StandardOutput, StandardSchema } from "../../core/support/standard-schema.ts";
import type { Context, OperationContext, RegisteredState, User } from "../../core/operations/config/context.ts";
import type { Guard } from "../../core/operations/config/guards.ts";
import type { Instance, Service } from "./services.ts";
import type { Simplify } from "../../core/support/objects.ts";
import type {
  CallerTypes,
  Data,
  HookedAccess,
  Models,
  RegisteredData,
  UserAccess,
} from "../../core/api/access-types.ts";
import type { AnyModel, ModelTypes } from "../../core/api/model.ts";

/** A guard that sees the state which the guards of outer levels gave. */
export type TypedGuard<State> = (ctx: OperationContext & { readonly state: State }) => ReturnType<Guard>;

/** What a list of guards puts into `ctx.state`. */
type StateOf<Guards> = Guards extends readonly [(ctx: never) => infer Result, ...infer Rest]
  ? Merged<Exclude<Awaited<Result>, Response>> & StateOf<Rest>
  : unknown;

/** What one guard's result adds. If it may return nothing, each key may be missing. */
type Merged<Result> = [Extract<Result, object>] extends [never] ? unknown
  : [Result] extends [object] ? Result
  : Partial<Extract<Result, object>>;

type InstancesOf<Services> = {
  readonly [Name in keyof Services]: Services[Name] extends Service<infer Data, infer Methods> ? Instance<Data, Methods>
    : never;
};

interface WithHooks<Access> {
  /** The same data access, whose writes run their models' hooks if `hooks` is true. */
  with(options: { readonly hooks?: boolean }): Access;
}

interface TypedData<M extends Models>
  extends Pick<Data<M>, "models" | "db" | "batch" | "transaction">, WithHooks<HookedAccess<M, Data<M>>> {
  /** Data access under the caller's rules. */
  readonly asUser: UserAccess<M> & WithHooks<UserAccess<M>>;
}

interface UntypedData extends Pick<Context, "models" | "db">, WithHooks<Pick<Context, "models" | "db">> {
  /** Data access under the caller's rules. */
  readonly asUser: Pick<Context, "models"> & WithHooks<Pick<Context, "models">>;
}

/** A model's fields as callers have them, where a foreign key may show as a public id. */
type CallerEntries<M extends Models, T extends ModelTypes> = Extract<
  CallerTypes<M>[keyof M],
  { name: T["name"] }
>["entries"];

type IsUnion<T, All = T> = T extends unknown ? [All] extends [T] ? false : true : never;
type KeyOf<T extends ModelTypes, Part = Value<T["entries"][KeyName<T["entries"]>]>> = true extends
  IsUnion<NamesMarked<T["entries"], { primary: true }>> ? Part[] : Part;

interface TypedMember<M extends Models, T extends ModelTypes> {
  /** The row that the path names, as the caller sees it. */
  readonly row: RowOf<CallerEntries<M, T>, ReadableName<CallerEntries<M, T>>>;
  /** Its stored key, for `ctx.models`. */
  readonly key: KeyOf<T>;
}

/** What a controller gives to its handlers, beside their input. */
export type HandlerExtras<Guards = [], Services = Record<never, never>, M = undefined, Model = undefined> =
  & (M extends Models ? TypedData<M> : RegisteredData extends infer All extends Models ? TypedData<All> : UntypedData)
  & (Model extends AnyModel ? TypedMember<M extends Models ? M : { model: Model }, Model["~types"]> : unknown)
  & { readonly state: RegisteredState & StateOf<Guards>; readonly services: InstancesOf<Services> };

/** Behind a permission there is a user. */
export type UserBy<Permission> = undefined extends Permission ? unknown : { user: User };

/** The state that a controller's guards give. */
export type StateIn<From> = From extends { state: infer State } ? State : unknown;

type ParamsBy<Schema> = Schema extends StandardSchema ? StandardOutput<Schema> & Record<string, string>
  : Schema extends object ? Record<string, unknown>
  : Record<string, string>;
type QueryBy<Schema> = Schema extends StandardSchema ? StandardOutput<Schema>
  : Schema extends object ? Record<string, unknown>
  : Record<string, string | string[] | undefined>;
type BodyBy<Schema> = Schema extends StandardSchema ? StandardOutput<Schema>
  : Schema extends object ? unknown
  : undefined;

/** What the handler of one route sees. */
export type RouteContext<From, Params = undefined, Query = undefined, Body = undefined, Guards = []> = Simplify<
  & Pick<OperationContext, "user" | "request" | "requestId" | "env" | "operation" | "method" | "path" | "headers">
  & Omit<From, "state">
  & {
    readonly state: Simplify<StateIn<From> & StateOf<Guards>>;
    readonly params: ParamsBy<Params>;
    readonly query: QueryBy<Query>;
    readonly body: BodyBy<Body>;
  }
>;

/** What every handler sees in an API with these models. It is the type for a function that handlers call. */
export type HandlerContext<M extends Models | undefined = undefined> = Omit<
  RouteContext<HandlerExtras<[], Record<never, never>, M>>,
  "params" | "query" | "body"
>;
