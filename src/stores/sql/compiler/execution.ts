import type { Result, Step } from "../../../core/store/store.ts";
import type { Driver } from "./driver.ts";
import type { PlanAdapter, PlannedStep } from "./planner.ts";
import type { CompileTarget } from "./scope.ts";
import type { StepRun } from "./step-run.ts";

/** How a driver's lists of steps are run. A driver names its own, so that a Worker on D1 carries no other. */
export interface Execution extends PlanAdapter, Pick<CompileTarget, "quickFirst"> {
  /** Runs planned steps, all or nothing. `plan` plans a step again, for a select with the dialect's tally. */
  run(run: StepRun, plan: (step: Step, tallies: boolean) => PlannedStep): Promise<Result[]>;
  /** Wraps a driver's transactions for the store. */
  transactionOf?(driver: Driver): Driver["transaction"];
}
