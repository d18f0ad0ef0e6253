import { Context } from "hono";
import { cors } from "hono/cors";
import type { FetchHandler } from "./handler.ts";

/** Which other origins a browser lets call the API. */
export interface CorsOptions {
  /** `"*"`, one origin or several, or a function that gives the origin back to allow it. */
  readonly origin: string | string[] | ((origin: string) => string | undefined);
  /** Whether cookies go along. It cannot be combined with `"*"`. */
  readonly credentials?: boolean;
  readonly allowHeaders?: string[];
  readonly exposeHeaders?: string[];
  /** How long a browser may keep a preflight's answer, in seconds. */
  readonly maxAge?: number;
}

/** A handler that also answers preflights, and adds the headers of CORS. */
export function withCors(handler: FetchHandler, options: CorsOptions): FetchHandler {
  const middleware = cors({
    exposeHeaders: ["ETag", "Location", "Link", "Retry-After", "Idempotent-Replayed", "X-Request-Id"],
    ...options,
  });
  return async (request, env, ctx) => {
    if (request.method === "OPTIONS" && !request.headers.has("access-control-request-method")) {
      return await handler(request, env, ctx);
    }
    const context = new Context(request);
    return await middleware(context, async () => void (context.res = await handler(request, env, ctx))) ?? context.res;
  };
}
