import type { Entity, Relation } from "../model/entity.ts";

/** The methods that a route can have. HEAD and OPTIONS follow from them. */
export type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE";

/** The relation through which a nested route reaches its rows. */
export interface Nesting {
  readonly parent: Entity;
  readonly relation: Relation;
}

/** Where a path may go on beyond the route table: from a related row, as if that row were named at the top. */
export interface NestedPath extends Nesting {
  /** The path of the related row, such as `/api/artists/:id/albums/:childId`. */
  readonly path: string;
  /** The path of the same row by itself, such as `/api/albums/:id`. */
  readonly continuesAt: string;
}

/** Where a request is going. Its user and body come with its caller. */
export interface RouteRequest {
  /** The path's segments that stand for parameters, in order and still percent-encoded. */
  readonly segments: readonly string[];
  /** The nested paths that it took to reach the route. */
  readonly nestedPaths: readonly NestedPath[];
  /** The query string, without its `?`. */
  readonly search: string;
  /** Where a style has translated it: the same, read again with the fields that this caller turns out to see. */
  readonly searchFor?: () => string;
  header(name: string): string | null;
}
