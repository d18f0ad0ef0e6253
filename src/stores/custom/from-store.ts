import type { Entity } from "../../core/model/entity.ts";
import { refuseMisfits } from "../../core/query/cursor.ts";
import type { BudgetedStore, ByteBudget } from "../../core/store/budget.ts";
import type { Database } from "../../core/store/database.ts";
import type { Store } from "../../core/store/own-store.ts";
import type { Result, Step, Trace } from "../../core/store/store.ts";
import { ConfigErrors } from "../../core/support/config-errors.ts";
import { show } from "../../core/support/text.ts";
import { shapeOf } from "../sql/compiler/shape.ts";
import { closedError } from "../sql/drivers/single-connection.ts";
import { ambient, findAsyncStorage } from "../transaction-scope.ts";

/** The store, or that of a transaction, on loan. */
interface Handle {
  readonly store: BudgetedStore;
  release(): void;
}

/** A database of a store of your own. The store stays yours to close. */
export function fromStore(store: Store): Database {
  if (typeof store?.run !== "function") {
    throw new TypeError(`fromStore() takes an object with a run method, not ${show(store)}`);
  }
  const Storage = store.transaction && findAsyncStorage();
  return {
    interactive: Storage !== undefined,
    attach(entities, { migrate }) {
      refuseSqlFields(entities);
      const outermost: Handle = { store, release() {} };
      let prepared = false;
      let closed = false;

      // Each request prepares until one has succeeded, as on Workers none may wait for another's promise.
      async function acquireOutermost(): Promise<Handle> {
        if (closed) throw closedError();
        if (!prepared) await store.prepare?.(entities, { migrate });
        prepared = true;
        return outermost;
      }
      const { acquire, ...transactions } = Storage
        ? ambient(Storage, { acquire: acquireOutermost, within })
        : { acquire: acquireOutermost };

      async function run(steps: readonly Step[], _?: Trace, budget?: ByteBudget): Promise<Result[]> {
        if (steps.length === 0) return [];
        for (const step of steps) {
          refuseSql(step);
          if (step.kind === "select") step.ranges?.forEach(refuseMisfits);
        }
        const handle = await acquire();
        try {
          return checked(steps, await handle.store.run(steps, budget));
        } finally {
          handle.release();
        }
      }

      const attached = { run, ...transactions };
      return {
        store: () => attached,
        close() {
          closed = true;
          return Promise.resolve();
        },
      };
    },
  };
}

async function within(outer: Handle, work: (inner: Handle) => Promise<void>): Promise<void> {
  if (!outer.store.transaction) throw new TypeError("This store cannot open one transaction within another");
  const misuse = "A store's transaction must call its work exactly once, as the work cannot be done again";
  let running: Promise<void> | undefined;
  await outer.store.transaction((store) => {
    // A driver that retries would otherwise commit an empty transaction, and the lost writes would pass for kept.
    if (running) return Promise.reject(new TypeError(misuse));
    return running = work({ ...outer, store });
  });
  if (!running) throw new TypeError(misuse);
}

/** A store could only leave out in silence what a model leaves to SQL. */
function refuseSqlFields(entities: readonly Entity[]): void {
  const configErrors = new ConfigErrors();
  for (const entity of entities) {
    for (const { name, type, generated, sqlDefault } of entity.fields.values()) {
      const fault = (message: string): undefined =>
        configErrors.add(`${entity.name}.${name}`, `its database has no SQL ${message}`);
      if (generated === "computed") fault("to compute it; give it a value with the set option");
      else if (sqlDefault !== undefined && generated !== "serial") {
        fault("for sqlDefault(); use v.optional(schema, value)");
      }
      if (type.kind === "decimal" && type.free) fault("for a decimal of any scale; use decimal(precision, scale)");
    }
  }
  configErrors.throwIfAny();
}

function refuseSql(step: Step): void {
  if (shapeOf(step).key !== undefined) return;
  throw new TypeError(
    `The database of ${step.entity.name} has no SQL, so a filter cannot be a Kysely expression; write it as an object`,
  );
}

function checked(steps: readonly Step[], results: Result[]): Result[] {
  if (Array.isArray(results) && results.length === steps.length) return results;
  throw new TypeError(`A store's run must give a result for each of its ${steps.length} steps, not ${show(results)}`);
}
