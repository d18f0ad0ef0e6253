import type { Limits } from "../../core/model/limits.ts";
import type { Middleware, OperationContext, Reply } from "../../core/operations/config/context.ts";
import {
  guardMiddleware,
  type GuardOptions,
  type PermissionCheck,
  permissionsOf,
} from "../../core/operations/config/guards.ts";
import { OperationRun, requestContext } from "../../core/operations/unit-of-work/operation-run.ts";
import { allOf } from "../../core/operations/unit-of-work/row-set.ts";
import type { Caller } from "../../core/operations/access/caller.ts";
import type { ControllerSettings, RouteDefinition } from "./definitions.ts";
import { inputReader } from "./handler-input.ts";
import { replyMaker } from "./handler-reply.ts";
import type { Instances, Lease } from "./instances.ts";
import { loadMember } from "./member.ts";
import type { Resource } from "../../core/routes/resource.ts";
import type { Method, Route } from "../../core/routes/route.ts";
import { noRoute } from "../../core/routes/router.ts";
import type { Components } from "./schemas.ts";

/** What every route of an API takes from it. */
export interface ApiConfig extends GuardOptions {
  readonly basePath: string;
  /** The path segment for a model's or a relation's name. */
  segmentOf(name: string): string;
  readonly patchesFirstMatch: boolean;
  readonly limits: Limits;
  readonly middleware: readonly Middleware[];
  readonly check: PermissionCheck;
  readonly schemas: Components;
  readonly validateRequests: boolean;
  readonly validateResponses: boolean | "warn";
}

/** A hand-written route, with where it belongs. */
export interface ResolvedRoute extends RouteDefinition {
  readonly method: Method;
  readonly path: string;
  /** Who declared it, for an error to name. */
  readonly owner: string;
  readonly controller: ControllerSettings;
  readonly services: ReadonlyMap<string, Instances>;
  /** For a member route: its model, and which of the path's parameters names the row. */
  readonly member?: { readonly resource: Resource; readonly segment: number };
}

/** The record of a hand-written route. */
export function handWrittenRoute(declared: ResolvedRoute, api: ApiConfig): Route {
  const { method, path, settings, controller, member } = declared;
  const { entity, config } = member?.resource ?? {};
  const ownPath = path.startsWith(`${api.basePath}/`) ? path.slice(api.basePath.length) : path;
  const operation = settings.operationId ?? operationIdOf(method, ownPath);
  const levels = [api, config?.options ?? {}, controller, settings];
  const access = settings.access ?? (method === "GET" ? "read" : "update");
  const readInput = inputReader(settings, api);
  const replyOf = replyMaker(settings, api, operation);

  return {
    method,
    path,
    operation,
    entity,
    enabled: true,
    limits: entity?.limits ?? api.limits,
    writes: false,
    permissions: permissionsOf(...levels),
    declared: declared,
    middleware: [...api.middleware, ...guardMiddleware(api.check, ...levels), ...config?.ownMiddleware ?? []],
    open(request, work) {
      const { caller } = work;
      // A deep path into a model's routes leads here too, but only generated routes check the rows on its way.
      if (request.nestedPaths.length > 0) throw noRoute(caller.incoming!.path);
      const run = entity && new OperationRun(work, allOf(entity), "read");
      const context = run ? Object.assign(run.context, { operation }) : requestContext(caller, operation);

      async function plan(): Promise<() => Reply> {
        const loaded = run && member && await loadMember(run, request.segments[member.segment], access);
        const input = await readInput(context, request.search);
        const value = await callHandler(declared, caller, context, { ...input, ...loaded });
        const reply = await replyOf(value, caller);
        return () => reply;
      }
      return { context: () => context, plan };
    },
  };
}

/** What data access has beside `models` and `db`. A hook is within a write already, so only handlers get it. */
type JoinedWrites = Record<"batch" | "transaction", (argument: never) => Promise<unknown>>;

/** Runs a handler with its input, and holds its services for as long as it takes. */
async function callHandler(
  declared: ResolvedRoute,
  caller: Caller,
  context: OperationContext,
  input: object,
): Promise<unknown> {
  const leases: Lease[] = [];
  const services: Record<string, object> = {};
  const trusted = (): JoinedWrites => caller.runtime.dataOf(caller) as unknown as JoinedWrites;
  try {
    for (const [name, instances] of declared.services) {
      const lease = await instances.lease(context, caller.incoming!.waitUntil);
      leases.push(lease);
      services[name] = lease.instance;
    }
    const own = {
      ...input,
      services,
      batch: (list: never) => trusted().batch(list),
      transaction: (work: never) => trusted().transaction(work),
      get asUser() {
        return caller.runtime.userDataOf(caller);
      },
    };
    return await declared.handler(Object.create(context, Object.getOwnPropertyDescriptors(own)) as never);
  } finally {
    for (const lease of leases.reverse()) await lease.release();
  }
}

/** `GET /p/:proj/wiki-pages` gives `getPByProjWikiPages`. */
export function operationIdOf(verb: string, path: string): string {
  const words = path.replaceAll("/:", "/by-").split(/[^\p{L}\p{N}]+/u).filter(Boolean);
  return verb.toLowerCase() + words.map((word) => word[0].toUpperCase() + word.slice(1)).join("");
}
