import type { Step } from "./store.ts";

/** Why a step failed. */
export type Reason =
  /** Its count was outside what it expected. */
  | { readonly type: "too-few" | "too-many"; readonly count: number }
  /** A constraint of the database, with the columns that the database named. */
  | { readonly type: "unique" | "foreign-key" | "not-null" | "check"; readonly columns: readonly string[] }
  /** A value that the column cannot hold, though the model allows it. */
  | { readonly type: "value"; readonly why: string };

/** A step that a guard or a constraint stopped. Nothing of its list was written. */
export class StepFailure extends Error {
  override readonly name = "StepFailure";
  readonly step: Step;
  readonly reason: Reason;

  constructor(step: Step, reason: Reason, cause?: unknown) {
    super(`The ${step.kind} on ${step.entity.name} failed: ${reason.type}`, { cause });
    this.step = step;
    this.reason = reason;
  }
}
