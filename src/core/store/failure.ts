import { ServiceUnavailableError } from "../support/errors.ts";
import type { Expectation, Step } from "./store.ts";

/** Why a step failed. */
export type Reason =
  /** Its count was outside what it expected. */
  | { readonly type: "too-few" | "too-many"; readonly count: number }
  /** A constraint of the database, with the columns that the database named. */
  | {
    readonly type: "unique" | "foreign-key" | "not-null" | "check";
    readonly columns: readonly string[];
    /** What the database calls it, such as `the constraint "positive_price"`. The caller sees this name. */
    readonly name?: string;
  }
  /** A trigger or rule skipped the row, row-level security refused it, or the database's user lacks a privilege. */
  | { readonly type: "refused"; readonly by: "trigger" | "row-security" | "privilege" }
  /** The schema cannot run the step, as where a view divides by zero. `why` contains no stored value. */
  | { readonly type: "schema"; readonly why: string }
  /** A value that the column cannot store, though the model allows it. */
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

/** For an error with which a commit failed: the deferred constraint that was broken. The error stays the driver's. */
export const commitFailures: WeakMap<object, Reason> = new WeakMap();

/** The database stopped a transaction that was waiting for another, which in turn waited for it. */
export class DeadlockError extends ServiceUnavailableError {
  override readonly name = "ServiceUnavailableError";
}

/** The failure of a step whose count is not what it expects, if that is so. */
export function countFailure(step: Step, count: number): StepFailure | undefined {
  const { min = 0, max = Infinity } = expectationOf(step);
  if (count >= min && count <= max) return undefined;
  return new StepFailure(step, { type: count < min ? "too-few" : "too-many", count });
}

/** Throws the `StepFailure` of a step whose count is outside its `expect` or `maxRows`, or of a check that failed. */
export function checkCount(step: Step, count: number): void {
  const failure = countFailure(step, count);
  if (failure) throw failure;
}

function expectationOf(step: Step): Partial<Expectation> {
  switch (step.kind) {
    case "select":
      return { max: step.maxRows };
    case "check":
      return { max: 0 };
    case "aggregate":
      return {};
    case "count":
    case "insert":
    case "update":
    case "delete":
      return step.expect ?? {};
  }
}
