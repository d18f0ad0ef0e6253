import type { ConfigErrors } from "../support/config-errors.ts";
import type { ApiConfig } from "./api-config.ts";
import type { Route } from "./route.ts";

/**
 * Adds the plugins' routes to those of the models, each within the API's middleware. Two routes for one request are an
 * error, unless the application wrote one of them and said that it replaces the other.
 */
export function mergeRoutes(
  generated: readonly Route[],
  added: readonly Route[],
  api: ApiConfig,
  configErrors: ConfigErrors,
): Route[] {
  const keyOf = ({ method, path }: Route): string => `${method} ${path.replace(/\/:\w+/g, "/:")}`;
  const table = new Map(generated.map((route) => [keyOf(route), route]));
  const operationIds = new Set<string>();
  for (const route of [...added.filter(({ declared }) => !declared), ...added.filter(({ declared }) => declared)]) {
    const where = `${route.method} ${route.path}`;
    const clash = clashOf(route, table.get(keyOf(route)));
    if (clash) configErrors.add(where, clash);
    else if (route.declared && operationIds.has(route.operation)) {
      configErrors.add(where, `another route has the operationId ${route.operation}; give it its own`);
    }
    if (route.declared) operationIds.add(route.operation);
    table.set(
      keyOf(route),
      route.anonymous ? route : { ...route, middleware: [...api.middleware, ...route.middleware] },
    );
  }
  return [...table.values()];
}

/** Why a route cannot be added to the table, given the `other` route that may already have its path. */
function clashOf({ declared }: Route, other: Route | undefined): string | undefined {
  const taken = `${other?.entity?.name ?? "the API"}'s ${other?.operation}`;
  if (!declared) return other && `a plugin adds it, and it is also ${taken}; remove one`;
  const { owner, replace } = declared;
  if (other?.declared) return `it is declared by both ${other.declared.owner} and ${owner}; remove one`;
  // A typo in the path would leave open the route that this one was meant to replace.
  if (!other && replace) return `${owner} sets replace, but no generated route is there; check its path`;
  if (!other?.enabled || replace) return undefined;
  return `it is declared by ${owner}, and is also ${taken}; to replace that, set replace: true`;
}
