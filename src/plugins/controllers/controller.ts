import type { StandardInput, StandardSchema } from "../../core/support/standard-schema.ts";
import type { RegisteredState } from "../../core/operations/config/context.ts";
import type { ControllerDefinition, ControllerSettings, RouteMapsOf, RouteSettings } from "./definitions.ts";
import type { Models } from "../../core/api/access-types.ts";
import type { HandlerContext, HandlerExtras, RouteContext, StateIn, TypedGuard, UserBy } from "./handler-types.ts";
import type { AnyModel } from "../../core/api/model.ts";
import { loadMember } from "./member.ts";

export type { HandlerContext, HandlerExtras };

/** A hand-written route, with the types that a client needs. */
export interface TypedRoute<Params, Query, Body, Result> {
  readonly settings: RouteSettings;
  readonly handler: (ctx: never) => Result;
  /** Only for the type checker. */
  readonly "~input"?: { params: Params; query: Query; body: Body };
}

/** The options of one route. Each schema is a Standard Schema, such as Valibot's, or plain JSON Schema. */
interface HandlerOptions<Params, Query, Body, Described, ResponseSchema, Guards>
  extends Omit<RouteSettings, "params" | "query" | "body" | "requestBody" | "response" | "guards"> {
  /** An object schema for the path's parameters. Text is read by the type that it has for each. */
  readonly params?: Params;
  /** The same for the query string. */
  readonly query?: Query;
  /** The schema of the JSON body. Without one, the body is left unread in `ctx.request`. */
  readonly body?: Body;
  /** An OpenAPI request body. Its schema for JSON serves where there is no `body`. */
  readonly requestBody?: Described;
  /** The schema of the value that the handler returns. */
  readonly response?: ResponseSchema;
  /** Run after those of the API and the controller. */
  readonly guards?: Guards;
}

/** Inferred from an optional member, `Permission` would lose the `undefined` of a value that may be missing. */
type InferPermission<Permission> = { readonly permission: Permission } | { readonly permission?: undefined };

type Awaitable<T> = T | Promise<T>;
type Returned<Schema> = Schema extends StandardSchema ? Awaitable<StandardInput<Schema> | Response> : unknown;
type Either<First, Second> = First extends object ? First : Second;

/** Declares a route: its schemas, guards and description, and its handler. */
export type RouteMaker<From> = <
  Result extends Returned<ResponseSchema>,
  Params extends object | undefined = undefined,
  Query extends object | undefined = undefined,
  Body extends object | undefined = undefined,
  Described extends object | undefined = undefined,
  ResponseSchema extends object | undefined = undefined,
  const Guards extends readonly TypedGuard<StateIn<From>>[] = readonly TypedGuard<StateIn<From>>[],
  Permission extends RouteSettings["permission"] = undefined,
>(
  options: HandlerOptions<Params, Query, Body, Described, ResponseSchema, Guards> & InferPermission<Permission>,
  handler: (ctx: RouteContext<From & UserBy<Permission>, Params, Query, Either<Body, Described>, Guards>) => Result,
) => TypedRoute<NoInfer<Params>, NoInfer<Query>, NoInfer<Either<Body, Described>>, Result>;

/** Routes by method and path. Each is a handler, or what `route` gives. */
export type RouteMaps<From> = RouteMapsOf<
  ((ctx: RouteContext<From>) => unknown) | TypedRoute<unknown, unknown, unknown, unknown>
>;

/** A group of hand-written routes. Its prefix lies within the base path, or within the path of the model `Within`. */
export interface Controller<Prefix extends string = string, Routes = unknown, Within = unknown>
  extends ControllerDefinition {
  /** Only for the type checker. */
  readonly "~types"?: { prefix: Prefix; routes: Routes; within: Within };
}

/** The options of {@link controller}. */
interface ControllerOptions<Prefix, Base, Guards, Services, M, Model>
  extends Pick<ControllerSettings, "tags" | "permission"> {
  /** What comes before each of its paths, below the base path. It may have parameters. */
  readonly prefix?: Prefix;
  /** Replaces the API's base path. */
  readonly basePath?: Base;
  /** Run before each of its routes, after those of the API. */
  readonly guards?: Guards;
  /** What its handlers find in `ctx.services`. */
  readonly services?: Services;
  /** Makes its routes member routes, about the row that the last parameter of the prefix names. */
  readonly model?: Model;
  /** The API's models. They only give `ctx.models`, `ctx.db` and `ctx.asUser` their types. */
  readonly models?: M;
}

/**
 * Routes without their handlers' context types, which would push the declaration of a small API past the compiler's
 * limit of a megabyte. The `& unknown` keeps this alias's name out of the declaration too.
 */
export type Signatures<Routes> =
  & {
    [Verb in keyof Routes]: {
      [Path in keyof Routes[Verb]]: Routes[Verb][Path] extends (ctx: never) => infer Result ? () => Result
        : Routes[Verb][Path];
    };
  }
  & unknown;

/** A controller, typed by where a client finds it. One with a base path of its own is out of a client's reach. */
type Located<Prefix extends string, Base, Model, Routes> = Base extends string ? Controller<Prefix, unknown>
  : [Prefix, Model] extends ["", { name: infer Name }] ? Controller<"/:id", Routes, Name>
  : Controller<Prefix, Routes>;

/** What `controller` and `createApi`'s `routes` hand to their function. */
export const makeRoute = ((settings: RouteSettings, handler: unknown) => ({ settings, handler })) as RouteMaker<never>;

/**
 * Declares routes that share a prefix, tags, guards, a permission and services.
 *
 * ```ts
 * controller({ prefix: "/notes" }, (route) => ({
 *   GET: { "/": () => notes },
 *   POST: { "/": route({ body: Note, status: 201 }, ({ body }) => add(body)) },
 * }));
 * ```
 */
export function controller<
  Routes extends RouteMaps<HandlerExtras<Guards, Services, M, Model> & UserBy<Permission>>,
  const Prefix extends string = "",
  Base extends string | undefined = undefined,
  const Guards extends readonly TypedGuard<RegisteredState>[] = readonly TypedGuard<RegisteredState>[],
  Services extends ControllerSettings["services"] = Record<never, never>,
  M extends Models | undefined = undefined,
  Model extends AnyModel | undefined = undefined,
  Permission extends ControllerSettings["permission"] = undefined,
>(
  options: ControllerOptions<Prefix, Base, Guards, Services, M, Model> & InferPermission<Permission>,
  routes: (route: RouteMaker<HandlerExtras<Guards, Services, M, Model> & UserBy<Permission>>) => Routes,
): Located<Prefix, Base, Model, Signatures<Routes>>;
export function controller(settings: object, routes: (route: RouteMaker<never>) => object): ControllerDefinition {
  if (typeof routes !== "function") {
    throw new TypeError("controller() takes its options and then a function, as in (route) => ({ GET: { ... } })");
  }
  return { settings, routes: routes(makeRoute), loadMember };
}
