import type { User } from "../operations/context.ts";
import { type Incoming, type Runtime, Session } from "../operations/session.ts";
import { dispatch, type Idempotency } from "../routes/dispatch.ts";
import { allowedMethods, routeFor, type Router } from "../routes/router.ts";
import { HttpError, isHttpError } from "../support/errors.ts";
import { readJson } from "./body.ts";
import { errorResponse, replyResponse, withHeaders } from "./responses.ts";

/** Answers a request, and never throws. `env` and `ctx` are a Worker's, and mean nothing elsewhere. */
export type FetchHandler = (request: Request, env?: unknown, ctx?: unknown) => Promise<Response>;

/** How an API learns who is asking. */
export interface Auth {
  /** Gives the user of a request, or nothing where no one is signed in. It may throw an `UnauthorizedError`. */
  // deno-lint-ignore no-explicit-any
  authenticate(request: Request, env: any): User | null | undefined | Promise<User | null | undefined>;
}

/** What a handler is made of. */
export interface HandlerParts {
  readonly runtime: Runtime;
  /** It is not asked for until the first request. */
  router(): Router;
  readonly auth: Auth | undefined;
  readonly idempotency: Idempotency | undefined;
}

/** Makes an API's handler. */
export function createHandler({ runtime, router, auth, idempotency }: HandlerParts): FetchHandler {
  return async (request, env, ctx) => {
    const { method } = request;
    const [, path, search = ""] = /^[^/]*\/\/[^/?#]*([^?#]*)(?:\?([^#]*))?/.exec(request.url) ?? ["", "/"];
    let added: Headers | undefined;
    try {
      const match = router().match(path);
      if (method === "OPTIONS") {
        return new Response(null, { status: 204, headers: { allow: allowedMethods(match).join(", ") } });
      }
      const route = routeFor(match, method === "HEAD" ? "GET" : method);

      let body: Promise<unknown> | undefined;
      const incoming: Incoming = {
        request,
        method,
        path,
        headers: () => added ??= new Headers(),
        body: () => body ??= readJson(request, route.limits),
        waitUntil: waitUntilOf(ctx),
      };
      // `header && find(header)` gives "" or false for no one.
      const user = auth && (await auth.authenticate(request, env) || undefined);
      const session = new Session(runtime, { env, user, incoming, trusted: false });
      const header = (name: string): string | null => request.headers.get(name);
      const reply = await dispatch(route, { ...match, search, header }, session, idempotency);
      return withHeaders(reply instanceof Response ? reply : replyResponse(reply, request, path), added);
    } catch (error) {
      const told = isHttpError(error)
        ? error
        : new HttpError(500, "The server failed to answer", { code: "INTERNAL_ERROR" });
      if (told.status >= 500) runtime.logger.error(`${method} ${JSON.stringify(path)} failed`, error);
      return withHeaders(errorResponse(told, method), added);
    }
  };
}

function waitUntilOf(ctx: unknown): Incoming["waitUntil"] {
  const worker = ctx as { waitUntil?: Incoming["waitUntil"] } | undefined;
  return typeof worker?.waitUntil === "function" ? (promise) => worker.waitUntil!(promise) : undefined;
}
