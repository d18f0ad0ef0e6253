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
    const other = table.get(keyOf(route));
    const clash = route.declared
      ? route.declared.clashWith(other, operationIds)
      : other && `a plugin adds it, and it is also ${nameOfRoute(other)}; remove one`;
    if (clash) configErrors.add(`${route.method} ${route.path}`, clash);
    if (route.declared) operationIds.add(route.operation);
    table.set(
      keyOf(route),
      route.anonymous ? route : { ...route, middleware: [...api.middleware, ...route.middleware] },
    );
  }
  return [...table.values()];
}

/** A route's name in an error message. */
export function nameOfRoute({ entity, operation }: Route): string {
  return `${entity?.name ?? "the API"}'s ${operation}`;
}
