import type { Session } from "../operations/session.ts";
import { perform } from "../operations/work.ts";
import type { RouteRequest, RouteTable } from "../routes/route.ts";
import { allowedMethods, routeFor, Router } from "../routes/router.ts";
import { HttpError, isHttpError } from "../support/errors.ts";
import { readJson } from "./body.ts";
import { errorResponse, replyResponse } from "./responses.ts";

/** Answers a request, and never throws. `env` and `ctx` are a Worker's, and mean nothing elsewhere. */
export type FetchHandler = (request: Request, env?: unknown, ctx?: unknown) => Promise<Response>;

/** Where errors go that are not the caller's fault. */
export interface Logger {
  error(message: string, cause: unknown): void;
}

/** Makes the handler for a route table, which is not asked for until the first request. */
export function createHandler(table: () => RouteTable, open: (env: unknown) => Session, logger: Logger): FetchHandler {
  let router: Router | undefined;
  return async (request, env) => {
    const { method } = request;
    const head = method === "HEAD";
    const [, path, search = ""] = /^[^/]*\/\/[^/?#]*([^?#]*)(?:\?([^#]*))?/.exec(request.url) ?? ["", "/"];
    try {
      const match = (router ??= new Router(table())).match(path);
      if (method === "OPTIONS") {
        return new Response(null, { status: 204, headers: { allow: allowedMethods(match).join(", ") } });
      }
      const route = routeFor(match, head ? "GET" : method);
      const { segments, descents } = match;
      const routed: RouteRequest = {
        segments,
        descents,
        search,
        body: (fallback) => readJson(request, route.entity.limits, fallback),
      };
      return replyResponse(await perform(open(env), (work) => route.handle(routed, work)), path, head);
    } catch (error) {
      const told = isHttpError(error)
        ? error
        : new HttpError(500, "The server failed to answer", { code: "INTERNAL_ERROR" });
      if (told.status >= 500) logger.error(`${method} ${JSON.stringify(path)} failed`, error);
      return errorResponse(told, head);
    }
  };
}
