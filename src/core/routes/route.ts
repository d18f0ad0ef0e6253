import type { Entity } from "../model/entity.ts";
import type { Limits } from "../model/limits.ts";
import type { Caller } from "../operations/access/caller.ts";
import type { Middleware, OperationContext, Reply } from "../operations/config/context.ts";
import type { Outcome, UnitOfWork } from "../operations/unit-of-work/unit-of-work.ts";
import type { ReplyDescription } from "./description.ts";
import type { Endpoint } from "./endpoint.ts";
import type { Method, NestedPath, Nesting, RouteRequest } from "./request.ts";

/** One record of the route table. */
export interface Route {
  readonly method: Method;
  /** Such as `/api/posts/:id`. A last `/*` stands for all that follows. */
  readonly path: string;
  /** What it does, such as `list`. */
  readonly operation: string;
  /** The model whose rows it is about, if there is one. */
  readonly entity?: Entity;
  /** A disabled route stays in the table, so that it can be distinguished from one that does not exist. */
  readonly enabled: boolean;
  /** Whether all that it does is one write to models, around which `aroundWrite` runs. */
  readonly writes: boolean;
  /** Set where `auth` is not asked who the caller is, and no middleware or guard runs. */
  readonly anonymous?: boolean;
  /** What `auth.check` must grant, or `undefined` where it is not asked. */
  readonly permissions?: readonly string[];
  /** A route that is not a model's is left out of the OpenAPI document unless it has this. */
  readonly description?: ReplyDescription;

  /** @internal */
  readonly limits: Limits;
  /** @internal Whether the application's code may have to run within its transaction. */
  readonly mayHold?: boolean;
  /** @internal What the API's style translates: everything, only errors, or nothing. */
  readonly styled: "all" | "errors" | "nothing";
  /** @internal For a model's route: what it was made from. */
  readonly generated?: { readonly endpoint: Endpoint; readonly nesting?: Nesting };
  /** @internal For an application's route: its name in error messages, and its own check for a clash. */
  readonly declared?: {
    readonly owner: string;
    /** Why it cannot be added, given the route that has its path and the operation ids that are taken. */
    clashWith(other: Route | undefined, operationIds: ReadonlySet<string>): string | undefined;
  };
  /** @internal Where a parameter of the path names a row of `entity`: its position among them. */
  readonly keyParameter?: number;
  /** @internal What runs around it, outermost first. The table adds the API's own to a plugin's route. */
  readonly middleware: readonly Middleware[];
  /** @internal */
  open(request: RouteRequest, work: UnitOfWork): OpenedRoute;
  /** @internal Takes a request that may need several passes through the route. A batch does not call it. */
  readonly serve?: (request: RouteRequest, caller: Caller, pass: Pass) => Promise<Reply | Response>;
}

/** Handles one request to a route. */
export type Pass = (route: Route, caller: Caller) => Promise<Reply | Response>;

/** A request to a route, before anything of it has run. */
export interface OpenedRoute {
  /** What its middleware is given. */
  context(): OperationContext;
  /** Adds its steps to the unit of work. */
  plan(): Promise<Outcome<Reply>>;
}

/** Every route of an API. */
export interface RouteTable {
  readonly routes: readonly Route[];
  readonly nestedPaths: readonly NestedPath[];
}

/** A route of a model that was made from an endpoint. */
export type GeneratedRoute = Route & Required<Pick<Route, "entity" | "generated">>;

/** Whether a route was made from an endpoint. */
export function isGenerated(route: Route): route is GeneratedRoute {
  return route.generated !== undefined;
}
