import { readBytes } from "../../core/http/body.ts";
import type { OperationContext } from "../../core/operations/config/context.ts";
import type { Host } from "../../core/plugin.ts";
import type { Route } from "../../core/routes/route.ts";
import { show } from "../../core/support/text.ts";
import { headersWithPeer } from "./address.ts";
import type { InstanceFor } from "./instances.ts";
import { type CallScope, inScope } from "./scope.ts";

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"] as const;

/** Hands all that is below `basePath` to Better Auth. That path starts with the prefix under which the API is mounted. */
export function authRoutes(host: Host, basePath: string, instanceFor: InstanceFor): Route[] {
  const start = basePath.indexOf(`${host.basePath}/`);
  if (start < 0) {
    host.addError("accounts", `basePath must lie below the API's, such as ${show(`${host.basePath}/auth`)}`);
    return [];
  }
  const mountPrefix = basePath.slice(0, start);

  async function answer({ request, env, path }: OperationContext): Promise<Response> {
    const { origin, search } = new URL(request.url);
    const method = request.method === "HEAD" ? "GET" : request.method;
    // Better Auth would read a body of any size.
    const bytes = method === "GET" ? [] : await readBytes(request, host.engine.config.limits, "bodyBytes");
    const body = bytes.length > 0 ? new Uint8Array(bytes) : undefined;
    const headers = headersWithPeer(request, env);
    const inner = new Request(origin + mountPrefix + path + search, { method, headers, body });
    const scope: CallScope = { data: host.data(env) };
    const response = await inScope(scope, () => instanceFor(env).handler(inner));
    if (scope.outage && response.status >= 400) throw scope.outage;
    return response;
  }

  const path = `${basePath.slice(start + host.basePath.length)}/*`;
  return METHODS.map((method) => host.route({ method, path, operation: "accounts", anonymous: true }, answer));
}
