import { A_BOOLEAN, ANYTHING, ConfigErrors } from "../support/config-errors.ts";
import { kebabCase } from "../support/kebab-case.ts";
import { Log } from "../support/log.ts";
import { toList } from "../support/objects.ts";
import { buildEntities } from "../model/entities.ts";
import { DEFAULT_LIMITS, mergeLimits } from "../model/limits.ts";
import { combineDatabases } from "../store/combine-databases.ts";
import { ATTACHMENT, NO_DATABASE } from "../store/database.ts";
import { defaultCheck } from "../operations/config/guards.ts";
import { ModelConfig } from "../operations/config/model-config.ts";
import { checkDefaultSort, checkModelConfig } from "../operations/config/model-config-checks.ts";
import { addPickFilters } from "../operations/config/picks.ts";
import type { AroundWrite } from "../operations/config/write-context.ts";
import { requestOf, type Runtime } from "../operations/access/caller.ts";
import { FieldRules } from "../operations/access/field-rules.ts";
import type { ApiConfig } from "../routes/api-config.ts";
import { modelRoute } from "../routes/model-route.ts";
import { pluginRoute } from "../routes/plugin-route.ts";
import { joinPath, resourcesOf } from "../routes/resource.ts";
import type { RouteTable } from "../routes/route.ts";
import { createHandler, type FetchHandler } from "../http/handler.ts";
import { innerRequest } from "../http/inner-request.ts";
import { process, type ProcessOptions } from "../http/process.ts";
import { defaultStyle, type WireStyle } from "../http/style.ts";
import type { Host, Plugin, PluginParts } from "../plugin.ts";
import { DataMaker } from "./data.ts";
import type { CoreApiOptions } from "./options.ts";
import { allModels, authOf, checkParts, checkPlugins, checkRequirements, withDefaultPlugins } from "./plugins.ts";
import { Routing } from "./routing.ts";

/** Under this key a handler has its API, host and models, for the command, which may be another copy of restmill. */
export const SERVED: unique symbol = Symbol.for("restmill.served");

/** Under this global key, `restmill serve --admin` has plugins to add to the API of a module. */
export const ADDED_PLUGINS: unique symbol = Symbol.for("restmill.plugins");

const WITH_OPTIONS = { env: ANYTHING, user: ANYTHING, hooks: A_BOOLEAN };

const routings = new WeakMap<object, Routing>();

/** The route table of an API. It is not a public name. */
export function routeTableOf(api: object): RouteTable | undefined {
  return routings.get(api)?.table();
}

/** Makes an API of options that have been checked one by one. */
export function buildApi(options: CoreApiOptions): { readonly fetch: FetchHandler } {
  const configErrors = new ConfigErrors();
  const style = options.style ?? defaultStyle;
  const defaults = [...options.style?.plugins?.() ?? [], ...Reflect.get(globalThis, ADDED_PLUGINS) ?? []];
  const plugins = withDefaultPlugins(defaults, options.plugins ?? []);
  checkPlugins(plugins, configErrors);
  configErrors.throwIfAny();

  const auth = authOf(options.auth, plugins, configErrors);
  const middleware = [...toList(options.middleware ?? [])];
  const config: ApiConfig = {
    basePath: joinPath(options.basePath ?? "/api"),
    segmentOf: style.segment ?? kebabCase,
    limits: mergeLimits("createApi", DEFAULT_LIMITS, options.limits, configErrors),
    check: auth?.check ?? defaultCheck,
    guards: options.guards,
    middleware,
  };
  const { configs, named, resources, fieldRules, stores } = readModels(options, plugins, config, configErrors);
  const entities = [...configs.keys()];
  const database = stores.attach(entities, { migrate: options.migrate === "auto", plugins });
  const ownModels = new Map([...named].filter(([name]) => Object.hasOwn(options.models ?? {}, name)));

  const parts: PluginParts[] = [];
  const aroundWrite: AroundWrite[] = [];
  const data = new DataMaker(named, ownModels, parts);
  const log = new Log(options);
  const logs = [log, ...Array.from(configs.values(), (model) => log.with(model.options))];
  const runtime: Runtime = {
    configs,
    fieldRules,
    aroundWrite,
    hidesRows: hidesRows([...configs.values()]),
    hasSeveralStores: database.parts !== undefined,
    log,
    logsRequests: logs.some((one) => one.takes("info")),
    tracesSql: logs.some((one) => one.takes("debug")),
    storeOf: database.store,
    dataOf: ({ env, requestId }, refusal) => data.dataFor(runtime, { env, requestId, trusted: true }, refusal),
    dataFor: (identity) => data.dataFor(runtime, identity),
    deferred: (queue) => data.queueing(queue),
  };
  const routing = new Routing(config, resources, ownModels, parts);
  const router = (): ReturnType<Routing["router"]> => routing.router();

  const host: Host = {
    basePath: config.basePath,
    entities,
    plugins,
    auth,
    style,
    route: (route, handler) => pluginRoute(config, route, handler),
    modelRoute,
    routes: () => routing.table().routes,
    parts: () => parts,
    dispatch(ctx, request) {
      // The user is known already, and may be one whom middleware has named.
      const known = auth || ctx.user ? { ...auth, authenticate: () => ctx.user } : undefined;
      const handler = createHandler({ runtime, router, auth: known, style: defaultStyle });
      return handler(innerRequest(ctx, request), ctx.env, requestOf(ctx));
    },
    data: (env) => data.scopeFor(runtime, { env, trusted: true }),
    logError: (message, cause) => log.error(message, cause),
    addError: (where, message) => configErrors.add(where, message),
    engine: { config, runtime, database, resources, named: ownModels, configErrors, router },
  };
  for (const plugin of plugins) {
    const added = plugin.setup ? plugin.setup(host) : {};
    if (checkParts(plugin, added, configErrors)) parts.push(added);
  }
  middleware.unshift(...parts.flatMap((part) => part.middleware ?? []));
  aroundWrite.push(...parts.flatMap((part) => part.aroundWrite ?? []));
  routing.check(configErrors);
  configErrors.throwIfAny();

  const handlerIn = (style: WireStyle): FetchHandler =>
    parts.reduceRight((next, part) => part.wrapFetch?.(next) ?? next, createHandler({ runtime, router, auth, style }));
  const methods = {
    fetch: handlerIn(style),
    process: (path: string, given?: ProcessOptions) => process(handlerIn, style, path, given),
    with(given: { readonly env?: unknown; readonly user?: unknown; readonly hooks?: boolean }) {
      ConfigErrors.requireOptions("api.with", given, WITH_OPTIONS);
      // A user who turns out to be undefined must never mean the application itself.
      return data.dataFor(runtime, {
        env: given.env,
        user: given.user,
        hooks: given.hooks,
        trusted: !("user" in given),
      });
    },
    async close() {
      try {
        await Promise.all(parts.map((part) => part.close?.()));
      } finally {
        await database.close();
      }
    },
  };
  data.checkMembers(runtime, Object.keys(methods));
  const api = Object.assign(data.dataFor(runtime, { env: undefined, trusted: true }), methods);
  Object.defineProperty(api, ATTACHMENT, { value: database });
  Object.assign(api.fetch, { [SERVED]: { api, host, models: options.models ?? {} } });
  routings.set(api, routing);
  return api;
}

/** Checks the models of an API and its plugins, each by itself and then together. */
function readModels(options: CoreApiOptions, plugins: readonly Plugin[], api: ApiConfig, configErrors: ConfigErrors) {
  const models = allModels(options.models ?? {}, plugins, configErrors);
  const definitions = [...models.values()];
  const parameters = new Map(plugins.flatMap(({ parameters = [] }) => parameters.map((one) => [one.name, one])));
  const entities = buildEntities(definitions, { limits: api.limits, parameters }, configErrors);
  const { database = NO_DATABASE } = options;
  const defaults = {
    ...api,
    database,
    hasAuth: options.auth !== undefined || plugins.some(({ auth }) => auth),
    hasHooks: definitions.some((definition) => definition.options.hooks),
    bulk: options.bulk ?? false,
    count: options.count ?? true,
    fallbackOperations: Object.assign({}, ...plugins.map((plugin) => plugin.fallbackOperations)),
  };
  const configs = new Map(
    entities.map((entity, i) => [entity, new ModelConfig(entity, definitions[i].options, defaults)]),
  );
  checkRequirements(plugins, database, configs.values(), configErrors);
  const stores = combineDatabases(
    database,
    new Map(Array.from(configs, ([entity, config]) => [entity, config.database])),
  );
  entities.forEach(addPickFilters);
  for (const config of configs.values()) checkModelConfig(config, configs, stores.interactive, configErrors);
  const resources = resourcesOf(configs.values(), options, api.segmentOf, configErrors);
  configErrors.throwIfAny();

  const fieldRules = new FieldRules(configs.values());
  for (const entity of entities) checkDefaultSort(entity, fieldRules.strictest, configErrors);
  configErrors.throwIfAny();
  const named = new Map(Array.from(models.keys(), (name, i) => [name, entities[i]]));
  return { configs, named, resources, fieldRules, stores };
}

/** Whether steps must be restricted. A model that no one may read, and that has no relation, is refused before that. */
function hidesRows(configs: readonly ModelConfig[]): boolean {
  const links = configs.flatMap(({ entity }) => [...entity.relations.values()].flatMap(({ links }) => links));
  const related = new Set(links.flatMap(({ source, target }) => [source, target]));
  return configs.some((config) => {
    const isOutOfReach = !config.routed && config.rule("read") === false && !config.deletedAt &&
      !related.has(config.entity);
    return config.hidesRows && !isOutOfReach;
  });
}
