import type { Data, Models } from "../core/api/access-types.ts";
import { buildApi, SERVED } from "../core/api/build-api.ts";
import type { ApiMethods, PluginControllers, PluginMembers } from "../core/api/create-api.ts";
import { withDefaultPlugins } from "../core/api/plugins.ts";
import type { Guard } from "../core/operations/config/guards.ts";
import type { Plugin } from "../core/plugin.ts";
import { firstMatch } from "../styles/first-match.ts";
import { batch } from "../plugins/batch/mod.ts";
import { idempotency } from "../plugins/idempotency/mod.ts";
import { health } from "../plugins/health/mod.ts";
import { cors } from "../plugins/cors/mod.ts";
import { type Controller, makeRoute, type RouteMaps, type Signatures } from "../plugins/controllers/controller.ts";
import type { ControllerSettings } from "../plugins/controllers/definitions.ts";
import type { HandlerExtras } from "../plugins/controllers/handler-types.ts";
import { controllers } from "../plugins/controllers/mod.ts";
import { type ApiOptions, checkPresetOptions } from "./options.ts";
import type { OpenApiDocument, SpecOptions } from "../plugins/openapi/document.ts";
import { openapi } from "../plugins/openapi/mod.ts";
import { docs } from "../plugins/docs/mod.ts";
import { MODEL_FILES } from "../plugins/csv/command-key.ts";
import { csv } from "../plugins/csv/mod.ts";
import { db } from "../plugins/db/mod.ts";

/** A running API. `Members` is what its own `plugins` add. */
export interface Api<M extends Models, Controllers = Controller, Members = unknown>
  extends Data<M>, ApiMethods<M, Controllers, Data<M> & Members> {
  /** The OpenAPI 3.1 document, made anew. */
  spec(options?: SpecOptions): OpenApiDocument;
}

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
  const Plugins extends readonly Plugin[] = [],
>(
  options: ApiOptions<M, Routes, Controllers, Guards, Services, Plugins>,
):
  & Api<
    M,
    Controller<"", Signatures<Routes>> | Controllers[number] | PluginControllers<Plugins>,
    PluginMembers<Plugins>
  >
  & PluginMembers<Plugins>;
export function createApi(options: ApiOptions): unknown {
  checkPresetOptions(options);
  const api = buildApi({ ...options, plugins: withDefaultPlugins(builtInPlugins(options), options.plugins ?? []) });
  // The command of the first release looks for it here.
  Reflect.get(api.fetch, SERVED).csvFiles = Reflect.get(api, MODEL_FILES);
  return api;
}

function builtInPlugins(options: ApiOptions): Plugin[] {
  const { script, ...document } = options.openapi || {};
  const isServed = options.openapi !== false;
  return [
    ...options.cors ? [cors(options.cors)] : [],
    ...options.style?.patchesFirstMatch ? [firstMatch] : [],
    csv(),
    db(),
    ...options.batch === false ? [] : [batch()],
    openapi({ ...document, serve: isServed }),
    ...isServed ? [docs({ script })] : [],
    ...options.health ? [health()] : [],
    ...options.idempotency ? [idempotency(options.idempotency === true ? {} : options.idempotency)] : [],
    handWrittenRoutes(options),
  ];
}

function handWrittenRoutes(options: ApiOptions): Plugin {
  const { routes, services, schemas, validateRequests, validateResponses } = options;
  const root = routes &&
    { owner: "createApi's routes", settings: { services }, routes: routes(makeRoute) };
  const all = [...root ? [root] : [], ...options.controllers ?? []];
  // Under a name of its own, so that the application's `controllers()` adds to these routes.
  return { ...controllers(all, { schemas, validateRequests, validateResponses }), name: "routes" };
}
