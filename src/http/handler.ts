import type { User } from "../operations/context.ts";
import type { PermissionCheck } from "../operations/guarding.ts";
import { type Incoming, type Runtime, Session } from "../operations/session.ts";
import { LOCAL_SCRIPT } from "../openapi/routes.ts";
import { dispatch, type Idempotency } from "../routes/dispatch.ts";
import { allowedMethods, routeFor, type Router } from "../routes/router.ts";
import { toldOf } from "../support/errors.ts";
import { isPlainObject } from "../support/objects.ts";
import { readJson } from "./body.ts";
import { errorResponse, replyResponse, withHeaders } from "./responses.ts";

/** Answers a request, and never throws. `env` and `ctx` are a Worker's, and mean nothing elsewhere. */
export type FetchHandler = (request: Request, env?: unknown, ctx?: unknown) => Promise<Response>;

/** How an API learns who is asking. */
export interface Auth {
  /** Gives the user of a request, or nothing where no one is signed in. It may throw an `UnauthorizedError`. */
  // deno-lint-ignore no-explicit-any
  authenticate(request: Request, env: any): User | null | undefined | Promise<User | null | undefined>;
  /** Throws unless a request has the permissions that its route names. The default looks in `user.permissions`. */
  readonly check?: PermissionCheck;
  /** The security scheme for OpenAPI. The default is a bearer JWT. */
  readonly scheme?: object;
  /** The key under which OpenAPI lists a route's permissions. The default is `x-required-permissions`. */
  readonly permissionsExtension?: string;
  /** The `WWW-Authenticate` of a 401. The default is `Bearer`. */
  readonly challenge?: string;
}

/** What a handler is made of. */
export interface HandlerParts {
  readonly runtime: Runtime;
  /** It is not asked for until the first request. */
  router(): Router;
  readonly auth: Auth | undefined;
  /** Where `/` leads under `restmill serve`. */
  readonly docsPath: string;
  readonly idempotency: Idempotency | undefined;
}

/** Makes an API's handler. */
export function createHandler({ runtime, router, auth, idempotency, docsPath }: HandlerParts): FetchHandler {
  function challenging(response: Response): Response {
    if (response.status !== 401 || response.headers.has("www-authenticate")) return response;
    return withHeaders(response, new Headers({ "www-authenticate": auth?.challenge ?? "Bearer" }));
  }

  return async (request, env, ctx) => {
    const { method } = request;
    const [, path, search = ""] = /^[^/]*\/\/[^/?#]*([^?#]*)(?:\?([^#]*))?/.exec(request.url) ?? ["", "/"];
    let added: Headers | undefined;
    try {
      const docs = path === "/" && Object(env)[LOCAL_SCRIPT] && !router().find(path) && router().find(docsPath);
      if (docs) return new Response(null, { status: 302, headers: { location: docsPath } });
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
        matched: [route.path, match.segments],
        headers: () => added ??= new Headers(),
        body: () => body ??= readJson(request, route.limits),
        waitUntil: waitUntilOf(ctx),
      };
      // `header && find(header)` gives "" or false for no one.
      const user = auth && (await auth.authenticate(request, env) || undefined);
      const session = new Session(runtime, { env, user, incoming, trusted: false });
      const header = (name: string): string | null => request.headers.get(name);
      const reply = await dispatch(route, { ...match, search, header }, session, idempotency);
      const response = reply instanceof Response ? reply : reply.response ?? replyResponse(reply, request, path);
      return challenging(
        withHeaders(method === "HEAD" && response.body ? new Response(null, response) : response, added),
      );
    } catch (error) {
      const told = toldOf(error);
      if (told.status >= 500) runtime.logger.error(`${method} ${JSON.stringify(path)} failed`, error);
      const response = withHeaders(
        isPlainObject(error) && told.status < 500 && "data" in error
          ? Response.json(error.data, { status: told.status })
          : errorResponse(told, method),
        added,
      );
      return challenging(response);
    }
  };
}

function waitUntilOf(ctx: unknown): Incoming["waitUntil"] {
  const worker = ctx as { waitUntil?: Incoming["waitUntil"] } | undefined;
  return typeof worker?.waitUntil === "function" ? (promise) => worker.waitUntil!(promise) : undefined;
}
