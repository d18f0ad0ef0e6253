import type { Entity } from "../model/entity.ts";
import type { BaseStep } from "./base-contract.ts";
import type { ByteBudget } from "./budget.ts";
import type { Capability } from "./capabilities.ts";
import type { Result, Step } from "./store.ts";

/** Where rows are kept, as the author of a store writes it. `fromStore` makes a database of it. */
export interface Store {
  /** What it can do beyond the base contract. It is never sent a step or filter that needs anything else. */
  readonly capabilities?: readonly Exclude<Capability, "sql" | "transactions">[];
  /**
   * Runs steps in order, and gives a result for each. The list is all or nothing, and no other comes between its
   * steps. Throws a `StepFailure` where a guard or a constraint stops it.
   */
  run(steps: readonly BaseStep[]): Result[] | Promise<Result[]>;
  /**
   * Receives an API's models before its first step, and again if it throws. With `migrate`, the application asks
   * for whatever is missing to be created.
   */
  prepare?(entities: readonly Entity[], options: { readonly migrate: boolean }): void | Promise<void>;
  /**
   * Calls `work` once, with a store whose writes are kept when it returns, and undone when it throws. That store gets one call
   * at a time, and has `transaction` too, for a part that may fail alone.
   */
  transaction?(work: (store: Store) => Promise<void>): Promise<void>;
}

/** A store as `fromStore` calls it: with the steps that its capabilities allow, and a budget that it may ignore. */
export interface BudgetedStore extends Store {
  /**
   * `budget` is what remains of the request's `loadedBytes` limit. Pass it to `rowOf`, and restore its `left` before
   * you run a list again.
   */
  run(steps: readonly Step[], budget?: ByteBudget): Result[] | Promise<Result[]>;
}
