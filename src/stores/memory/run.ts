import type { ByteBudget } from "../../core/store/budget.ts";
import { checkCount } from "../../core/store/failure.ts";
import type { Covers } from "../../core/store/new-members.ts";
import type { Result, Step } from "../../core/store/store.ts";
import { aggregate, check, count, select } from "./read.ts";
import type { RunContext } from "./sources.ts";
import type { MemoryTables } from "./tables.ts";
import { insert, remove, update } from "./write.ts";

/** Runs a list of steps, all or nothing. It never waits, so nothing can come between them. */
export function runSteps(tables: MemoryTables, steps: readonly Step[], budget?: ByteBudget): Result[] {
  const run: RunContext = { tables, inserted: new Map(), budget };
  const undo = tables.savepoint();
  try {
    return steps.map((step) => {
      const result = runStep(run, step);
      checkCount(step, result.count);
      return result;
    });
  } catch (error) {
    undo();
    throw error;
  }
}

// A lock needs no work here: only one list runs at a time.
true satisfies Covers<
  | "check.orEqual"
  | "conflict.index"
  | "rowValues.index"
  | "select.advisoryLocks"
  | "count.lock"
  | "aggregate.sort"
  | "operand.derived"
  | "operand.trusted"
  | "column.keys"
  | "order.nullIsSmallest"
>;

function runStep(run: RunContext, step: Step): Result {
  switch (step.kind) {
    case "select":
      return select(run, step);
    case "count":
      return count(run, step);
    case "aggregate":
      return aggregate(run, step);
    case "check":
      return check(run, step);
    case "insert":
      return insert(run, step);
    case "update":
      return update(run, step);
    case "delete":
      return remove(run, step);
  }
}
