import type { Auth } from "../http/handler.ts";
import type { WireStyle } from "../http/style.ts";
import type { Limits } from "../model/limits.ts";
import type { Middleware } from "../operations/config/context.ts";
import type { Guard } from "../operations/config/guards.ts";
import { FUNCTIONS, GUARD_OPTIONS, SCOPES } from "../operations/config/model-config-checks.ts";
import type { Plugin } from "../plugin.ts";
import { A_PATH, type PathOptions } from "../routes/resource.ts";
import type { Database } from "../store/database.ts";
import {
  A_BOOLEAN,
  A_NAME,
  AN_OBJECT,
  ConfigErrors,
  LISTS_OF_NAMES,
  NAMES,
  ONE_OR_MORE_NAMES,
  oneOf,
  type OptionCheck,
} from "../support/config-errors.ts";
import { LOG_LEVELS, type LogOptions } from "../support/log.ts";
import { isPlainObject } from "../support/objects.ts";
import { runtimeProblem } from "../support/runtime.ts";
import { show } from "../support/text.ts";
import type { Models } from "./access-types.ts";
import type { ModelOptions } from "./model.ts";
import { PLUGIN_LIST } from "./plugins.ts";
import type { BehaviourOptions } from "../operations/config/options.ts";

/** The options of `createApi` from `restmill/core`. */
export interface CoreApiOptions<
  M extends Models = Models,
  Plugins extends readonly Plugin[] = readonly Plugin[],
  Guards = readonly Guard[],
> extends PathOptions, LogOptions {
  /** From the entry point of a database, such as `restmill/postgres` or `restmill/sqlite`. */
  readonly database?: Database;
  readonly models?: M;
  /** Run before every route that is not anonymous, those of plugins too. */
  readonly guards?: Guards;
  /** With `"auto"`, missing tables, columns and indexes are added on first use. By default the schema is not touched. */
  readonly migrate?: "auto" | false;
  /** What one request may ask for, in place of the defaults. */
  readonly limits?: Partial<Limits>;
  /** Says who is asking. With it, an action that has no access rule is closed. */
  readonly auth?: Auth;
  /** Runs around every operation. */
  readonly middleware?: Middleware | readonly Middleware[];
  /** The default for each model's `bulk`, which is `false`. */
  readonly bulk?: BehaviourOptions["bulk"];
  /** The default for each model's `count`, which is `true`. */
  readonly count?: boolean;
  /** How requests are read, and results and errors written. `restmill/styles` has some. */
  readonly style?: WireStyle & { plugins?(): readonly Plugin[] };
  /** What to add to the API. */
  readonly plugins?: Plugins;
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
  count: A_BOOLEAN,
  bulk: {
    expects: "true, false or an object of them for create, patch and delete",
    accepts: (value: unknown) =>
      typeof value === "boolean" ||
      (isPlainObject(value) && Object.entries(value).every(([name, on]) =>
        ["create", "patch", "delete"].includes(name) && (on === undefined || typeof on === "boolean")
      )),
  },
};

const API_OPTIONS: Record<keyof CoreApiOptions, OptionCheck> = {
  ...SHARED_OPTIONS,
  models: { ...AN_OBJECT, expects: "an object of models, such as { User, Post }" },
  guards: GUARD_OPTIONS.guards,
  migrate: oneOf("auto", false),
  basePath: A_PATH,
  pluralize: A_BOOLEAN,
  limits: AN_OBJECT,
  auth: withMethod("authenticate", "an object with an authenticate function"),
  middleware: FUNCTIONS,
  plugins: PLUGIN_LIST,
  style: {
    expects: "an object with result and error functions",
    accepts: (value) => ["result", "error"].every((method) => withMethod(method, "").accepts(value)),
  },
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
  external: A_BOOLEAN,
  unique: {
    ...LISTS_OF_NAMES,
    accepts: (value) => Array.isArray(value) && LISTS_OF_NAMES.accepts(value.map((item) => item?.fields ?? item)),
  },
  indexes: LISTS_OF_NAMES,
  relations: AN_OBJECT,
  publicId: A_NAME,
  tenant: A_NAME,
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
  queryParams: withMethod("open", "what queryParams() gives"),
  operations: {
    expects: "false or an object such as { delete: false }",
    accepts: (value) => value === false || isPlainObject(value),
  },
};

/** How the options of `createApi` are checked. */
export interface OptionRules {
  /** Whether it is a mistake to give neither a database nor models. */
  readonly needsModels: boolean;
  /** Options beside those of the core. */
  readonly further?: Readonly<Record<string, OptionCheck>>;
  /** Those of the further options that are objects, each with what its members may hold. */
  readonly within?: Readonly<Record<string, Readonly<Record<string, OptionCheck>>>>;
  /** Whether a plugin that the options ask for keeps a table in the API's own database. */
  readonly needsDatabase?: boolean;
}

/** Throws a `TypeError` that lists each option of the API or of a model that is missing, unknown or of the wrong type. */
export function checkOptions(options: CoreApiOptions, rules: OptionRules): void {
  const tooOld = runtimeProblem();
  if (tooOld) throw new Error(tooOld);
  const configErrors = new ConfigErrors();
  const isSound = configErrors.checkOptions("createApi", options, { ...API_OPTIONS, ...rules.further });
  if (!AN_OBJECT.accepts(options)) return configErrors.throwIfAny();

  const plugins = isSound ? options.plugins ?? [] : [];
  const pluginModels = plugins.flatMap(({ models }) => Object.entries(models ?? {}));
  const models = [...Object.entries(isPlainObject(options.models) ? options.models : {}), ...pluginModels];
  const haveTheirOwn = models.length > 0 && models.every(([, model]) => Object(model?.options).database);
  const needsDatabase = Boolean(rules.needsDatabase) || !haveTheirOwn;
  const missing = (name: "database" | "models"): void =>
    configErrors.add("createApi", `${name} is missing; give ${API_OPTIONS[name].expects}`);
  if (rules.needsModels || options.database || options.models || pluginModels.length > 0) {
    if (options.database === undefined && needsDatabase) missing("database");
    if (options.models === undefined && pluginModels.length === 0) missing("models");
  }
  for (const [name, expected] of Object.entries(rules.within ?? {})) {
    const given: unknown = Reflect.get(options, name);
    if (isPlainObject(given)) configErrors.checkOptions(`createApi ${name}`, given, expected);
  }
  for (const [key, given] of models) checkModel(key, given, configErrors);
  configErrors.throwIfAny();
}

function checkModel(key: string, given: unknown, configErrors: ConfigErrors): void {
  if (!isPlainObject(given) || typeof given.toResponse !== "function") {
    configErrors.add(`models.${key}`, `expected a model, not ${show(given)}; make one with model(name, fields)`);
  } else if (!A_NAME.accepts(given.name) || !isPlainObject(given.entries)) {
    configErrors.add(`models.${key}`, "model() takes a name and then an object of Valibot schemas");
  } else if (given.entries.kind === "schema") {
    configErrors.add(String(given.name), "model() takes the fields themselves; pass the .entries of an object schema");
  } else configErrors.checkOptions(String(given.name), given.options, MODEL_OPTIONS);
}
