import { CORS_OPTIONS, type CorsOptions } from "../../plugins/cors/mod.ts";
import type { Auth } from "../http/handler.ts";
import type { WireStyle } from "../http/style.ts";
import type { Limits } from "../model/limits.ts";
import type { OpenApiOptions } from "../../plugins/openapi/routes.ts";
import type { Middleware } from "../operations/config/context.ts";
import type { Guard } from "../operations/config/guards.ts";
import type { IdempotencyOptions } from "../../plugins/idempotency/mod.ts";
import { FUNCTIONS, GUARD_OPTIONS, SCOPES } from "../operations/config/model-config-checks.ts";
import { A_PATH, type PathOptions } from "../routes/resource.ts";
import type { ControllerSettings } from "../../plugins/controllers/definitions.ts";
import type { Components } from "../../plugins/controllers/schemas.ts";
import type { Database } from "../store/database.ts";
import {
  A_BOOLEAN,
  A_COUNT,
  A_FUNCTION,
  A_NAME,
  AN_OBJECT,
  type ConfigErrors,
  LISTS_OF_NAMES,
  NAMES,
  ONE_OR_MORE_NAMES,
  oneOf,
  type OptionCheck,
} from "../support/config-errors.ts";
import { LOG_LEVELS, type LogOptions } from "../support/log.ts";
import { isPlainObject } from "../support/objects.ts";
import { show } from "../support/text.ts";
import type { Models } from "./access-types.ts";
import type { Controller, HandlerExtras, RouteMaker, RouteMaps } from "../../plugins/controllers/controller.ts";
import type { ModelOptions } from "./model.ts";

/** The options of `createApi`. */
export interface ApiOptions<
  M extends Models = Models,
  Routes = unknown,
  Controllers extends readonly Controller[] = readonly Controller[],
  Guards = readonly Guard[],
  Services = ControllerSettings["services"],
> extends PathOptions, LogOptions {
  /** From the entry point of a database, such as `restmill/postgres` or `restmill/sqlite`. */
  readonly database?: Database;
  readonly models?: M;
  /** Hand-written routes by method and path, below the base path. */
  readonly routes?: (
    route: RouteMaker<HandlerExtras<Guards, Services, M>>,
  ) => Routes & RouteMaps<HandlerExtras<Guards, Services, M>>;
  /** The services that `routes` see. */
  readonly services?: Services;
  readonly controllers?: Controllers;
  /** Run before every route but those of `health`: the generated ones and the docs too. */
  readonly guards?: Guards;
  /** JSON Schemas by name, to which routes refer as `#/components/schemas/<name>`. */
  readonly schemas?: Components;
  /** With `false`, hand-written routes get their input unchecked. */
  readonly validateRequests?: boolean;
  /** Whether a hand-written route's answer must fit its `response` schema. `"warn"` only logs. The default is `false`. */
  readonly validateResponses?: boolean | "warn";
  /** What the OpenAPI document says. With `false`, neither it nor the docs page is served. */
  readonly openapi?: OpenApiOptions | false;
  /** Lets browsers call the API from other origins. It is off by default. */
  readonly cors?: CorsOptions;
  /** With `"auto"`, missing tables, columns and indexes are added on first use. By default the schema is not touched. */
  readonly migrate?: "auto" | false;
  /** What one request may ask for, in place of the defaults. */
  readonly limits?: Partial<Limits>;
  /** Says who is asking. With it, an action that has no access rule is closed. */
  readonly auth?: Auth;
  /** Runs around every operation. */
  readonly middleware?: Middleware | readonly Middleware[];
  /** The default for each model's `bulk`, which is `false`. */
  readonly bulk?: boolean;
  /** With `false`, there is no `POST /batch`. */
  readonly batch?: boolean;
  /** Adds `GET /health` and `GET /ready` for a load balancer. They pass no `auth`, guard or middleware. */
  readonly health?: boolean;
  /** Whether a write may be retried safely with an `Idempotency-Key`. The keys are kept in a table of their own. */
  readonly idempotency?: boolean | IdempotencyOptions;
  /** How requests are read, and results and errors written. `restmill/styles` has some. */
  readonly style?: WireStyle;
}

const withMethod = (method: string, expects: string): OptionCheck => ({
  expects,
  accepts: (value) => typeof (value as Record<string, unknown> | null)?.[method] === "function",
});

/** What both the API and a model take. */
const SHARED_OPTIONS = {
  database: withMethod("attach", 'what an entry point gives, such as pglite("./data")'),
  logger: withMethod("error", "an object with an error method"),
  logLevel: oneOf(...LOG_LEVELS),
};

const API_OPTIONS: Record<keyof ApiOptions, OptionCheck> = {
  ...SHARED_OPTIONS,
  models: { ...AN_OBJECT, expects: "an object of models, such as { User, Post }" },
  routes: { ...A_FUNCTION, expects: "a function, as in (route) => ({ GET: { ... } })" },
  services: AN_OBJECT,
  controllers: {
    expects: "a list of what controller() gives",
    accepts: (value) => Array.isArray(value) && value.every(isPlainObject),
  },
  guards: GUARD_OPTIONS.guards,
  schemas: AN_OBJECT,
  validateRequests: A_BOOLEAN,
  validateResponses: oneOf(true, false, "warn"),
  openapi: { expects: "false or an object", accepts: (value) => value === false || isPlainObject(value) },
  cors: {
    expects: 'an object with an origin, which is not "*" where it has credentials',
    accepts: (value) =>
      isPlainObject(value) && value.origin !== undefined && !(value.credentials && value.origin === "*"),
  },
  migrate: oneOf("auto", false),
  basePath: A_PATH,
  pluralize: A_BOOLEAN,
  limits: AN_OBJECT,
  auth: withMethod("authenticate", "an object with an authenticate function"),
  middleware: FUNCTIONS,
  bulk: A_BOOLEAN,
  batch: A_BOOLEAN,
  health: A_BOOLEAN,
  idempotency: {
    expects: "true, false or an object",
    accepts: (value) => typeof value === "boolean" || isPlainObject(value),
  },
  style: {
    expects: "an object with result and error functions",
    accepts: (value) => ["result", "error"].every((method) => withMethod(method, "").accepts(value)),
  },
};

const OPENAPI_OPTIONS: Record<keyof OpenApiOptions, OptionCheck> = {
  ...GUARD_OPTIONS,
  title: A_NAME,
  version: A_NAME,
  description: A_NAME,
  script: A_NAME,
  basePath: A_PATH,
  servers: { expects: "a list of { url }", accepts: Array.isArray },
  schemas: AN_OBJECT,
};

const MODEL_OPTIONS: Record<keyof ModelOptions, OptionCheck> = {
  ...SHARED_OPTIONS,
  ...GUARD_OPTIONS,
  validate: A_BOOLEAN,
  description: A_NAME,
  table: A_NAME,
  schema: A_NAME,
  keyless: A_BOOLEAN,
  strict: A_BOOLEAN,
  unique: LISTS_OF_NAMES,
  indexes: LISTS_OF_NAMES,
  relations: AN_OBJECT,
  publicId: A_NAME,
  flatten: AN_OBJECT,
  allowedFields: NAMES,
  filterable: NAMES,
  sortable: NAMES,
  defaultSort: ONE_OR_MORE_NAMES,
  limits: AN_OBJECT,
  path: A_PATH,
  paramName: { expects: "a word such as postId", accepts: (value) => typeof value === "string" && /^\w+$/.test(value) },
  basePath: A_PATH,
  pluralize: A_BOOLEAN,
  access: AN_OBJECT,
  set: AN_OBJECT,
  scopes: AN_OBJECT,
  defaultScopes: SCOPES,
  softDelete: A_NAME,
  middleware: FUNCTIONS,
  hooks: AN_OBJECT,
  bulk: A_BOOLEAN,
  operations: {
    expects: "false or an object such as { delete: false }",
    accepts: (value) => value === false || isPlainObject(value),
  },
};

/** Notes each option of the API or of a model that is missing, unknown or of the wrong type. */
export function checkOptions(options: ApiOptions, configErrors: ConfigErrors): void {
  configErrors.checkOptions("createApi", options, API_OPTIONS);
  if (!isPlainObject(options)) return;
  const handWritten = !options.database && !options.models && (options.routes || options.controllers);
  const models = Object.values(options.models ?? {});
  const haveTheirOwn = models.length > 0 && models.every((model) => Object(model?.options).database);
  for (const name of handWritten ? [] : ["database", "models"] as const) {
    if (options[name] !== undefined || (haveTheirOwn && !options.idempotency)) continue;
    configErrors.add("createApi", `${name} is missing; give ${API_OPTIONS[name].expects}`);
  }
  if (isPlainObject(options.openapi)) configErrors.checkOptions("createApi openapi", options.openapi, OPENAPI_OPTIONS);
  if (isPlainObject(options.cors)) configErrors.checkOptions("createApi cors", options.cors, CORS_OPTIONS);
  if (isPlainObject(options.idempotency)) {
    configErrors.checkOptions("createApi idempotency", options.idempotency, { expiresIn: A_COUNT, userId: A_FUNCTION });
  }
  for (const [key, given] of Object.entries(isPlainObject(options.models) ? options.models : {})) {
    if (!isPlainObject(given) || typeof given.toResponse !== "function") {
      configErrors.add(`models.${key}`, `expected a model, not ${show(given)}; make one with model(name, fields)`);
    } else if (!A_NAME.accepts(given.name) || !isPlainObject(given.entries)) {
      configErrors.add(`models.${key}`, "model() takes a name and then an object of Valibot schemas");
    } else if (given.entries.kind as unknown === "schema") {
      configErrors.add(
        String(given.name),
        "model() takes the fields themselves; pass the .entries of an object schema",
      );
    } else configErrors.checkOptions(String(given.name), given.options, MODEL_OPTIONS);
  }
}
