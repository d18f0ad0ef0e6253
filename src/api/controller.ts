import type * as v from "valibot";
import type { AnySchema } from "../model/shorthands.ts";
import type { KeyName, ReadableName, RowOf, Value } from "../model/row-types.ts";
import type { Context, OperationContext, RegisteredState } from "../operations/context.ts";
import type { ControllerDefinition, ControllerSettings, RouteMapsOf, RouteSettings } from "../routes/definitions.ts";
import type { Instance, Service } from "../routes/services.ts";
import type { Simplify } from "../support/objects.ts";
import type { Data, Models, UserData } from "./access-types.ts";
import type { AnyModel } from "./model.ts";

/** A guard that sees the state which those before it gave. */
export type TypedGuard<State> = (ctx: OperationContext & { readonly state: State }) => unknown;

/** What a list of guards puts into `ctx.state`. */
export type StateOf<Guards> = Guards extends readonly [(ctx: never) => infer Given, ...infer Rest]
  ? (Awaited<Given> extends object ? Exclude<Awaited<Given>, Response> : unknown) & StateOf<Rest>
  : unknown;

type Loose = Pick<Context, "models" | "db">;
type Parsed<Schema, Otherwise> = Schema extends AnySchema ? v.InferOutput<Schema> : Otherwise;
type InstancesOf<Services> = {
  readonly [Name in keyof Services]: Services[Name] extends Service<infer Data, infer Methods> ? Instance<Data, Methods>
    : never;
};
type MemberOf<Model> = Model extends AnyModel ? {
    /** The row that the path names, as the caller sees it. */
    readonly row: RowOf<Model["~types"]["entries"], ReadableName<Model["~types"]["entries"]>>;
    /** Its stored key, for `ctx.models`. */
    readonly key: Value<Model["~types"]["entries"][KeyName<Model["~types"]["entries"]>]>;
  }
  : unknown;

/** What a controller gives to its handlers, beside their input. */
export type Given<Guards = [], Services = Record<never, never>, M = undefined, Model = undefined> =
  & (M extends Models ? Pick<Data<M>, "models" | "db"> & { readonly asUser: UserData<M> }
    : Loose & { readonly asUser: Pick<Loose, "models"> })
  & MemberOf<Model>
  & { readonly state: RegisteredState & StateOf<Guards>; readonly services: InstancesOf<Services> };

/** What every handler of an API with these models sees. It is the type for a function that handlers call. */
export type HandlerContext<M extends Models | undefined = undefined> = RouteContext<Given<[], Record<never, never>, M>>;

/** What a handler sees. `models` and `db` are trusted, and `asUser` is under the caller's rules. */
export type RouteContext<From = Given, Params = undefined, Query = undefined, Body = undefined, Guards = []> = Simplify<
  & Pick<OperationContext, "user" | "request" | "env" | "operation" | "method" | "path" | "headers">
  & Omit<From, "state">
  & {
    readonly state: Simplify<(From extends { state: infer State } ? State : unknown) & StateOf<Guards>>;
    readonly params: Params extends AnySchema
      ? v.InferOutput<Params> & Omit<Record<string, string>, keyof v.InferOutput<Params>>
      : Record<string, string>;
    readonly query: Parsed<
      Query,
      Query extends object ? Record<string, unknown> : Record<string, string | string[] | undefined>
    >;
    readonly body: Parsed<Body, Body extends object ? unknown : undefined>;
  }
>;

/** A hand-written route, with the types that a client needs. */
export interface TypedRoute<Params, Query, Body, Result> {
  readonly settings: RouteSettings;
  readonly handler: (ctx: never) => Result;
  /** Only for the type checker. */
  readonly "~input"?: { params: Params; query: Query; body: Body };
}

type Returned<Schema> = Schema extends AnySchema
  ? v.InferInput<Schema> | Response | Promise<v.InferInput<Schema> | Response>
  : unknown;

/** Declares a route: its schemas, guards and description, and its handler. */
export type RouteMaker<From> = <
  Result extends Returned<Answer>,
  Params extends object | undefined = undefined,
  Query extends object | undefined = undefined,
  Body extends object | undefined = undefined,
  Answer extends object | undefined = undefined,
  const Guards extends readonly TypedGuard<From extends { state: infer State } ? State : unknown>[] = [],
>(
  options: Omit<RouteSettings, "params" | "query" | "body" | "response" | "guards"> & {
    readonly params?: Params;
    readonly query?: Query;
    readonly body?: Body;
    readonly response?: Answer;
    readonly guards?: Guards;
  },
  handler: (ctx: RouteContext<From, Params, Query, Body, Guards>) => Result,
) => TypedRoute<Params, Query, Body, Result>;

/** Routes by method and path. Each is a handler, or what `route` gives. */
export type RouteMaps<From> = RouteMapsOf<
  ((ctx: RouteContext<From>) => unknown) | TypedRoute<unknown, unknown, unknown, unknown>
>;

/** A group of hand-written routes. */
export interface Controller<Prefix extends string = string, Routes = unknown> extends ControllerDefinition {
  /** Only for the type checker. */
  readonly "~types"?: { prefix: Prefix; routes: Routes };
}

/** What `controller` and `createApi`'s `routes` hand to their function. */
export const makeRoute: RouteMaker<never> = (settings, handler) => ({ settings: settings as RouteSettings, handler });

/**
 * Declares routes that share a prefix, tags, guards, a permission and services. With `model` they are member routes,
 * about one of its rows. `models` only gives `ctx.models` its types.
 *
 * ```ts
 * controller({ prefix: "/notes" }, (route) => ({
 *   GET: { "/": () => notes },
 *   POST: { "/": route({ body: Note, status: 201 }, ({ body }) => add(body)) },
 * }));
 * ```
 */
export function controller<
  Routes extends RouteMaps<Given<Guards, Services, M, Model>>,
  const Prefix extends string = "",
  const Guards extends readonly TypedGuard<RegisteredState>[] = [],
  Services extends ControllerSettings["services"] = Record<never, never>,
  M extends Models | undefined = undefined,
  Model extends AnyModel | undefined = undefined,
>(
  options: Omit<ControllerSettings, "prefix" | "guards" | "services" | "model" | "models"> & {
    readonly prefix?: Prefix;
    readonly guards?: Guards;
    readonly services?: Services;
    readonly model?: Model;
    readonly models?: M;
  },
  routes: (route: RouteMaker<Given<Guards, Services, M, Model>>) => Routes,
): Controller<Prefix, Routes> {
  return { settings: options as ControllerSettings, routes: routes(makeRoute as never) };
}
