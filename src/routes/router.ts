import { MethodNotAllowedError, NotFoundError } from "../support/errors.ts";
import { show } from "../support/text.ts";
import type { Descent, Route, RouteTable } from "./route.ts";

interface Node {
  readonly literals: Map<string, Node>;
  parameter?: Node;
  readonly routes: Route[];
  descent?: { readonly descent: Descent; readonly into: Node };
}

/** The routes at a path, with what the path said on the way there. */
export interface Match {
  readonly routes: readonly Route[];
  readonly segments: readonly string[];
  readonly descents: readonly Descent[];
}

const MAX_SEGMENTS = 64;

/** Finds routes by path, in a time that does not grow with the table. A literal segment wins over a parameter. */
export class Router {
  readonly #root = newNode();

  constructor({ routes, descents }: RouteTable) {
    for (const route of routes) this.#nodeAt(route.path).routes.push(route);
    for (const descent of descents) {
      this.#nodeAt(descent.path).descent = { descent, into: this.#nodeAt(descent.continuesAt) };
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
    const parts = path.slice(1, path.length > 1 && path.endsWith("/") ? -1 : undefined).split("/");
    const segments: string[] = [];
    const descents: Descent[] = [];

    function walk(node: Node | undefined, at: number): Node | undefined {
      if (!node || at === parts.length) return node?.routes.length ? node : undefined;
      return below(node, at) ?? (node.descent && trying(descents, node.descent.descent, node.descent.into, at, below));
    }
    function below(node: Node, at: number): Node | undefined {
      const literal = walk(node.literals.get(decoded(parts[at])), at + 1);
      return literal ??
        (node.parameter && parts[at] !== "" ? trying(segments, parts[at], node.parameter, at + 1, walk) : undefined);
    }
    function trying<T>(taken: T[], item: T, node: Node, at: number, go: typeof below): Node | undefined {
      taken.push(item);
      return go(node, at) ?? void taken.pop();
    }

    const found = parts.length <= MAX_SEGMENTS && walk(this.#root, 0);
    return found ? { routes: found.routes, segments, descents } : undefined;
  }

  #nodeAt(path: string): Node {
    let node = this.#root;
    for (const part of path.slice(1).split("/")) {
      if (part.startsWith(":")) node = node.parameter ??= newNode();
      else node = node.literals.get(part) ?? node.literals.set(part, newNode()).get(part)!;
    }
    return node;
  }
}

/** The problem for a path that the API lacks. */
export function noRoute(path: string): NotFoundError {
  return new NotFoundError(`There is no route at ${show(path)}`, { code: "ROUTE_NOT_FOUND" });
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
