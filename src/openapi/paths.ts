import type { Route } from "../routes/route.ts";
import { Names } from "./names.ts";
import { parameterNames } from "./operation.ts";

/** A path of the document, with the routes at it. */
export interface Template {
  /** Such as `/api/posts/{id}`. */
  readonly path: string;
  /** The names of its parameters, in order. */
  readonly names: readonly string[];
  readonly routes: readonly Route[];
}

/** OpenAPI takes paths that differ only in the names of their parameters for one, so the first route's names stand. */
export function templatesOf(routes: readonly Route[], prefix: string): Template[] {
  const byShape = Map.groupBy(routes, ({ path }) => path.replace(/\/:\w+/g, "/:"));
  return Array.from(byShape, ([shape, alike]) => {
    const taken = new Names();
    const names = parameterNames(alike[0].path).map((name) => taken.claim(name));
    let next = 0;
    const path = encodeURI(prefix + shape).replaceAll("/:", () => `/{${names[next++]}}`);
    return { path, names, routes: alike };
  });
}
