import type { CallerTypes, Models } from "../core/api/access-types.ts";
import type { StandardInput, StandardSchema } from "../core/support/standard-schema.ts";
import type { Method } from "../core/routes/request.ts";
import type { Simplify } from "../core/support/objects.ts";
import type { FilesClient, ModelClient, Serialized } from "./model-types.ts";
import type { CallOptions } from "./send.ts";

/** What the client reads of a controller's type. It is spelled out here, so that the client needs no plugin. */
interface ControllerShape<Prefix extends string, Routes, Within = unknown> {
  readonly "~types"?: { prefix: Prefix; routes: Routes; within: Within };
}

/** The same for a route that has schemas. */
interface RouteShape<Params, Query, Body> {
  readonly handler: unknown;
  readonly "~input"?: { params: Params; query: Query; body: Body };
}

type JoinedPath<Prefix extends string, Path> = Path extends "/" ? (Prefix extends "" ? "/" : Prefix)
  : `${Prefix}${Path & string}`;

/** The controllers whose prefix lies within the path of the model `Name`, or for `unknown` within the base path. */
type ControllersUnder<Controllers, Name> = Controllers extends ControllerShape<string, unknown, infer Own>
  ? [Own, Name] extends [Name, Own] ? Controllers : never
  : never;

/** Each hand-written route of some controllers for one method, as `{ path, route }`. */
type DeclaredRoutes<Controllers, Verb> = Controllers extends ControllerShape<infer Prefix, infer Routes>
  ? Verb extends keyof Routes ? {
      [Path in keyof Routes[Verb]]: { path: JoinedPath<Prefix, Path>; route: Routes[Verb][Path] };
    }[keyof Routes[Verb]]
  : never
  : never;

type ParamName<Path> = Path extends `${string}/:${infer Rest}`
  ? Rest extends `${infer Name}/${infer More}` ? Name | ParamName<`/${More}`> : Rest
  : never;
type Param<Schema, Name> = Schema extends StandardSchema
  ? Name extends keyof StandardInput<Schema> ? StandardInput<Schema>[Name] : string | number
  : string | number;
type ParamsPart<Path, Schema> = [ParamName<Path>] extends [never] ? unknown
  : { params: { [Name in ParamName<Path>]: Param<Schema, Name> } };

type QueryPart<Schema> = Schema extends StandardSchema
  ? Record<never, never> extends StandardInput<Schema> ? { query?: StandardInput<Schema> }
  : { query: StandardInput<Schema> }
  : { query?: Record<string, unknown> };

type BodyPart<Schema> = Schema extends StandardSchema
  ? undefined extends StandardInput<Schema> ? { body?: StandardInput<Schema> } : { body: StandardInput<Schema> }
  : Schema extends object ? { body?: unknown }
  : unknown;

type RouteCallInput<Path, Route> = Simplify<
  & (Route extends RouteShape<infer Params, infer Query, infer Body>
    ? ParamsPart<Path, Params> & QueryPart<Query> & BodyPart<Body>
    : ParamsPart<Path, undefined> & QueryPart<undefined>)
  & CallOptions
>;

type HandlerReturn<Route> = Route extends (ctx: never) => infer Given ? Given
  : Route extends { handler(ctx: never): infer Given } ? Given
  : never;

type CallArguments<Given> = Record<never, never> extends Given ? [input?: Given] : [input: Given];
type RouteAt<Routes, Path> = Routes extends { path: Path; route: infer Route } ? Route : never;

/** Calls a hand-written route by its path as it was declared. */
export type RouteCaller<Routes extends { path: unknown }> = <Path extends string>(
  // An unknown path takes any input, so that the error is about the path and lists the known ones.
  path: Path extends Routes["path"] ? Path : Routes["path"],
  ...input: Path extends Routes["path"] ? CallArguments<RouteCallInput<Path, RouteAt<Routes, Path>>> : [input?: unknown]
) => Promise<Serialized<Awaited<HandlerReturn<RouteAt<Routes, Path>>>>>;

type RouteCallers<Controllers> = { readonly [Verb in Method]: RouteCaller<DeclaredRoutes<Controllers, Verb>> };

/** Any API's type. */
export interface AnyApi {
  readonly "~types"?: { models: Models; controllers: unknown };
}

/** An API's models as its callers see them, by name. */
export type ModelsOf<A extends AnyApi> = CallerTypes<NonNullable<A["~types"]>["models"]>;
type NameOf<Model> = Model extends { name: infer Name } ? Name : never;
type ControllersOf<A extends AnyApi, Name> = ControllersUnder<NonNullable<A["~types"]>["controllers"], Name>;

/** One request of a batch. Its path follows the base path. */
interface BatchRequest {
  readonly method: Method;
  readonly path: string;
  readonly body?: unknown;
  readonly headers?: Readonly<Record<string, string>>;
}

/** The client of an API. `GET`, `POST` and the rest call its hand-written routes. */
export type Client<A extends AnyApi> = RouteCallers<ControllersOf<A, unknown>> & {
  /** Only for the type checker. */
  readonly "~api"?: A;
  /** Each model's generated routes, and those of its member routes that have no prefix. */
  readonly models: {
    readonly [Name in keyof ModelsOf<A>]:
      & ModelClient<ModelsOf<A>[keyof ModelsOf<A>], ModelsOf<A>[Name]>
      & FilesClient<ModelsOf<A>[keyof ModelsOf<A>], ModelsOf<A>[Name]>
      & RouteCallers<ControllersOf<A, NameOf<ModelsOf<A>[Name]>>>;
  };
  /** Runs requests to generated routes, all or nothing. */
  batch(requests: readonly BatchRequest[], options?: CallOptions): Promise<{ status: number; data: unknown }[]>;
};
