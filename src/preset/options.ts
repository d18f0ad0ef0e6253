import type { Models } from "../core/api/access-types.ts";
import { checkOptions, type CoreApiOptions } from "../core/api/options.ts";
import type { Guard } from "../core/operations/config/guards.ts";
import type { Plugin } from "../core/plugin.ts";
import { A_BOOLEAN, A_FUNCTION, A_NAME, AN_OBJECT, type OptionCheck } from "../core/support/config-errors.ts";
import type { Components } from "../core/support/json-schema.ts";
import { isPlainObject } from "../core/support/objects.ts";
import type { Controller, RouteMaker, RouteMaps } from "../plugins/controllers/controller.ts";
import { CONTROLLER_LIST, CONTROLLERS_OPTIONS } from "../plugins/controllers/declaration-checks.ts";
import type { ControllerSettings } from "../plugins/controllers/definitions.ts";
import type { HandlerExtras } from "../plugins/controllers/handler-types.ts";
import { CORS, CORS_OPTIONS, type CorsOptions } from "../plugins/cors/options.ts";
import type { DocsOptions } from "../plugins/docs/mod.ts";
import { IDEMPOTENCY_OPTIONS, type IdempotencyOptions } from "../plugins/idempotency/options.ts";
import { type OpenApiOptions, SPEC_OPTIONS } from "../plugins/openapi/options.ts";
import type { Style } from "../styles/style.ts";

/** The options of `createApi`. */
export interface ApiOptions<
  M extends Models = Models,
  Routes = unknown,
  Controllers extends readonly Controller[] = readonly Controller[],
  Guards = readonly Guard[],
  Services = ControllerSettings["services"],
  Plugins extends readonly Plugin[] = readonly Plugin[],
> extends CoreApiOptions<M, Plugins, Guards> {
  /** Hand-written routes by method and path, below the base path. */
  readonly routes?: (
    route: RouteMaker<HandlerExtras<Guards, Services, M>>,
  ) => Routes & RouteMaps<HandlerExtras<Guards, Services, M>>;
  /** The services that `routes` see. */
  readonly services?: Services;
  readonly controllers?: Controllers;
  /** JSON Schemas by name, to which routes refer as `#/components/schemas/<name>`. */
  readonly schemas?: Components;
  /** With `false`, hand-written routes get their input unchecked. */
  readonly validateRequests?: boolean;
  /** Whether a hand-written route's answer must fit its `response` schema. `"warn"` only logs. The default is `false`. */
  readonly validateResponses?: boolean | "warn";
  /** What the OpenAPI document says. With `false`, neither it nor the docs page is served. */
  readonly openapi?: Omit<OpenApiOptions, "serve"> & Pick<DocsOptions, "script"> | false;
  /** Lets browsers call the API from other origins. It is off by default. */
  readonly cors?: CorsOptions;
  /** With `false`, there is no `POST /batch`. */
  readonly batch?: boolean;
  /** Adds `GET /health` and `GET /ready` for a load balancer. They pass no `auth`, guard or middleware. */
  readonly health?: boolean;
  /** Whether a write may be retried safely with an `Idempotency-Key`. The keys are kept in a table of their own. */
  readonly idempotency?: boolean | IdempotencyOptions;
  /** How requests are read, and results and errors written. `restmill/styles` has some. */
  readonly style?: Style;
}

const PRESET_OPTIONS: Record<Exclude<keyof ApiOptions, keyof CoreApiOptions>, OptionCheck> = {
  routes: { ...A_FUNCTION, expects: "a function, as in (route) => ({ GET: { ... } })" },
  services: AN_OBJECT,
  controllers: CONTROLLER_LIST,
  ...CONTROLLERS_OPTIONS,
  openapi: { expects: "false or an object", accepts: (value) => value === false || isPlainObject(value) },
  cors: CORS,
  batch: A_BOOLEAN,
  health: A_BOOLEAN,
  idempotency: {
    expects: "true, false or an object",
    accepts: (value) => typeof value === "boolean" || isPlainObject(value),
  },
};

/** Throws a `TypeError` that lists what is wrong with the options of the preset and of its models. */
export function checkPresetOptions(options: ApiOptions): void {
  const { routes, controllers, plugins, idempotency } = options ?? {};
  checkOptions(options, {
    needsModels: !routes && !controllers && !plugins?.length,
    needsDatabase: Boolean(idempotency),
    further: PRESET_OPTIONS,
    within: { openapi: { ...SPEC_OPTIONS, script: A_NAME }, cors: CORS_OPTIONS, idempotency: IDEMPOTENCY_OPTIONS },
  });
}
