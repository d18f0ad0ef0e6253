import type { OperationContext } from "../../core/operations/config/context.ts";
import { FALLBACK_OPERATIONS } from "../../core/operations/config/model-config.ts";
import type { Host } from "../../core/plugin.ts";
import type { Route } from "../../core/routes/route.ts";
import { didYouMean } from "../../core/support/text.ts";
import type { RateLimitRule } from "./options.ts";

/** What a rule can tell apart of an operation. */
export interface AttemptedOperation {
  readonly model: string | undefined;
  readonly operation: string | undefined;
  readonly route: Route | undefined;
}

const nameOf = ({ method, path }: Route): string => `${method} ${path}`;

/** Whether a rule's quota applies to an operation. */
export function applies({ model, operation, route }: RateLimitRule, attempt: AttemptedOperation): boolean {
  const fallback: unknown = Reflect.get(FALLBACK_OPERATIONS, attempt.operation ?? "");
  return (!model || model === attempt.model) &&
    (!operation || operation === attempt.operation || operation === fallback) &&
    (!route || route === (attempt.route && nameOf(attempt.route)));
}

/** The operation that middleware runs around. */
export function attemptOf(host: Host, { model, operation, method, path }: OperationContext): AttemptedOperation {
  return { model, operation, route: routeAt(host, method, path) };
}

/** The requests of a batch, as far as its body can be read. The batch itself refuses one that is malformed. */
export function attemptsOfBatch(host: Host, body: unknown): AttemptedOperation[] {
  const { requests } = Object(body);
  const most = host.engine.config.limits.batchRequests;
  return (Array.isArray(requests) && requests.length <= most ? requests : []).map((part) => {
    const [method, [path]] = [String(Object(part).method).toUpperCase(), String(Object(part).path).split("?")];
    const route = routeAt(host, method, host.basePath + path) ?? routeAt(host, method, path);
    return { model: route?.entity?.name, operation: route?.operation, route };
  });
}

function routeAt({ engine }: Host, method: string, path: string): Route | undefined {
  return engine.router().find(path)?.routes.find((route) => route.method === (method === "HEAD" ? "GET" : method));
}

/** Throws for a rule that names no route, as it would limit nothing. The table is complete only after `setup`. */
export function checkRoutes(host: Host, rules: readonly RateLimitRule[]): void {
  const known = host.routes().filter(({ anonymous }) => !anonymous).map(nameOf);
  for (const { route } of rules) {
    if (!route || known.includes(route)) continue;
    throw new TypeError(`rateLimit: there is no route ${route} to limit${didYouMean(route, known)}`);
  }
}
