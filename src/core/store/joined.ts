import type { Entity } from "../model/entity.ts";
import type { Attachment, Database } from "./database.ts";
import type { AttachedStore } from "./store.ts";

/** Several databases as one. Each list of steps goes to that of its models, and Kysely is the main one's. */
export function joined(main: Database, databaseOf: ReadonlyMap<Entity, Database>): Database {
  const all = [...new Set([main, ...databaseOf.values()])];
  if (all.length === 1) return main;
  const used = [...new Set(databaseOf.values())];
  return {
    interactive: used.every(({ interactive }) => interactive),
    attach(entities, options) {
      const attachments = new Map<Database, Attachment>();
      for (const database of all) {
        attachments.set(
          database,
          database.attach(entities.filter((each) => databaseOf.get(each) === database), options),
        );
      }
      return {
        ...attachments.get(main)!,
        parts: [...attachments.values()],
        store(env) {
          const stores = new Map(used.map((database) => [database, attachments.get(database)!.store(env)]));
          return joinedStore([...stores.values()], (entity) => stores.get(databaseOf.get(entity)!)!);
        },
        close: async () => void await Promise.all(Array.from(attachments.values(), (each) => each.close())),
      };
    },
  };
}

function joinedStore(stores: readonly AttachedStore[], storeOf: (entity: Entity) => AttachedStore): AttachedStore {
  // A transaction holds nothing until its first statement, so one in each store costs only those that are used.
  function within<T>([store, ...rest]: readonly AttachedStore[], work: (begin: () => void) => Promise<T>): Promise<T> {
    if (rest.length === 0) return store.transaction!(work);
    return store.transaction!((beginOwn) =>
      within(rest, (beginRest) =>
        work(() => {
          beginOwn();
          beginRest();
        }))
    );
  }
  return {
    run: (steps, trace, budget) => storeOf(steps[0].entity).run(steps, trace, budget),
    transaction: stores.every(({ transaction }) => transaction) ? (work) => within(stores, work) : undefined,
    locksRows: (entity) => storeOf(entity).locksRows?.(entity) ?? false,
    deferToCommit: (task) => stores.some((store) => store.deferToCommit?.(task)),
  };
}
