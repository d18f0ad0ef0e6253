import type { Host, PluginParts } from "../../core/plugin.ts";
import type { McpOptions } from "./options.ts";

/** The endpoint's path below the base path. */
export const MCP_PATH = "/_mcp";

const METADATA = "/oauth-protected-resource";

/** Serves the endpoint's metadata (RFC 9728), and names its address in each 401 of the endpoint. */
export function protectedResource(host: Host, options: McpOptions): Pick<PluginParts, "routes" | "wrapFetch"> {
  const path = host.basePath + MCP_PATH;
  const addressFor = ({ url }: Request): string =>
    new URL((options.publicUrl?.replace(/\/$/, "") ?? new URL(url).origin) + path).href;

  const metadata = host.route(
    { method: "GET", path: MCP_PATH + METADATA, anonymous: true },
    ({ request }) =>
      Response.json({
        resource: addressFor(request),
        authorization_servers: options.authorizationServers,
        bearer_methods_supported: ["header"],
      }),
  );

  function isForEndpoint({ url }: Request): boolean {
    return host.engine.router().find(new URL(url).pathname)?.routes[0].path === path;
  }

  return {
    // The challenge names the first, as an application may pass on only the requests below the base path.
    routes: [metadata, { ...metadata, path: `/.well-known${METADATA}${path}` }],
    // `auth` and the API's guards refuse a caller before the endpoint's own handler runs.
    wrapFetch: (next) => async (request, env, ctx) => {
      const refusal = await next(request, env, ctx);
      if (refusal.status !== 401 || !isForEndpoint(request)) return refusal;
      const response = new Response(refusal.body, refusal);
      const given = response.headers.get("www-authenticate") ?? "Bearer";
      response.headers.set("www-authenticate", challengeOf(given, addressFor(request) + METADATA));
      return response;
    },
  };
}

function challengeOf(given: string, metadataUrl: string): string {
  const own = `Bearer resource_metadata="${metadataUrl}"`;
  if (given.includes("resource_metadata=")) return given;
  const rest = given.replace(/^bearer(?: +|$)/i, "");
  return rest ? `${own}, ${rest}` : own;
}
