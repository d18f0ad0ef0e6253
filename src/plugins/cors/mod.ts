/**
 * Lets browsers call an API from other origins.
 * @module
 */
import type { FetchHandler } from "../../core/http/handler.ts";
import type { Host, Plugin } from "../../core/plugin.ts";
import { ConfigErrors } from "../../core/support/config-errors.ts";
import { toList } from "../../core/support/objects.ts";
import { CORS, CORS_OPTIONS, type CorsOptions } from "./options.ts";

export type { CorsOptions };

const OWN_HEADERS = [
  "ETag",
  "Location",
  "Link",
  "Content-Disposition",
  "Allow",
  "Retry-After",
  "WWW-Authenticate",
  "Idempotent-Replayed",
  "X-Request-Id",
];

/**
 * Answers preflights, and adds the headers of CORS to every answer. Put it first, so that it also wraps other plugins.
 *
 * ```ts
 * plugins: [cors({ origin: "https://app.example.com" })]
 * ```
 */
export function cors(options: CorsOptions): Plugin {
  if (!CORS.accepts(options)) throw new TypeError(`cors takes ${CORS.expects}`);
  ConfigErrors.requireOptions("cors", options, CORS_OPTIONS);
  return { name: "cors", setup: (host) => ({ wrapFetch: (next) => withCors(next, options, host) }) };
}

function withCors(handler: FetchHandler, options: CorsOptions, host: Host): FetchHandler {
  const { origin: allowed, credentials, allowHeaders, exposeHeaders = [], maxAge } = options;
  const exposed = [...OWN_HEADERS, ...exposeHeaders].join(", ");

  /** The value of `Access-Control-Allow-Origin` for a request, if it gets one. */
  function allowedOriginFor(origin: string | null): string | undefined {
    if (allowed === "*") return allowed;
    if (origin === null) return undefined;
    if (typeof allowed !== "function") return toList(allowed).includes(origin) ? origin : undefined;
    try {
      // A sandboxed page has the origin "null", on which `new URL` would throw. A promise must not count as a yes.
      return URL.canParse(origin) && allowed(origin) === true ? origin : undefined;
    } catch (error) {
      host.logError("cors.origin failed", error);
      return undefined;
    }
  }

  function preflight({ headers: requested }: Request): Response {
    const headers = new Headers({
      "access-control-allow-methods": "GET, HEAD, POST, PUT, PATCH, DELETE",
      vary: "Access-Control-Request-Headers",
    });
    const sendable = allowHeaders?.join(", ") ?? requested.get("access-control-request-headers");
    if (sendable) headers.set("access-control-allow-headers", sendable);
    if (maxAge !== undefined) headers.set("access-control-max-age", String(maxAge));
    return new Response(null, { status: 204, headers });
  }

  return async (request, env, ctx) => {
    const isPreflight = request.method === "OPTIONS" && request.headers.has("access-control-request-method");
    const original = isPreflight ? preflight(request) : await handler(request, env, ctx);
    // A WebSocket upgrade cannot be copied, and CORS does not apply to it.
    if (original.status < 200) return original;

    // The headers of one that came from `fetch` or `Response.redirect` cannot be changed.
    const response = new Response(original.body, original);
    const { headers } = response;
    if (allowed !== "*") headers.append("vary", "Origin");
    const allowedOrigin = allowedOriginFor(request.headers.get("origin"));
    if (allowedOrigin === undefined) return response;
    headers.set("access-control-allow-origin", allowedOrigin);
    headers.set("access-control-expose-headers", exposed);
    if (credentials) headers.set("access-control-allow-credentials", "true");
    return response;
  };
}
