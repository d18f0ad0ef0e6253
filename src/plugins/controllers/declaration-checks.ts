import { GUARD_OPTIONS } from "../../core/operations/config/model-config-checks.ts";
import type { Method } from "../../core/routes/request.ts";
import { A_PATH } from "../../core/routes/resource.ts";
import {
  A_BOOLEAN,
  A_FUNCTION,
  A_LIST,
  A_NAME,
  AN_OBJECT,
  ANYTHING,
  type ConfigErrors,
  each,
  NAMES,
  oneOf,
  type OptionCheck,
} from "../../core/support/config-errors.ts";
import { isValibot } from "../../core/support/json-schema.ts";
import { isForeignSchema } from "../../core/support/standard-schema.ts";
import { isPlainObject } from "../../core/support/objects.ts";
import { didYouMean, parameterNames, show } from "../../core/support/text.ts";
import {
  bodySchemaOf,
  type ControllerDefinition,
  type ControllersConfig,
  type ControllersOptions,
  type ResolvedRoute,
  responseSchemaOf,
} from "./definitions.ts";
import { checkerOf } from "./schemas.ts";

/** The methods that a controller can have routes for. */
export const METHODS: readonly Method[] = ["GET", "POST", "PUT", "PATCH", "DELETE"];

const A_ROUTE_PATH: OptionCheck = {
  expects: 'a path such as "/pages/:slug"',
  accepts(value) {
    return typeof value === "string" && !/[*{}]/.test(value) && A_PATH.accepts(value.replace(/\/:\w+(?=\/|$)/g, "/x"));
  },
};
const A_SCHEMA: OptionCheck = {
  expects: "a Valibot schema, such as v.object({ ... }), or a JSON Schema",
  accepts(value) {
    if (isForeignSchema(value)) return true;
    if (typeof value !== "object" || value === null || !AN_OBJECT.accepts(value)) return false;
    // Entries that lack their v.object() would be a JSON Schema that lets everything through.
    return isValibot(value) ||
      !Object.values(value).some((inner) => isValibot(Object(inner)) || isForeignSchema(inner));
  },
};
const A_SUCCESS: OptionCheck = {
  expects: "a status from 200 to 299",
  accepts: (value) => Number.isInteger(value) && Number(value) >= 200 && Number(value) < 300,
};
const ABOVE_ZERO: OptionCheck = {
  expects: "a number above 0",
  accepts: (value) => typeof value === "number" && value > 0,
};

/** What a list of controllers may hold. */
export const CONTROLLER_LIST: OptionCheck = {
  expects: "a list of what controller() gives",
  accepts: (value) => Array.isArray(value) && value.every(isPlainObject),
};

/** What each option of `controllers` may hold. */
export const CONTROLLERS_OPTIONS: Record<keyof ControllersOptions, OptionCheck> = {
  schemas: AN_OBJECT,
  validateRequests: A_BOOLEAN,
  validateResponses: oneOf(true, false, "warn"),
};

const CONTROLLER = {
  ...GUARD_OPTIONS,
  ...each(["services", "model", "models"], AN_OBJECT),
  prefix: A_ROUTE_PATH,
  basePath: A_PATH,
  tags: NAMES,
};
const SERVICE = {
  ...each(["scope", "data", "setup", "dispose"], A_FUNCTION),
  ...each(["maxInstances", "setupTimeout"], ABOVE_ZERO),
  methods: AN_OBJECT,
};
const ROUTE = {
  ...GUARD_OPTIONS,
  ...each(["params", "query", "body", "response"], A_SCHEMA),
  ...each(["requestBody", "responses"], AN_OBJECT),
  ...each(["summary", "description", "operationId"], A_NAME),
  ...each(["deprecated", "replace"], A_BOOLEAN),
  parameters: A_LIST,
  tags: NAMES,
  status: A_SUCCESS,
  access: oneOf("read", "update", "delete"),
};

/** Reports errors in a controller and its services. Returns whether its routes can be read. */
export function checkController(
  owner: string,
  { settings, routes }: ControllerDefinition,
  configErrors: ConfigErrors,
): boolean {
  if (!configErrors.checkOptions(owner, settings, CONTROLLER)) return false;
  if (settings.model && settings.basePath !== undefined && settings.prefix === undefined) {
    configErrors.add(owner, "its routes lie below its model's path, where basePath does nothing; give a prefix too");
  }
  for (const [name, service] of Object.entries(settings.services ?? {})) {
    configErrors.checkOptions(`the service ${name} of ${owner}`, service, SERVICE);
  }
  return configErrors.checkOptions(owner, routes, each(METHODS, AN_OBJECT));
}

/** Reports errors in a route. Returns whether it can be built. */
export function checkRoute(declared: ResolvedRoute, api: ControllersConfig, configErrors: ConfigErrors): boolean {
  const where = `${declared.method} ${declared.path} of ${declared.owner}`;
  if (typeof declared.handler !== "function") {
    configErrors.add(where, "give a function, or route(options, handler)");
    return false;
  }
  const extensions = Object.keys(Object(declared.settings)).filter((name) => name.startsWith("x-"));
  if (!configErrors.checkOptions(where, declared.settings, { ...ROUTE, ...each(extensions, ANYTHING) })) return false;

  for (const message of [...pathErrors(declared, api), ...settingErrors(declared, api)]) {
    configErrors.add(where, message);
  }
  return true;
}

function* pathErrors({ path, settings }: ResolvedRoute, api: ControllersConfig): Generator<string> {
  if (!A_ROUTE_PATH.accepts(path)) yield `expected ${A_ROUTE_PATH.expects}`;
  const names = parameterNames(path);
  if (new Set(names).size < names.length) yield "two of its parameters have the same name; rename one";
  for (const name of settings.params ? checkerOf(settings.params, api.schemas).keys : []) {
    if (!names.includes(name)) yield `its path has no parameter ${show(name)}${didYouMean(name, names)}`;
  }
}

function* settingErrors({ method, settings, controller }: ResolvedRoute, api: ControllersConfig): Generator<string> {
  const body = bodySchemaOf(settings).schema;
  if (body && method === "GET") yield "a GET has no body; use query";
  if (settings.access && !controller.model) yield "access is for member routes; give its controller a model";

  const checked = [
    ...api.validateRequests ? [settings.params, settings.query, body] : [],
    ...api.validateResponses ? [responseSchemaOf(settings)] : [],
  ];
  yield* checked.flatMap((schema) => schema ? checkerOf(schema, api.schemas).problems() : []);
}
