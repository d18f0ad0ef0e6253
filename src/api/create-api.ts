import { createHandler, type FetchHandler } from "../http/handler.ts";
import type { Definition } from "../model/definition.ts";
import { buildEntities } from "../model/entities.ts";
import type { Entity } from "../model/entity.ts";
import { DEFAULT_LIMITS, mergeLimits, NO_LIMITS } from "../model/limits.ts";
import { dataAccess } from "../operations/data-access.ts";
import { parseSort } from "../query/parse-sort.ts";
import { generateRoutes } from "../routes/generate.ts";
import { resourcesOf, type RouteOptions } from "../routes/resource.ts";
import { isHttpError } from "../support/errors.ts";
import { Faults } from "../support/faults.ts";
import type { Data, Models } from "./access-types.ts";
import { type ApiOptions, checkOptions } from "./options.ts";

/** A running API. */
export interface Api<M extends Models> extends Data<M> {
  /** The handler, for any server that speaks `Request` and `Response`. It needs no `this`. */
  readonly fetch: FetchHandler;
  /** The same data access over a Worker's bindings. */
  with(options: { readonly env?: unknown }): Data<M>;
  /** Closes the database, unless it was given as an open client. */
  close(): Promise<void>;
}

/**
 * Makes a REST API of models. It does no I/O, and throws a `TypeError` that lists what is wrong with its options.
 *
 * ```ts
 * const api = createApi({ database: pglite("./data"), models: { Post }, migrate: "auto" });
 * export default { fetch: api.fetch };
 * ```
 */
export function createApi<M extends Models>(options: ApiOptions<M>): Api<M> {
  const faults = new Faults();
  checkOptions(options, faults);
  faults.throwIfAny();

  const keys = Object.keys(options.models);
  const definitions = Object.values(options.models) as Definition[];
  const entities = buildEntities(definitions, mergeLimits("createApi", DEFAULT_LIMITS, options.limits, faults), faults);
  for (const entity of entities) checkDefaultSort(entity, faults);
  const resources = resourcesOf(
    entities.map((entity, i) => [entity, definitions[i].options as RouteOptions]),
    options,
    faults,
  );
  faults.throwIfAny();

  const database = options.database.attach(entities, { migrate: options.migrate === "auto" });

  function dataOver(env: unknown): Data<M> {
    const open = () => ({ store: database.store(env), trusted: true });
    let models: unknown;
    return {
      get models() {
        models ??= Object.fromEntries(entities.map((entity, i) => [keys[i], dataAccess(entity, open)]));
        return models as Data<M>["models"];
      },
      get db() {
        return database.kysely(env) as unknown as Data<M>["db"];
      },
    };
  }

  return Object.assign(dataOver(undefined), {
    fetch: createHandler(
      () => generateRoutes(resources),
      (env) => ({ store: database.store(env), trusted: false }),
      options.logger ?? console,
    ),
    with(given: { readonly env?: unknown }) {
      const faults = new Faults();
      faults.checkOptions("api.with", given, { env: { expects: "anything", accepts: () => true } });
      faults.throwIfAny();
      return dataOver(given.env);
    },
    close: () => database.close(),
  });
}

/** A cursor shows the values of its sort, so a default sort may only use what callers see. */
function checkDefaultSort(entity: Entity, faults: Faults): void {
  if (entity.defaultSort.length === 0) return;
  try {
    parseSort(entity, undefined, { faceOf: ({ exposed }) => exposed, limits: NO_LIMITS }, entity.defaultSort);
  } catch (error) {
    if (!isHttpError(error)) throw error;
    faults.add(`${entity.name} defaultSort`, `use fields that callers see. ${error.message}`);
  }
}
