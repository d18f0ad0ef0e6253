import { MethodNotAllowedError, NotFoundError } from "../support/errors.ts";
import { show } from "../support/text.ts";
import type { NestedPath } from "./request.ts";
import type { Route, RouteTable } from "./route.ts";

interface Node {
  readonly literals: Map<string, Node>;
  parameter?: Node;
  /** For a path that ends in `/*`. */
  rest?: Node;
  readonly routes: Route[];
  nestedPath?: { readonly nestedPath: NestedPath; readonly into: Node };
}

/** The routes at a path, with what the path said on the way there. */
export interface Match {
  readonly routes: readonly Route[];
  readonly segments: readonly string[];
  readonly nestedPaths: readonly NestedPath[];
}

const MAX_SEGMENTS = 64;

/** Finds routes by path, in a time that does not grow with the table. A literal segment wins over a parameter. */
export class Router {
  readonly #root = newNode();

  constructor({ routes, nestedPaths }: RouteTable) {
    for (const route of routes) this.#nodeAt(route.path).routes.push(route);
    for (const nestedPath of nestedPaths) {
      this.#nodeAt(nestedPath.path).nestedPath = { nestedPath, into: this.#nodeAt(nestedPath.continuesAt) };
    }
  }

  /** The routes at a path. Throws if there are none. */
  match(path: string): Match {
    const match = this.find(path);
    if (!match) throw noRoute(path);
    return match;
  }

  /** The routes at a path, if it has any. */
  find(path: string): Match | undefined {
    const parts = partsOf(path);
    const match = { routes: [], segments: [], nestedPaths: [] };
    return parts.length <= MAX_SEGMENTS && walk(this.#root, parts, 0, match) ? match : undefined;
  }

  #nodeAt(path: string): Node {
    let node = this.#root;
    for (const part of path.slice(1).split("/")) {
      if (part.startsWith(":")) node = node.parameter ??= newNode();
      else if (part === "*") node = node.rest ??= newNode();
      else {
        const next = node.literals.get(part) ?? newNode();
        node.literals.set(part, next);
        node = next;
      }
    }
    return node;
  }
}

/** A match in progress. A branch that fails removes what it added. */
interface Trail {
  routes: readonly Route[];
  readonly segments: string[];
  readonly nestedPaths: NestedPath[];
}

function walk(node: Node, parts: readonly string[], at: number, trail: Trail): boolean {
  if (at === parts.length) return (trail.routes = node.routes).length > 0;
  if (walkBelow(node, parts, at, trail)) return true;
  if (node.rest) return walk(node.rest, parts, parts.length, trail);
  if (!node.nestedPath) return false;
  trail.nestedPaths.push(node.nestedPath.nestedPath);
  if (walkBelow(node.nestedPath.into, parts, at, trail)) return true;
  trail.nestedPaths.pop();
  return false;
}

function walkBelow({ literals, parameter }: Node, parts: readonly string[], at: number, trail: Trail): boolean {
  const literal = literals.get(decoded(parts[at]));
  if (literal && walk(literal, parts, at + 1, trail)) return true;
  if (!parameter || parts[at] === "") return false;
  trail.segments.push(parts[at]);
  if (walk(parameter, parts, at + 1, trail)) return true;
  trail.segments.pop();
  return false;
}

/** The problem for a path that the API lacks. */
export function noRoute(path: string): NotFoundError {
  return new NotFoundError(`There is no route at ${show(path)}`, { code: "ROUTE_NOT_FOUND" });
}

/** The segments of a path, without a trailing empty one. This is several times as fast as `split`. */
function partsOf(path: string): string[] {
  const parts: string[] = [];
  let start = 1;
  for (let slash; (slash = path.indexOf("/", start)) >= 0; start = slash + 1) parts.push(path.slice(start, slash));
  if (start < path.length || parts.length === 0) parts.push(path.slice(start));
  return parts;
}

function newNode(): Node {
  return { literals: new Map(), routes: [] };
}

function decoded(part: string): string {
  try {
    return part.includes("%") ? decodeURIComponent(part) : part;
  } catch {
    return part;
  }
}

/** The methods that a path answers. */
export function allowedMethods({ routes }: Match): string[] {
  const methods = routes.filter(({ enabled }) => enabled).map(({ method }) => method);
  return [...methods.flatMap((method) => method === "GET" ? ["GET", "HEAD"] : method), "OPTIONS"];
}

/** The route for a method. Throws if the path has none, or if it is turned off. */
export function routeFor(match: Match, method: string): Route {
  const route = match.routes.find((candidate) => candidate.method === method);
  if (route?.enabled) return route;
  const allowed = allowedMethods(match);
  if (!route) throw new MethodNotAllowedError(`This path does not take ${method}, only ${allowed.join(", ")}`, allowed);
  const detail = `The operation ${route.operation} is turned off for ${route.entity?.name}`;
  throw new MethodNotAllowedError(detail, allowed, { code: "METHOD_DISABLED" });
}
