import type { ModelData, Models } from "./api/access-types.ts";
import type { Auth, FetchHandler } from "./http/handler.ts";
import type { InnerRequest } from "./http/inner-request.ts";
import type { WireStyle } from "./http/style.ts";
import type { Entity, FilterParameter } from "./model/entity.ts";
import type { Entries } from "./model/row-types.ts";
import type { Runtime } from "./operations/access/caller.ts";
import type { Middleware, OperationContext } from "./operations/config/context.ts";
import type { Operation } from "./operations/config/options.ts";
import type { AroundWrite } from "./operations/config/write-context.ts";
import type { ApiConfig } from "./routes/api-config.ts";
import type { Endpoint } from "./routes/endpoint.ts";
import type { ListFormat } from "./routes/formats.ts";
import type { ModelRouteHandler, PluginModelRoute } from "./routes/model-route.ts";
import type { PluginRoute, RouteHandler } from "./routes/plugin-route.ts";
import type { Resource } from "./routes/resource.ts";
import type { Route } from "./routes/route.ts";
import type { Router } from "./routes/router.ts";
import type { Capability } from "./store/capabilities.ts";
import type { Attachment } from "./store/database.ts";
import type { PluginDialect, SchemaObject } from "./store/plugin-schema.ts";
import type { ConfigErrors } from "./support/config-errors.ts";
import type { Components } from "./support/json-schema.ts";

/**
 * Extends an API, as an item of `createApi`'s `plugins`. `Members` is what it adds to the API object, and `Own` is its
 * own models.
 *
 * ```ts
 * const ping: Plugin = {
 *   name: "ping",
 *   setup: (host) => ({ routes: [host.route({ method: "GET", path: "/_ping" }, () => ({ data: "pong" }))] }),
 * };
 * ```
 */
export interface Plugin<Members = unknown, Own extends Models = Models> {
  /** No two plugins of an API have the same name. */
  readonly name: string;
  /** The names of the plugins that must come before it in the list. */
  readonly dependsOn?: readonly string[];
  /** What it needs of a database. `createApi` refuses one that lacks any of these, also one of a single model. */
  readonly requires?: readonly Capability[];
  /**
   * Its own models, which are migrated with the application's and have no routes. Trusted code finds them in
   * `api.models` and `ctx.models`, though not among the keys. Other models may have relations to them, and callers then
   * see only the rows that the plugin's `access` rules allow. To type one, also list it in the application's `models`.
   */
  readonly models?: Own;
  /** Fields to add to one of the application's models, which has not been checked yet. Every store keeps them. */
  fields?(model: { readonly name: string; readonly entries: Entries }): Entries;
  /** The columns, indexes, triggers and tables that it needs for a model's table in SQL, each after those it uses. */
  schema?(model: Entity, dialect: PluginDialect): readonly SchemaObject[];
  /** Query parameters that filter every model's lists. */
  readonly parameters?: readonly FilterParameter[];
  /** As the `auth` option of `createApi`. It also closes every model that has no rule. */
  readonly auth?: Auth;
  /** For an operation, the one whose switch, guards, middleware and scopes it takes where it has none of its own. */
  readonly fallbackOperations?: { readonly [Name in Operation]?: Operation };
  /** Runs once, within `createApi`, and must do no I/O. */
  setup?(host: Host<Own>): PluginParts<Members, Own>;
}

/** What a plugin adds to an API. */
export interface PluginParts<Members = unknown, Own extends Models = Models> {
  /** Records for the route table, from `host.route`. */
  readonly routes?: readonly Route[];
  /** Routes for every model, from `host.modelRoute`. */
  readonly modelRoutes?: readonly Endpoint[];
  /** @internal Gives an endpoint to use in place of one that the core has for every model. */
  adaptEndpoint?(endpoint: Endpoint): Endpoint;
  /** Other formats than JSON for lists. */
  readonly formats?: readonly ListFormat[];
  /** JSON Schemas by name, to which its routes' descriptions refer as `#/components/schemas/<name>`. */
  readonly schemas?: Components;
  /** The request headers that it reads on a route, each with its description. */
  requestHeaders?(route: Route): Readonly<Record<string, string>> | undefined;
  /**
   * Wraps the handler. The first plugin's wrapper is the outermost. This runs again for each `api.process`, so keep
   * state in `setup`.
   */
  wrapFetch?(next: FetchHandler): FetchHandler;
  /** Runs around every operation, and so around each part of a batch, outside the application's own middleware. */
  readonly middleware?: Middleware;
  /**
   * Runs around every write to models, whether a request, the application or the plugin itself made it. It does not
   * run again for the writes passed to `write.add`.
   */
  readonly aroundWrite?: AroundWrite;
  /** Returns members for the API object. It runs again for each `api.with({ env })`; `api.with({ user })` lacks them. */
  api?(scope: ApiScope<Own>): Members;
  /** Throws while the plugin cannot serve requests yet. */
  ready?(ctx: OperationContext): void | Promise<void>;
  /** Runs when the API is closed, before its database is. */
  close?(): unknown;
}

/** Trusted access to the data for one set of a Worker's bindings. */
export interface ApiScope<Own extends Models = Models> extends ModelData<Own> {
  readonly env: unknown;
  /** Set where nothing may be written. It says why, and is the message for a write to throw. */
  readonly readOnlyReason: string | undefined;
}

/** What an API gives to a plugin. */
export interface Host<Own extends Models = Models> {
  /** What comes before every path, such as `/api`. */
  readonly basePath: string;
  /** Every model, with the plugins' own after the application's. */
  readonly entities: readonly Entity[];
  readonly plugins: readonly Plugin[];
  readonly auth: Auth | undefined;
  readonly style: WireStyle;
  /** Makes a route below the base path. The API's middleware and guards run before its handler. */
  route(route: PluginRoute, handler: RouteHandler): Route;
  /** Makes a route for every model, under the switch, guards, middleware and rule of the operation that it follows. */
  modelRoute(route: PluginModelRoute, handler: ModelRouteHandler): Endpoint;
  /** The whole route table. It is complete only once `createApi` has returned. */
  routes(): readonly Route[];
  /** What each plugin has added. It is complete only once `createApi` has returned. */
  parts(): readonly PluginParts[];
  /** Sends a request in the default style as the user of `ctx`, through its route's guards, rules and hooks. */
  dispatch(ctx: OperationContext, request: InnerRequest): Promise<Response>;
  /** Trusted access to the plugin's models and the application's. */
  data(env: unknown): ModelData<Own>;
  /** Writes an error to the API's log. */
  logError(message: string, cause: unknown): void;
  /** Notes a mistake in the configuration. `createApi` then throws, and lists it with any others. */
  addError(where: string, message: string): void;
  /** @internal The engine's own objects, for plugins that plan steps themselves. They may change in any release. */
  readonly engine: Engine;
}

/** @internal */
export interface Engine {
  readonly config: ApiConfig;
  readonly runtime: Runtime;
  readonly database: Attachment;
  readonly resources: ReadonlyMap<Entity, Resource>;
  /** The application's models, by the names that `api.models` has. */
  readonly named: ReadonlyMap<string, Entity>;
  readonly configErrors: ConfigErrors;
  router(): Router;
}
