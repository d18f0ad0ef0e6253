import type { Result, Step } from "../../../core/store/store.ts";
import type { Cells } from "./driver.ts";
import type { CompiledStatement, StatementCall } from "./statement.ts";

/** Gives the rows of a statement: from a batch that has run, or else by running it now. */
export type Load = (statement: CompiledStatement) => Cells[] | Promise<Cells[]>;

/** The compiled form of all steps of one shape. */
export interface StepPlan<S extends Step = Step> {
  /** Every statement that is always run, in the order in which a batch sends them. */
  readonly statements: readonly CompiledStatement[];
  /** Set where a trigger may have written something even though the step fails. */
  readonly needsTransaction?: boolean;
  /** Set for a count that reads only a plugin's index, and so costs less than a tally. */
  readonly isByIndex?: boolean;
  /** Makes the step's result from its statements' rows. */
  read(step: S, call: StatementCall, load: Load): Promise<Result>;
}
