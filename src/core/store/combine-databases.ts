import type { Entity } from "../model/entity.ts";
import type { Database } from "./database.ts";
import type { AttachedStore } from "./store.ts";

/** Several databases as one. Each list of steps goes to that of its models, and Kysely is the main one's. */
export function combineDatabases(main: Database, databaseOf: ReadonlyMap<Entity, Database>): Database {
  const all = [...new Set([main, ...databaseOf.values()])];
  if (all.length === 1) return main;
  const used = [...new Set(databaseOf.values())];
  return {
    interactive: used.every(({ interactive }) => interactive),
    attach(entities, options) {
      const parts = all.map((database) =>
        database.attach(entities.filter((each) => databaseOf.get(each) === database), options)
      );
      const usedParts = used.map((database) => parts[all.indexOf(database)]);
      return {
        ...parts[0],
        parts,
        store(env) {
          const stores = usedParts.map((part) => part.store(env));
          return combineStores(stores, (entity) => stores[used.indexOf(databaseOf.get(entity) ?? main)]);
        },
        close: async () => void await Promise.all(parts.map((part) => part.close())),
      };
    },
  };
}

function combineStores(stores: readonly AttachedStore[], storeOf: (entity: Entity) => AttachedStore): AttachedStore {
  return {
    run: (steps, trace, budget) => storeOf(steps[0].entity).run(steps, trace, budget),
    transaction: stores.every(hasTransactions) ? (body) => inTransactions(stores, body) : undefined,
    locksRows: (entity) => storeOf(entity).locksRows?.(entity) ?? false,
    deferToCommit: (task) => stores.some((store) => store.deferToCommit?.(task)),
  };
}

type TransactionalStore = AttachedStore & Required<Pick<AttachedStore, "transaction">>;

function hasTransactions(store: AttachedStore): store is TransactionalStore {
  return store.transaction !== undefined;
}

/** A transaction takes no connection until its first statement, so those in unused stores cost nothing. */
function inTransactions<T>(
  [store, ...rest]: readonly TransactionalStore[],
  body: (begin: () => void) => Promise<T>,
): Promise<T> {
  if (rest.length === 0) return store.transaction(body);
  return store.transaction((beginOwn) =>
    inTransactions(rest, (beginRest) =>
      body(() => {
        beginOwn();
        beginRest();
      }))
  );
}
