import type { Entity } from "../../core/model/entity.ts";
import { refuseMisfits } from "../../core/query/cursor.ts";
import type { ByteBudget } from "../../core/store/budget.ts";
import { CAPABILITIES, type Capability } from "../../core/store/capabilities.ts";
import type { Database } from "../../core/store/database.ts";
import { StepFailure } from "../../core/store/failure.ts";
import type { BudgetedStore, Store } from "../../core/store/own-store.ts";
import type { Result, Step, Trace } from "../../core/store/store.ts";
import { ConfigErrors } from "../../core/support/config-errors.ts";
import { show } from "../../core/support/text.ts";
import { closedError } from "../closed-error.ts";
import { ambient, findAsyncStorage } from "../transaction-scope.ts";
import { StepAdapter } from "./adapt-step.ts";

/** The store, or that of an open transaction, while a list of steps uses it. */
interface StoreHandle {
  readonly store: BudgetedStore;
  release(): void;
}

/** A database of a store of your own. The store stays yours to close. */
export function fromStore(store: Store): Database {
  if (typeof store?.run !== "function") {
    throw new TypeError(`fromStore() takes an object with a run method, not ${show(store)}`);
  }
  const capabilities = declaredCapabilities(store);
  const adapter = new StepAdapter(capabilities);
  const Storage = store.transaction && findAsyncStorage();
  return {
    interactive: Storage !== undefined,
    capabilities,
    attach(entities, { migrate }) {
      refuseSqlFields(entities);
      refuseUnsupported(entities, capabilities);
      const outermost: StoreHandle = { store, release() {} };
      let prepared = false;
      let closed = false;

      // Each request prepares until one has succeeded, as on Workers none may wait for another's promise.
      async function acquireOutermost(): Promise<StoreHandle> {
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
        const adapted = steps.map((step) => adapter.adapt(step));
        for (const step of steps) {
          if (step.kind === "select") step.ranges?.forEach(refuseMisfits);
        }
        const handle = await acquire();
        try {
          return checkResults(steps, await handle.store.run(adapted, budget));
        } catch (error) {
          throw withOriginalStep(error, adapted, steps);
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

async function within(outer: StoreHandle, work: (inner: StoreHandle) => Promise<void>): Promise<void> {
  if (!outer.store.transaction) throw new TypeError("This store cannot open one transaction within another");
  const misuse = "A store's transaction must call its work exactly once, as the work cannot be done again";
  let running: Promise<void> | undefined;
  await outer.store.transaction((store) => {
    // A driver that retries would otherwise commit an empty transaction, and the lost writes would seem to have succeeded.
    if (running) return Promise.reject(new TypeError(misuse));
    return running = work({ ...outer, store });
  });
  if (!running) throw new TypeError(misuse);
}

/** A store with no SQL would silently ignore computed columns and SQL defaults. */
function refuseSqlFields(entities: readonly Entity[]): void {
  const configErrors = new ConfigErrors();
  for (const entity of entities) {
    for (const { name, type, generated, sqlDefault } of entity.fields.values()) {
      const addError = (message: string): undefined =>
        configErrors.add(`${entity.name}.${name}`, `its database has no SQL ${message}`);
      if (generated === "computed") addError("to compute it; give it a value with the set option");
      else if (sqlDefault !== undefined && generated !== "serial") {
        addError("for sqlDefault(); use v.optional(schema, value)");
      }
      if (type.kind === "decimal" && type.free) addError("for a decimal of any scale; use decimal(precision, scale)");
    }
  }
  configErrors.throwIfAny();
}

/** A store that does not know of these would leave a field empty, or accept duplicates. */
function refuseUnsupported(entities: readonly Entity[], capabilities: readonly Capability[]): void {
  const configErrors = new ConfigErrors();
  function need(capability: Capability, where: string): void {
    if (capabilities.includes(capability)) return;
    configErrors.add(where, `its database does not support ${CAPABILITIES[capability]}`);
  }
  for (const { name, trusted, sequences, expressionIndexes } of entities) {
    if (expressionIndexes.length > 0) need("unique-options", name);
    for (const relation of trusted.relations.values()) {
      if (relation.kind === "referencesMany") need("id-lists", `${name}.${relation.name}`);
    }
    for (const attribute of trusted.attributes.values()) {
      if (attribute.path.some(({ pick }) => pick)) need("picked-rows", `${name}.${attribute.name}`);
    }
    for (const { field } of sequences) need("sequences", `${name}.${field.name}`);
  }
  configErrors.throwIfAny();
}

/** The unit of work finds a failed step by identity, so it must get back the one that it sent. */
function withOriginalStep(error: unknown, sent: readonly Step[], originals: readonly Step[]): unknown {
  if (!(error instanceof StepFailure)) return error;
  const original = originals[sent.indexOf(error.step)] ?? error.step;
  return original === error.step ? error : new StepFailure(original, error.reason, error.cause);
}

/** Transactions come with the method of that name, and SQL only with restmill's own drivers. */
function declaredCapabilities({ capabilities = [] }: Store): readonly Capability[] {
  const allowed = Object.keys(CAPABILITIES).filter((name) => name !== "transactions" && name !== "sql");
  if (Array.isArray(capabilities) && capabilities.every((name) => allowed.includes(name))) return capabilities;
  throw new TypeError(`A store's capabilities is a list of ${allowed.map(show).join(", ")}, not ${show(capabilities)}`);
}

function checkResults(steps: readonly Step[], results: Result[]): Result[] {
  if (Array.isArray(results) && results.length === steps.length) return results;
  throw new TypeError(`A store's run must give a result for each of its ${steps.length} steps, not ${show(results)}`);
}
