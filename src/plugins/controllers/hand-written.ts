import type { Caller } from "../../core/operations/access/caller.ts";
import type { OperationContext, Reply } from "../../core/operations/config/context.ts";
import { guardMiddleware, permissionsOf } from "../../core/operations/config/guards.ts";
import { OperationRun, requestContext } from "../../core/operations/unit-of-work/operation-run.ts";
import { allOf } from "../../core/operations/unit-of-work/row-set.ts";
import { operationIdOf } from "../../core/routes/description.ts";
import type { Route } from "../../core/routes/route.ts";
import { noRoute } from "../../core/routes/router.ts";
import { nameOfRoute } from "../../core/routes/table.ts";
import { A_BOOLEAN, ConfigErrors } from "../../core/support/config-errors.ts";
import type { ControllersConfig, ResolvedRoute } from "./definitions.ts";
import { inputReader } from "./handler-input.ts";
import { replyMaker } from "./handler-reply.ts";
import type { Lease } from "./instances.ts";

/** Builds the route table's entry for a hand-written route. */
export function handWrittenRoute(declared: ResolvedRoute, api: ControllersConfig): Route {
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
    description: { ...settings, tags: settings.tags ?? controller.tags ?? (entity && [entity.name]) },
    styled: "errors",
    declared: {
      owner: declared.owner,
      clashWith: (other, operationIds) =>
        pathClash(declared, other) ??
          (operationIds.has(operation) ? `another route has the operationId ${operation}; give it its own` : undefined),
    },
    keyParameter: member?.segment,
    middleware: [...guardMiddleware(api.check, ...levels), ...config?.ownMiddleware ?? []],
    open(request, work) {
      const { caller } = work;
      // A nested path also matches this route, but only generated routes check access to the parent rows.
      if (request.nestedPaths.length > 0) throw noRoute(caller.request.path);
      const run = entity && new OperationRun(work, allOf(entity), "read");
      const context = run ? Object.assign(run.context, { operation }) : requestContext(caller, operation);

      async function plan(): Promise<() => Reply> {
        const loaded = run && member && await member.load(run, request.segments[member.segment], access);
        const input = await readInput(context, request.search);
        const value = await callHandler(declared, caller, context, { ...input, ...loaded });
        const reply = await replyOf(value, caller);
        return () => reply;
      }
      return { context: () => context, plan };
    },
  };
}

/** Why a route cannot be added to the table, given the `other` route that may already have its path. */
function pathClash({ owner, settings: { replace } }: ResolvedRoute, other: Route | undefined): string | undefined {
  if (other?.declared) return `it is declared by both ${other.declared.owner} and ${owner}; remove one`;
  // A typo in the path would leave open the route that this one was meant to replace.
  if (!other && replace) return `${owner} sets replace, but no generated route is there; check its path`;
  if (!other?.enabled || replace) return undefined;
  return `it is declared by ${owner}, and is also ${nameOfRoute(other)}; to replace that, set replace: true`;
}

/** `batch` and `transaction`. Only handlers get them, because a hook already runs inside a write. */
type JoinedWrites = Record<"batch" | "transaction", (argument: never) => Promise<unknown>>;

/** Data access on behalf of a request. Its hooks see that request and its user, also when it is trusted. */
function dataOf(caller: Caller, trusted: boolean, options: { readonly hooks?: boolean }): object {
  ConfigErrors.requireOptions(trusted ? "ctx.with" : "ctx.asUser.with", options, { hooks: A_BOOLEAN });
  const { runtime, env, user, state, requestId, request } = caller;
  return runtime.dataFor({ env, user, state, requestId, trusted, hooks: options.hooks && request });
}

/** Runs a handler with its input, and keeps its services leased until it ends. */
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
      const lease = await instances.lease(context, caller.request.waitUntil);
      leases.push(lease);
      services[name] = lease.instance;
    }
    const own = {
      ...input,
      services,
      batch: (list: never) => trusted().batch(list),
      transaction: (work: never) => trusted().transaction(work),
      get asUser() {
        return Object.assign(dataOf(caller, false, {}), { with: (options: object) => dataOf(caller, false, options) });
      },
      with: (options: object) => dataOf(caller, true, options),
    };
    return await declared.handler(Object.create(context, Object.getOwnPropertyDescriptors(own)) as never);
  } finally {
    for (const lease of leases.reverse()) await lease.release();
  }
}
