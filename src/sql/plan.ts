import type { Result, Step } from "../store/store.ts";
import type { Cells } from "./driver.ts";
import type { Call, Statement } from "./statement.ts";

/** Gives the rows of one of a plan's statements: by running it now, or from a batch that has run. */
export type Load = (statement: Statement) => Cells[] | Promise<Cells[]>;

/** All that is worked out once for steps of one shape. */
export interface Plan {
  /** Every statement, in the order in which a batch sends them. */
  readonly statements: readonly Statement[];
  /** Makes the step's result from its statements' rows. */
  read(step: Step, call: Call, load: Load): Promise<Result>;
}
