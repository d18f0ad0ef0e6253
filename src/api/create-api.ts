import { createHandler, type FetchHandler } from "../http/handler.ts";
import type { Definition } from "../model/definition.ts";
import { buildEntities } from "../model/entities.ts";
import { DEFAULT_LIMITS, mergeLimits } from "../model/limits.ts";
import type { HookContext, User } from "../operations/context.ts";
import { FieldRules } from "../operations/field-rules.ts";
import { IDEMPOTENCY_KEYS } from "../operations/idempotency.ts";
import type { BehaviourOptions } from "../operations/options.ts";
import { Policy } from "../operations/policy.ts";
import { checkDefaultSort, checkPolicy } from "../operations/policy-checks.ts";
import type { Runtime } from "../operations/session.ts";
import { batchRoute } from "../routes/batch.ts";
import { generateRoutes } from "../routes/generate.ts";
import { joinPath, resourcesOf } from "../routes/resource.ts";
import type { RouteTable } from "../routes/route.ts";
import { Router } from "../routes/router.ts";
import { each, Faults } from "../support/faults.ts";
import { toList } from "../support/objects.ts";
import type { Data, Models, UserData } from "./access-types.ts";
import { DataMaker } from "./data.ts";
import { type ApiOptions, checkOptions } from "./options.ts";

/** A running API. */
export interface Api<M extends Models> extends Data<M> {
  /** The handler, for any server that speaks `Request` and `Response`. It needs no `this`. */
  readonly fetch: FetchHandler;
  /** Data access under a user's rules, as a request of theirs would have. `undefined` is a caller who is not signed in. */
  with(options: { readonly env?: unknown; readonly user: User | undefined }): UserData<M>;
  /** The same trusted data access over a Worker's bindings. */
  with(options: { readonly env?: unknown }): Data<M>;
  /** Closes the database, unless it was given as an open client. */
  close(): Promise<void>;
}

const WITH_OPTIONS = each(["env", "user"], { expects: "anything", accepts: () => true });

/**
 * Makes a REST API of models. It does no I/O, and throws a `TypeError` that lists what is wrong with its options.
 *
 * ```ts
 * const api = createApi({ database: pglite("./data"), models: { Post }, migrate: "auto" });
 * export default { fetch: api.fetch };
 * ```
 */
export function createApi<M extends Models>(options: ApiOptions<M>): Api<M> {
  const faults = new Faults();
  checkOptions(options, faults);
  faults.throwIfAny();

  const limits = mergeLimits("createApi", DEFAULT_LIMITS, options.limits, faults);
  const definitions = [
    ...Object.values(options.models) as Definition[],
    ...options.idempotency ? [IDEMPOTENCY_KEYS] : [],
  ];
  const entities = buildEntities(definitions, limits, faults);
  const defaults = { hasAuth: options.auth !== undefined, bulk: options.bulk ?? false };
  const policies = new Map(
    entities.map((entity, i) => [entity, new Policy(entity, definitions[i].options as BehaviourOptions, defaults)]),
  );
  for (const policy of policies.values()) checkPolicy(policy, policies, options.database.interactive, faults);
  const resources = resourcesOf(policies.values(), options, faults);
  faults.throwIfAny();
  const fieldRules = new FieldRules(policies.values());
  for (const entity of entities) checkDefaultSort(entity, fieldRules.strictest, faults);
  faults.throwIfAny();

  const database = options.database.attach(entities, { migrate: options.migrate === "auto" });
  const maker = new DataMaker(new Map(Object.keys(options.models).map((name, i) => [name, entities[i]])), database);
  const runtime: Runtime = {
    policies,
    fieldRules,
    hidesRows: [...policies.values()].some((policy) => policy.hidesRows),
    holdsTransactions: Boolean(options.idempotency) || [...policies.values()].some((policy) => policy.options.hooks),
    logger: options.logger ?? console,
    storeOf: database.store,
    dataOf: (env, refusal) => maker.dataFor(runtime, { env, trusted: true }, refusal),
    deferred: (queue) => maker.deferred(queue) as HookContext["batch"],
  };

  let built: Router | undefined;
  const router = (): Router => built ??= new Router(table());
  function table(): RouteTable {
    const middleware = toList(options.middleware ?? []);
    const { routes, descents } = generateRoutes(resources, middleware);
    const batch = options.batch === false
      ? []
      : [batchRoute(joinPath(options.basePath ?? "/api"), limits, middleware, router)];
    return { routes: [...routes, ...batch], descents };
  }

  const idempotency = options.idempotency
    ? { entity: entities.at(-1)!, options: options.idempotency === true ? {} : options.idempotency }
    : undefined;
  const api = Object.assign(maker.dataFor(runtime, { env: undefined, trusted: true }), {
    fetch: createHandler({ runtime, router, auth: options.auth, idempotency }),
    with(given: { readonly env?: unknown; readonly user?: unknown }) {
      const faults = new Faults();
      faults.checkOptions("api.with", given, WITH_OPTIONS);
      faults.throwIfAny();
      // A user who turns out to be undefined must never mean the application itself.
      return maker.dataFor(runtime, { env: given.env, user: given.user, trusted: !("user" in given) });
    },
    close: () => database.close(),
  }) as unknown as Api<M>;
  tables.set(api, table);
  return api;
}

const tables = new WeakMap<object, () => RouteTable>();

/** The route table of an API. It is not a public name. */
export function routeTableOf(api: object): RouteTable {
  return tables.get(api)!();
}
