import type { Auth } from "../http/handler.ts";
import type { ModelDefinition } from "../model/definition.ts";
import type { ModelConfig } from "../operations/config/model-config.ts";
import type { BehaviourOptions } from "../operations/config/options.ts";
import type { Plugin, PluginParts } from "../plugin.ts";
import { CAPABILITIES, capabilitiesOf, isCapability } from "../store/capabilities.ts";
import type { Database } from "../store/database.ts";
import {
  A_FUNCTION,
  A_LIST,
  A_NAME,
  AN_OBJECT,
  type ConfigErrors,
  each,
  NAMES,
  type OptionCheck,
} from "../support/config-errors.ts";
import { isPlainObject } from "../support/objects.ts";
import { show } from "../support/text.ts";
import type { AnyModel } from "./model.ts";

/** What `createApi` takes as `plugins`. */
export const PLUGIN_LIST: OptionCheck = {
  expects: "a list of plugins, each an object with a name; call a plugin's function to get it",
  accepts: (value) =>
    Array.isArray(value) && value.every((plugin) => isPlainObject(plugin) && A_NAME.accepts(plugin.name)),
};

const PLUGIN_MEMBERS: Record<keyof Plugin, OptionCheck> = {
  name: A_NAME,
  dependsOn: NAMES,
  requires: {
    expects: `a list of ${Object.keys(CAPABILITIES).map(show).join(", ")}`,
    accepts: (value) => Array.isArray(value) && value.every(isCapability),
  },
  models: AN_OBJECT,
  fields: A_FUNCTION,
  schema: A_FUNCTION,
  parameters: A_LIST,
  auth: AN_OBJECT,
  fallbackOperations: AN_OBJECT,
  setup: A_FUNCTION,
};

const PARTS: Record<keyof PluginParts, OptionCheck> = {
  ...each(["routes", "modelRoutes", "formats"], A_LIST),
  ...each(
    ["adaptEndpoint", "requestHeaders", "wrapFetch", "middleware", "aroundWrite", "api", "ready", "close"],
    A_FUNCTION,
  ),
  schemas: AN_OBJECT,
};

/** A list of plugins after others that they may stand in for. One of the same name takes the earlier one's place. */
export function withDefaultPlugins(defaults: readonly Plugin[], given: readonly Plugin[]): Plugin[] {
  const first = defaults.map((plugin) => given.find(({ name }) => name === plugin.name) ?? plugin);
  return [...first, ...given.filter((plugin) => !first.includes(plugin))];
}

/** Notes each plugin that is given twice, lacks one that it depends on, or has a member of the wrong kind. */
export function checkPlugins(plugins: readonly Plugin[], configErrors: ConfigErrors): void {
  const earlier = new Set<string>();
  for (const plugin of plugins) {
    const where = `the plugin ${plugin.name}`;
    if (!configErrors.checkOptions(where, plugin, PLUGIN_MEMBERS)) continue;
    if (earlier.has(plugin.name)) configErrors.add(where, "it is given twice; remove one");
    for (const name of plugin.dependsOn ?? []) {
      if (!earlier.has(name)) {
        configErrors.add(where, `it needs the plugin ${show(name)}; put that before it in plugins`);
      }
    }
    earlier.add(plugin.name);
  }
}

/** Notes each capability that a plugin requires, and that the API's database or a model's own lacks. */
export function checkRequirements(
  plugins: readonly Plugin[],
  main: Database,
  models: Iterable<ModelConfig>,
  configErrors: ConfigErrors,
): void {
  const databases = new Map([[main, "the API's database"]]);
  for (const { database, entity } of models) {
    if (!databases.has(database)) databases.set(database, `the database of ${entity.name}`);
  }
  for (const { name, requires = [] } of plugins) {
    for (const [database, which] of databases) {
      for (const missing of requires.filter((capability) => !capabilitiesOf(database).includes(capability))) {
        configErrors.add(`the plugin ${name}`, `it needs ${CAPABILITIES[missing]}, which ${which} does not support`);
      }
    }
  }
}

/** Notes what is wrong with what a plugin's `setup` gave, and says whether it can be used. */
export function checkParts({ name }: Plugin, parts: PluginParts, configErrors: ConfigErrors): boolean {
  return configErrors.checkOptions(`the setup of the plugin ${name}`, parts, PARTS);
}

/** The API's one `auth`, which is its own or a plugin's. */
export function authOf(
  own: Auth | undefined,
  plugins: readonly Plugin[],
  configErrors: ConfigErrors,
): Auth | undefined {
  const [first, second] = plugins.filter(({ auth }) => auth);
  if (first && (own || second)) {
    const other = own ? "the auth option" : `the plugin ${second.name}`;
    configErrors.add(`the plugin ${first.name}`, `it says who is asking, and so does ${other}; remove one`);
  }
  return own ?? first?.auth;
}

/** A model with all of its options. */
type DeclaredModel = ModelDefinition & { readonly options: BehaviourOptions };

/** The models of the application and then of its plugins, by their names in `api.models`. */
export function allModels(
  own: Readonly<Record<string, AnyModel>>,
  plugins: readonly Plugin[],
  configErrors: ConfigErrors,
): Map<string, DeclaredModel> {
  const models = new Map<string, DeclaredModel>();
  for (const [key, model] of Object.entries(own)) {
    const entries = Object.assign({}, model.entries, ...plugins.map((plugin) => plugin.fields?.(model)));
    models.set(key, { ...model, entries });
  }
  for (const plugin of plugins) {
    for (const [key, model] of Object.entries(plugin.models ?? {})) {
      const { name, entries, options } = model;
      // The application may list a plugin's model, to have its type.
      if (models.has(key) && own[key] !== model) {
        configErrors.add(`the plugin ${plugin.name}`, `its model ${key} has the name of another`);
      }
      // Without `access`, an API that has no auth would let a relation lead anyone to its rows.
      models.set(key, { name, entries, options: { access: {}, ...options, operations: false } });
    }
  }
  return models;
}
