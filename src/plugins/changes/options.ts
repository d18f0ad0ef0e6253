import type { Entity } from "../../core/model/entity.ts";
import { fieldsNamed } from "../../core/model/definition.ts";
import type { Context, User } from "../../core/operations/config/context.ts";
import type { Host } from "../../core/plugin.ts";
import { A_FUNCTION, AN_OBJECT, NAMES, type OptionCheck } from "../../core/support/config-errors.ts";
import { isPlainObject } from "../../core/support/objects.ts";
import { didYouMean, show } from "../../core/support/text.ts";
import { isManaged } from "../../migrate/ddl.ts";
import { privateModels } from "../../migrate/plugin-objects/private-tables.ts";
import type { ChangeHandler } from "./delivery/handlers.ts";
import type { DeliveryOptions } from "./delivery/options.ts";
import { identifyingFields, type LoggedModel } from "./log/change.ts";
import { ownEntity, ownerOf } from "./log/open.ts";
import { ENTRIES } from "./log/tables.ts";

/** The options of one model in {@link ChangesOptions}. */
export interface LoggedModelOptions {
  /** Adds the route `_history`, for the callers and rows that this rule allows. It has the form of an access rule. */
  readonly history?: boolean | Readonly<Record<string, unknown>> | ((ctx: Context) => unknown);
  /** Fields to keep out of the log. Entries lack them, and a feed whose rule or filter names one is refused. */
  readonly omit?: readonly string[];
}

/** The options of `changes`. */
export interface ChangesOptions {
  /** The models to log, by their names in `api.models`. List also each model that their rules and filters reach. */
  readonly models: Readonly<Record<string, LoggedModelOptions>>;
  /** Seconds for which entries are kept, and so cursors and history. The default is 7 days; `Infinity` keeps all. */
  readonly keep?: number;
  /** For some of these models, a function to run after each committed change: in order, and at least once. */
  readonly on?: Readonly<Record<string, ChangeHandler>>;
  /** Time limits and retries for those functions and for webhooks. */
  readonly delivery?: DeliveryOptions;
  /** Gives the id under which a user's writes are logged. The default takes `user.id`, or else `user.sub`. */
  readonly userId?: (user: User) => string | number | bigint | null | undefined;
  /** The most open streams in one process. The default is 2,000. */
  readonly maxStreams?: number;
  /** Seconds between looks for the writes of other processes. The default is 0.2, and on Workers 1. */
  readonly poll?: number;
  /** Seconds between a stream's heartbeats, at each of which its caller is checked again. The default is 5. */
  readonly heartbeat?: number;
}

const SECONDS: OptionCheck = {
  expects: "a number of seconds, above 0 and up to 3600",
  accepts: (value) => typeof value === "number" && value > 0 && value <= 3600,
};

export const CHANGES_OPTIONS: Record<keyof ChangesOptions, OptionCheck> = {
  models: AN_OBJECT,
  keep: { expects: "a number of seconds, above 0", accepts: (value) => typeof value === "number" && value > 0 },
  on: AN_OBJECT,
  delivery: AN_OBJECT,
  userId: A_FUNCTION,
  maxStreams: {
    expects: "a whole number, 0 or more",
    accepts: (value) => Number.isInteger(value) && Number(value) >= 0,
  },
  poll: SECONDS,
  heartbeat: SECONDS,
};

const MODEL_OPTIONS: Record<keyof LoggedModelOptions, OptionCheck> = {
  history: {
    expects: "true, false, a filter or a function",
    accepts: (value) => typeof value === "boolean" || typeof value === "function" || isPlainObject(value),
  },
  omit: NAMES,
};

/** Checks the models that are to be logged. */
export function loggedModels(host: Host, given: ChangesOptions["models"]): Map<Entity, LoggedModel> {
  const { configErrors, runtime } = host.engine;
  // A rule may reach a plugin's model, such as the members of an organization.
  const ofPlugins = host.plugins.flatMap(({ models = {} }) => Object.entries(models))
    .filter(([, model]) => !privateModels.has(model))
    .map(([name, model]) => [name, ownEntity(host, model.name)] as const)
    .filter(([, { table }]) => !table.startsWith("restmill_"));
  const named = new Map([...host.engine.named, ...ofPlugins]);
  const database = runtime.configs.get(ownEntity(host, ENTRIES))?.database;
  const models = new Map<Entity, LoggedModel>();
  for (const [name, options] of Object.entries(given)) {
    const where = `changes models.${name}`;
    const entity = named.get(name);
    if (!entity) host.addError(where, `the API has no model ${show(name)}${didYouMean(name, named.keys())}`);
    if (!entity || !configErrors.checkOptions(where, options, MODEL_OPTIONS)) continue;
    const config = runtime.configs.get(entity);
    if (!isManaged(entity)) host.addError(where, "the log needs triggers on its table, which migrations must manage");
    if (config?.database !== database) host.addError(where, "only the models of the API's own database can be logged");
    const other = [...models.values()].find((model) => ownerOf(model.entity) === ownerOf(entity));
    if (other) host.addError(where, `${other.name} has the same table; log only one, which gets the writes of both`);

    const omitted = fieldsNamed(entity, options.omit ?? [], where, configErrors) ?? [];
    const needed = [...entity.key, ...identifyingFields(entity), config?.deletedAt];
    for (const field of omitted.filter((each) => needed.includes(each))) {
      host.addError(where, `every entry needs ${field.name}; take it out of omit`);
    }
    const fields = [...entity.fields.values()].filter((field) => !omitted.includes(field));
    models.set(entity, { name, entity, fields, history: options.history });
  }
  return models;
}
