import { withCors } from "../../plugins/cors/mod.ts";
import { createHandler, type FetchHandler } from "../http/handler.ts";
import { process, type Processed, type ProcessOptions } from "../http/process.ts";
import { defaultStyle, type WireStyle } from "../http/style.ts";
import type { ModelDefinition } from "../model/definition.ts";
import { buildEntities } from "../model/entities.ts";
import { DEFAULT_LIMITS, mergeLimits } from "../model/limits.ts";
import type { OpenApiDocument, SpecOptions } from "../../plugins/openapi/document.ts";
import type { HookContext, User } from "../operations/config/context.ts";
import { FieldRules } from "../operations/access/field-rules.ts";
import { defaultCheck, type Guard } from "../operations/config/guards.ts";
import { IDEMPOTENCY_KEYS } from "../../plugins/idempotency/mod.ts";
import type { BehaviourOptions } from "../operations/config/options.ts";
import { ModelConfig } from "../operations/config/model-config.ts";
import { checkDefaultSort, checkModelConfig, checkPutAsPatch } from "../operations/config/model-config-checks.ts";
import type { Runtime } from "../operations/access/caller.ts";
import type { ControllerSettings } from "../../plugins/controllers/definitions.ts";
import type { ApiConfig } from "../../plugins/controllers/hand-written.ts";
import { joinPath, resourcesOf } from "../routes/resource.ts";
import type { RouteTable } from "../routes/route.ts";
import { ATTACHMENT, NO_DATABASE } from "../store/database.ts";
import { joined } from "../store/joined.ts";
import { ConfigErrors, each } from "../support/config-errors.ts";
import { kebabCase } from "../support/kebab-case.ts";
import { Log } from "../support/log.ts";
import { toList } from "../support/objects.ts";
import { runtimeProblem } from "../support/runtime.ts";
import type { Data, Models, UserAccess } from "./access-types.ts";
import type { Controller, HandlerExtras, RouteMaps, Signatures } from "../../plugins/controllers/controller.ts";
import { DataMaker } from "./data.ts";
import { type ApiOptions, checkOptions } from "./options.ts";
import { routingOf } from "./routing.ts";

/** A running API. */
export interface Api<M extends Models, Controllers = Controller> extends Data<M> {
  /** Only for the type checker, which gives them to the client. */
  readonly "~types"?: { models: M; controllers: Controllers };
  /** The OpenAPI 3.1 document, made anew. */
  spec(options?: SpecOptions): OpenApiDocument;
  /** The handler, for any server that speaks `Request` and `Response`. It needs no `this`. */
  readonly fetch: FetchHandler;
  /** Runs a request with no server, as in `api.process("/api/posts", { method: "POST", body })`. It never throws. */
  process(path: string, options?: ProcessOptions): Promise<Processed>;
  /** Data access under a user's rules, as a request of theirs would have. `undefined` is a caller who is not signed in. */
  with(options: { readonly env?: unknown; readonly user: User | undefined }): UserAccess<M>;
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
export function createApi<
  M extends Models = Record<never, never>,
  Routes extends RouteMaps<HandlerExtras<Guards, Services, M>> = Record<never, never>,
  const Controllers extends readonly Controller[] = [],
  const Guards extends readonly Guard[] = readonly Guard[],
  Services extends ControllerSettings["services"] = Record<never, never>,
>(
  options: ApiOptions<M, Routes, Controllers, Guards, Services>,
): Api<M, Controller<"", Signatures<Routes>> | Controllers[number]>;
export function createApi(options: ApiOptions): unknown {
  const unfit = runtimeProblem();
  if (unfit) throw new Error(unfit);
  const configErrors = new ConfigErrors();
  checkOptions(options, configErrors);
  configErrors.throwIfAny();

  const { models = {}, database: main = NO_DATABASE, style = defaultStyle } = options;
  const check = options.auth?.check ?? defaultCheck;
  const limits = mergeLimits("createApi", DEFAULT_LIMITS, options.limits, configErrors);
  const definitions = [
    ...Object.values(models) as ModelDefinition[],
    ...options.idempotency ? [IDEMPOTENCY_KEYS] : [],
  ];
  const entities = buildEntities(definitions, limits, configErrors);
  const middleware = toList(options.middleware ?? []);
  const defaults = {
    database: main,
    hasAuth: options.auth !== undefined,
    hasHooks: definitions.some((definition) => (definition.options as BehaviourOptions).hooks),
    bulk: options.bulk ?? false,
    putsAsPatch: style.patchesFirstMatch ?? false,
    check,
    guards: options.guards,
    middleware,
  };
  const configs = new Map(
    entities.map((
      entity,
      i,
    ) => [entity, new ModelConfig(entity, definitions[i].options as BehaviourOptions, defaults)]),
  );
  const given = joined(main, new Map(Array.from(configs, ([entity, { database }]) => [entity, database])));
  for (const config of configs.values()) {
    checkModelConfig(config, configs, given.interactive, configErrors);
    if (style.patchesFirstMatch) checkPutAsPatch(config, configErrors);
  }
  const segmentOf = style.segment ?? kebabCase;
  const resources = resourcesOf(configs.values(), options, segmentOf, configErrors);
  configErrors.throwIfAny();
  const fieldRules = new FieldRules(configs.values());
  for (const entity of entities) checkDefaultSort(entity, fieldRules.strictest, configErrors);
  configErrors.throwIfAny();

  const database = given.attach(entities, { migrate: options.migrate === "auto" });
  const named = new Map(Object.keys(models).map((name, i) => [name, entities[i]]));
  const maker = new DataMaker(named, database);
  const log = new Log(options);
  const logs = [log, ...Array.from(configs.values(), (config) => log.with(config.options))];
  const runtime: Runtime = {
    configs,
    fieldRules,
    hidesRows: [...configs.values()].some((config) => config.hidesRows),
    hasSeveralStores: given !== main,
    log,
    logsRequests: logs.some((each) => each.takes("info")),
    tracesSql: logs.some((each) => each.takes("debug")),
    storeOf: database.store,
    dataOf: ({ env, requestId }, refusal) => maker.dataFor(runtime, { env, requestId, trusted: true }, refusal),
    userDataOf: ({ env, user, state, requestId }) =>
      maker.dataFor(runtime, { env, user, state, requestId, trusted: false }),
    deferred: (queue) => maker.deferred(queue) as HookContext["batch"],
  };

  const surroundings: ApiConfig = {
    basePath: joinPath(options.basePath ?? "/api"),
    segmentOf,
    patchesFirstMatch: style.patchesFirstMatch ?? false,
    limits,
    check,
    guards: options.guards,
    middleware,
    schemas: options.schemas ?? {},
    validateRequests: options.validateRequests ?? true,
    validateResponses: options.validateResponses ?? false,
  };
  const { table, router, spec, close } = routingOf(options, surroundings, resources, named, log, configErrors);
  configErrors.throwIfAny();

  const idempotency = options.idempotency
    ? { entity: entities.at(-1)!, options: options.idempotency === true ? {} : options.idempotency }
    : undefined;
  const parts = { runtime, router, auth: options.auth, idempotency, docsPath: `${surroundings.basePath}/docs` };
  const handlerIn = (style: WireStyle): FetchHandler => createHandler({ ...parts, style });
  const handler = handlerIn(style);
  const api = Object.assign(maker.dataFor(runtime, { env: undefined, trusted: true }), {
    fetch: options.cors ? withCors(handler, options.cors, log) : handler,
    spec,
    process: (path: string, given?: ProcessOptions) => process(handlerIn, style, path, given),
    with(given: { readonly env?: unknown; readonly user?: unknown }) {
      const configErrors = new ConfigErrors();
      configErrors.checkOptions("api.with", given, WITH_OPTIONS);
      configErrors.throwIfAny();
      // A user who turns out to be undefined must never mean the application itself.
      return maker.dataFor(runtime, { env: given.env, user: given.user, trusted: !("user" in given) });
    },
    close: () => close().then(() => database.close()),
  });
  Object.defineProperty(api, ATTACHMENT, { value: database });
  tables.set(api, table);
  const csvFiles = async (name: string) =>
    new (await import("../../plugins/csv/model-files.ts")).CsvFiles(runtime, named.get(name)!);
  Object.assign(api.fetch, { [SERVED]: { api, models, csvFiles } });
  return api;
}

/** Under this key a handler has its API and models, for the command, which may be another copy of restmill. */
export const SERVED: unique symbol = Symbol.for("restmill.served");

const tables = new WeakMap<object, () => RouteTable>();

/** The route table of an API. It is not a public name. */
export function routeTableOf(api: object): RouteTable {
  return tables.get(api)!();
}
