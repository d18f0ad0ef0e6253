import type { Entity, Relation } from "../model/entity.ts";
import type { PageMeta } from "../operations/read.ts";
import type { Outcome, Work } from "../operations/work.ts";

/** The methods that a route can have. HEAD and OPTIONS follow from them. */
export type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE";

/** One record of the route table. */
export interface Route {
  readonly method: Method;
  /** Such as `/api/posts/:id`. */
  readonly path: string;
  /** What it does, such as `list`. */
  readonly operation: string;
  /** The model whose rows it is about. */
  readonly entity: Entity;
  /** A route that is turned off stays in the table, so that it can be told from one that never was. */
  readonly enabled: boolean;
  /** Adds the request's steps to the work. */
  handle(request: RouteRequest, work: Work): Outcome<Reply> | Promise<Outcome<Reply>>;
}

/** Where a path may go on beyond the table: from a related row, as if it were named at the top. */
export interface Descent {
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
  readonly descents: readonly Descent[];
}

/** A request, as far as a route needs it. */
export interface RouteRequest {
  /** The path's segments that stand for parameters, in order and still percent-encoded. */
  readonly segments: readonly string[];
  /** The descents that the path took to reach the route. */
  readonly descents: readonly Descent[];
  /** The query string, without its `?`. */
  readonly search: string;
  /** The JSON body. Where there is none, `fallback` stands for it if one is given. */
  body(fallback?: unknown): Promise<unknown>;
}

/** What a route answers, before it is put in a wire format. */
export interface Reply {
  readonly status: number;
  readonly data: unknown;
  readonly meta?: PageMeta;
  /** The path of a row that was created. */
  readonly location?: string;
  /** The query string of the next page. */
  readonly next?: string;
}
