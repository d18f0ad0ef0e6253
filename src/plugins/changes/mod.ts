/**
 * A log of committed writes, and the feeds, live streams and history that are read from it.
 * @module
 */
import type { Entity } from "../../core/model/entity.ts";
import type { ApiScope, Host, Plugin } from "../../core/plugin.ts";
import { ConfigErrors } from "../../core/support/config-errors.ts";
import { schemaObject } from "../../migrate/plugin-objects/schema-object.ts";
import { ciphersOf } from "./cursors.ts";
import { type DeliveryApi, deliveryApi } from "./delivery/api.ts";
import { Deliveries } from "./delivery/deliveries.ts";
import { handlerConsumers } from "./delivery/handlers.ts";
import { DELIVERY_MODELS } from "./delivery/progress.ts";
import { feedEndpoints } from "./feed/endpoint.ts";
import { Streams } from "./feed/streams.ts";
import { historyEndpoint } from "./history.ts";
import type { LoggedModel } from "./log/change.ts";
import type { ChangeLog } from "./log/change-log.ts";
import { openLog, ownEntity, ownerOf } from "./log/open.ts";
import { ENTRIES, KEYS, LOG_MODELS } from "./log/tables.ts";
import { logObjects, modelObjects } from "./log/triggers.ts";
import { CHANGES_OPTIONS, type ChangesOptions, loggedModels } from "./options.ts";
import { deliveriesOf, logs } from "./registry.ts";

export type { DeliveryStatus } from "./delivery/api.ts";
export type { ChangeHandler, RowChange } from "./delivery/handlers.ts";
export type { DeliveryOptions } from "./delivery/options.ts";
export type { FeedEntry } from "./feed/read-feed.ts";
export type { HistoryEntry } from "./history.ts";
export type { ChangesOptions, LoggedModelOptions } from "./options.ts";

/** What {@link changes} adds to an API, as `api.changes`. */
export interface ChangesApi extends DeliveryApi {
  /** Removes up to 1,000 entries that are older than `keep`, and gives their number. Writes do this by themselves. */
  prune(): Promise<{ pruned: number }>;
}

const LAST_EVENT_ID = { "Last-Event-ID": "For a stream: the id of the last event, after which it resumes." };

const WEEK = 7 * 86_400;

/**
 * Logs each committed write to some models, and gives them the routes `_changes` and `_history`.
 *
 * ```ts
 * createApi({ database, models: { Ticket }, plugins: [changes({ models: { Ticket: {} } })], migrate: "auto" });
 * ```
 */
export function changes(options: ChangesOptions): Plugin<{ readonly changes: ChangesApi }> {
  ConfigErrors.requireOptions("changes", options, CHANGES_OPTIONS);
  if (Object.keys(options.models ?? {}).length === 0) {
    throw new TypeError("changes needs the models to log, as in changes({ models: { Ticket: {} } })");
  }
  const { keep = WEEK, userId = (user) => Object(user).id ?? Object(user).sub } = options;
  // By the model that makes the table. One plugin may be given to several APIs, each with entities of its own.
  const logged = new WeakMap<Entity, LoggedModel>();

  return {
    name: "changes",
    models: { ...LOG_MODELS, ...DELIVERY_MODELS },
    schema(entity, dialect) {
      const model = logged.get(entity);
      return (model ? modelObjects(model, dialect) : entity.name === ENTRIES ? logObjects(dialect) : []).map(
        schemaObject,
      );
    },
    setup(host: Host) {
      const models = loggedModels(host, options.models);
      for (const [entity, model] of models) logged.set(ownerOf(entity), model);
      const { log, pruneIfDue, close } = openLog(host, models, { keep, userId });
      logs.set(host, log);
      const deliveries = new Deliveries(host, log, options.delivery ?? {});
      deliveriesOf.set(host, deliveries);
      for (const consumer of handlerConsumers(host, log, options.on ?? {})) deliveries.add(consumer);
      const streams = new Streams(log, options, host.logError);
      const parts = { host, log, streams, pruneIfDue, cipherOf: ciphersOf(ownEntity(host, KEYS)) };
      const feeds = feedEndpoints(parts);

      return {
        modelRoutes: [...feeds, historyEndpoint(parts)],
        requestHeaders: ({ generated }) => generated && feeds.includes(generated.endpoint) ? LAST_EVENT_ID : undefined,
        api: (scope) => ({ changes: { ...deliveryApi(host, deliveries, scope), ...pruningApi(log, scope) } }),
        close: () => Promise.all([streams.close(), deliveries.close(), close()]),
      };
    },
  };
}

function pruningApi(log: ChangeLog, { env, readOnlyReason }: ApiScope): Pick<ChangesApi, "prune"> {
  return {
    async prune() {
      if (readOnlyReason) throw new TypeError(readOnlyReason);
      return { pruned: await log.prune(env) };
    },
  };
}
