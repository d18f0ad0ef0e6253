import type { Database } from "restmill";
import { memory } from "restmill/memory";
import type { Step } from "restmill/store";
import { noting, noTraffic, type TestDatabase, type Traffic } from "./test-database.ts";

/** A step that throws once the store turns to its table, by when those before it have run. */
function poisoned(step: Step): Step {
  const table = {
    get() {
      throw new Error("injected");
    },
  };
  return { kind: "count", entity: Object.create(step.entity, { table }), where: { type: "and", filters: [] } };
}

/** A database with no SQL, whose steps are noted as its statements. */
export function watchedStore(database: Database, traffic: Traffic): Database {
  const attach: typeof database.attach = (...given) => {
    const attachment = database.attach(...given);
    const store = attachment.store(undefined);
    const run: typeof store.run = (steps, ...rest) => {
      traffic.roundTrips++;
      return store.run(steps.map((step) => noting(traffic, step.kind, []) ? poisoned(step) : step), ...rest);
    };
    return { ...attachment, store: () => ({ ...store, run }) };
  };
  return { ...database, attach };
}

/** It has no statements, so each step counts as one. */
export const memoryDatabase: TestDatabase = {
  name: "memory",
  family: "memory",
  empty() {
    const database = memory();
    const traffic = noTraffic();
    return Promise.resolve({
      connect: () => watchedStore(database, traffic),
      sql: () => Promise.reject(new Error("memory() has no SQL; use api.models, or WITH_SQL if the test is about SQL")),
      traffic,
      dispose: () => Promise.resolve(),
    });
  },
};
