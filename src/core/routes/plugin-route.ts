import type { OperationContext, Reply } from "../operations/config/context.ts";
import { guardMiddleware, type GuardOptions, permissionsOf } from "../operations/config/guards.ts";
import { requestContext } from "../operations/unit-of-work/operation-run.ts";
import type { ApiConfig } from "./api-config.ts";
import { operationIdOf, type ReplyDescription } from "./description.ts";
import type { Method } from "./request.ts";
import type { Route } from "./route.ts";
import { noRoute } from "./router.ts";

/** A route of a plugin's own. */
export interface PluginRoute extends GuardOptions {
  readonly method: Method;
  /** Its path below the base path, such as `/_jobs/:id`. A last `/*` stands for all that follows. */
  readonly path: string;
  /** Its name in `ctx.operation` and in OpenAPI. The default is made from the method and path. */
  readonly operation?: string;
  /** With `true`, `auth` is not asked who the caller is, and no middleware or guard of the API runs. */
  readonly anonymous?: boolean;
  /** What the OpenAPI document says of it. Without this, the document leaves it out. Nothing is checked against it. */
  readonly description?: ReplyDescription;
}

/** What a plugin's route answers: a response, or the members of `{ data, meta }` with a status, by default 200. */
export type RouteAnswer = Response | { readonly status?: number; readonly data: unknown; readonly meta?: unknown };

/** Answers a plugin's route. */
export type RouteHandler = (ctx: OperationContext) => RouteAnswer | Promise<RouteAnswer>;

/** Makes the record of a plugin's route. */
export function pluginRoute(api: ApiConfig, options: PluginRoute, handler: RouteHandler): Route {
  const { method, path, operation = operationIdOf(method, path), anonymous, description } = options;
  const levels = anonymous ? [options] : [api, options];
  return {
    method,
    path: api.basePath + path,
    operation,
    enabled: true,
    writes: false,
    anonymous,
    permissions: permissionsOf(...levels),
    description,
    limits: api.limits,
    styled: "errors",
    middleware: guardMiddleware(api.check, ...levels),
    open({ nestedPaths }, { caller }) {
      const context = requestContext(caller, operation);
      // Only the nested routes of models check the rows that a deep path leads through.
      if (nestedPaths.length > 0) throw noRoute(context.path);
      async function plan(): Promise<() => Reply> {
        const reply = replyOf(await handler(context));
        return () => reply;
      }
      return { context: () => context, plan };
    },
  };
}

/** A handler's answer as middleware sees it. */
export function replyOf(answer: RouteAnswer): Reply {
  if (answer instanceof Response) return { status: answer.status, data: undefined, response: answer };
  if (typeof answer === "object" && answer !== null && "data" in answer) return { status: 200, ...answer };
  throw new TypeError("The handler of a plugin's route must return a Response or { data }");
}

/**
 * The relative path from a route directly below the base path to the handler's root, as any mount prefix is unknown.
 */
export function pathToRoot(basePath: string): string {
  return "../".repeat(basePath.split("/").length - 1) || "./";
}
