import { runSteps } from "./run.ts";
import type { MemoryTables } from "./tables.ts";
import type { BudgetedStore } from "../../core/store/own-store.ts";
import { Lock } from "../lock.ts";

/** The store over tables in memory. A transaction has them to itself, as on SQLite, and others wait for its end. */
export function memoryStore(tables: MemoryTables): BudgetedStore {
  const lock = new Lock();

  const unlocked: Required<Pick<BudgetedStore, "run" | "transaction">> = {
    run: (steps, budget) => runSteps(tables, steps, budget),
    async transaction(work) {
      const undo = tables.savepoint();
      try {
        await work(unlocked);
      } catch (error) {
        undo();
        throw error;
      }
    },
  };

  function release(): void {
    tables.commit();
    lock.release();
  }

  return {
    // Only one list or transaction runs at a time, which is as good as any lock.
    capabilities: [
      "locks",
      "counts",
      "id-lists",
      "picked-rows",
      "sort-options",
      "json",
      "buckets",
      "sorted-groups",
      "tenant-links",
      "sequences",
      "custom-filters",
      "unique-options",
    ],
    prepare: (entities) => tables.declare(entities),
    async run(steps, budget) {
      // With no transaction open it must not wait at all: on Workers, no request may depend on another's progress.
      const waiting = lock.take();
      if (waiting) await waiting;
      try {
        return runSteps(tables, steps, budget);
      } finally {
        release();
      }
    },
    async transaction(work) {
      await lock.take();
      await unlocked.transaction(work).finally(release);
    },
  };
}
