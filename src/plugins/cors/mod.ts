import { A_BOOLEAN, A_COUNT, NAMES, type OptionCheck } from "../../core/support/config-errors.ts";
import type { Log } from "../../core/support/log.ts";
import { toList } from "../../core/support/objects.ts";
import type { FetchHandler } from "../../core/http/handler.ts";

/** Which other origins a browser lets call the API. */
export interface CorsOptions {
  /** `"*"`, one origin or several, or a function that says whether to allow one. */
  readonly origin: string | readonly string[] | ((origin: string) => boolean);
  /** Whether cookies go along. It cannot be combined with `"*"`. */
  readonly credentials?: boolean;
  /** The headers that a page may send. The default is any. */
  readonly allowHeaders?: readonly string[];
  /** The headers that a page may read, beside restmill's own. */
  readonly exposeHeaders?: readonly string[];
  /** How long a browser may keep a preflight's answer, in seconds. */
  readonly maxAge?: number;
}

/** Whether a value is an origin as a browser sends it, with no path and no slash at its end. */
export function isOrigin(value: unknown): boolean {
  return typeof value === "string" && /^[a-z][a-z\d+.-]*:\/\/[^/?#*\s]+$/.test(value);
}

/** What each option may hold. */
export const CORS_OPTIONS: Record<keyof CorsOptions, OptionCheck> = {
  origin: {
    expects: '"*", a function, or one or more origins such as "https://example.com"',
    accepts: (value) => value === "*" || typeof value === "function" || toList(value).every(isOrigin),
  },
  credentials: A_BOOLEAN,
  allowHeaders: NAMES,
  exposeHeaders: NAMES,
  maxAge: A_COUNT,
};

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

/** A handler that also answers preflights, and adds the headers of CORS. */
export function withCors(handler: FetchHandler, options: CorsOptions, log: Log): FetchHandler {
  const { origin: allowed, credentials, allowHeaders, exposeHeaders = [], maxAge } = options;
  const exposed = [...OWN_HEADERS, ...exposeHeaders].join(", ");

  /** The value of `Access-Control-Allow-Origin` for a request, if it gets one. */
  function grantFor(origin: string | null): string | undefined {
    if (allowed === "*") return allowed;
    if (origin === null) return undefined;
    if (typeof allowed !== "function") return toList(allowed).includes(origin) ? origin : undefined;
    try {
      // A sandboxed page has the origin "null", on which `new URL` would throw. A promise must not count as a yes.
      return URL.canParse(origin) && allowed(origin) === true ? origin : undefined;
    } catch (error) {
      log.error("cors.origin failed", error);
      return undefined;
    }
  }

  function preflight({ headers: asked }: Request): Response {
    const headers = new Headers({
      "access-control-allow-methods": "GET, HEAD, POST, PUT, PATCH, DELETE",
      vary: "Access-Control-Request-Headers",
    });
    const sendable = allowHeaders?.join(", ") ?? asked.get("access-control-request-headers");
    if (sendable) headers.set("access-control-allow-headers", sendable);
    if (maxAge !== undefined) headers.set("access-control-max-age", String(maxAge));
    return new Response(null, { status: 204, headers });
  }

  return async (request, env, ctx) => {
    const isPreflight = request.method === "OPTIONS" && request.headers.has("access-control-request-method");
    const answer = isPreflight ? preflight(request) : await handler(request, env, ctx);
    // A switch to a WebSocket cannot be copied, and CORS has no say in it.
    if (answer.status < 200) return answer;

    // The headers of one that came from `fetch` or `Response.redirect` cannot be changed.
    const response = new Response(answer.body, answer);
    const { headers } = response;
    if (allowed !== "*") headers.append("vary", "Origin");
    const grant = grantFor(request.headers.get("origin"));
    if (grant === undefined) return response;
    headers.set("access-control-allow-origin", grant);
    headers.set("access-control-expose-headers", exposed);
    if (credentials) headers.set("access-control-allow-credentials", "true");
    return response;
  };
}
