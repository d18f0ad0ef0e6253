import type { Entity, Relation } from "../model/entity.ts";
import type { Limits } from "../model/limits.ts";
import type { Middleware, OperationContext, Reply } from "../operations/config/context.ts";
import type { Caller } from "../operations/access/caller.ts";
import type { Outcome, UnitOfWork } from "../operations/unit-of-work/unit-of-work.ts";
import type { Endpoint } from "./endpoint.ts";
import type { ResolvedRoute } from "../../plugins/controllers/hand-written.ts";

/** The methods that a route can have. HEAD and OPTIONS follow from them. */
export type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE";

/** One record of the route table. */
export interface Route {
  readonly method: Method;
  /** Such as `/api/posts/:id`. */
  readonly path: string;
  /** What it does, such as `list`. */
  readonly operation: string;
  /** The model whose rows it is about, if there is one. */
  readonly entity: Entity | undefined;
  /** A route that is turned off stays in the table, so that it can be told from one that never was. */
  readonly enabled: boolean;
  readonly limits: Limits;
  /** Whether it changes rows as steps of its work, which a batch and an idempotency key rely on. */
  readonly writes: boolean;
  /** Whether the application's code may have to run within its transaction. */
  readonly mayHold?: boolean;
  /** Set where no one is asked who they are. */
  readonly anonymous?: true;
  /** What `auth.check` must grant, or `undefined` where it is not asked. */
  readonly permissions?: readonly string[];
  /** What it was made from, for the OpenAPI document. */
  readonly generated?: Pick<Endpoint, "keys" | "conditional" | "csv"> & {
    readonly nesting?: Pick<NestedPath, "parent" | "relation">;
  };
  readonly declared?: ResolvedRoute;
  /** What runs around it, outermost first. */
  readonly middleware: readonly Middleware[];
  open(request: RouteRequest, work: UnitOfWork): OpenedRoute;
  /** Takes a request before any middleware, where it is not one pass through the route. A batch does not call it. */
  readonly serve?: (request: RouteRequest, caller: Caller, pass: Pass) => Promise<Reply | Response>;
}

/** Takes a request through a route once. */
export type Pass = (route: Route, caller: Caller) => Promise<Reply | Response>;

/** A request to a route, before anything of it has run. */
export interface OpenedRoute {
  /** What its middleware is given. */
  context(): OperationContext;
  /** Adds its steps to the work. */
  plan(): Promise<Outcome<Reply>>;
}

/** Where a path may go on beyond the table: from a related row, as if it were named at the top. */
export interface NestedPath {
  /** The path of the related row, such as `/api/artists/:id/albums/:childId`. */
  readonly path: string;
  /** The path of the same row by itself, such as `/api/albums/:id`. */
  readonly continuesAt: string;
  readonly parent: Entity;
  readonly relation: Relation;
}

/** Every route of an API. */
export interface RouteTable {
  readonly routes: readonly Route[];
  readonly nestedPaths: readonly NestedPath[];
}

/** Where a request is going. Its user and body come with its session. */
export interface RouteRequest {
  /** The path's segments that stand for parameters, in order and still percent-encoded. */
  readonly segments: readonly string[];
  /** The descents that the path took to reach the route. */
  readonly nestedPaths: readonly NestedPath[];
  /** The query string, without its `?`. */
  readonly search: string;
  /** Where a style has translated it: the same, read again with the fields that this caller turns out to see. */
  readonly searchFor?: () => string;
  header(name: string): string | null;
}
