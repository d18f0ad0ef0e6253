import { StepFailure } from "../store/failure.ts";
import type { Result, Step } from "../store/store.ts";
import { constraintError } from "./constraints.ts";
import type { Session } from "./session.ts";

/** What an operation gives, once its work has run. */
export type Outcome<T> = () => T;

/** The errors to tell when a step finds fewer or more rows than it expects. */
export type Refusals = { readonly [Why in "too-few" | "too-many"]?: () => Error };

/**
 * The steps of one request. Operations only add to it, and it goes to the Store whole,
 * so that any number of them are atomic together and take one round trip to D1.
 */
export class Work {
  readonly session: Session;
  readonly #steps: Step[] = [];
  readonly #refusals: (Refusals | undefined)[] = [];
  #results: readonly Result[] = [];

  constructor(session: Session) {
    this.session = session;
  }

  add(step: Step, refusals?: Refusals): Outcome<Result> {
    const position = this.#steps.push(step) - 1;
    this.#refusals.push(refusals);
    return () => this.#results[position];
  }

  async run(): Promise<void> {
    try {
      this.#results = await this.session.store.run(this.#steps);
    } catch (error) {
      if (!(error instanceof StepFailure)) throw error;
      const { step, reason } = error;
      if (reason.type !== "too-few" && reason.type !== "too-many") throw await constraintError(this.session, error);
      throw this.#refusals[this.#steps.indexOf(step)]?.[reason.type]?.() ?? error;
    }
  }
}

/** Lets an operation add its steps, runs them, and gives its outcome. */
export async function perform<T>(
  session: Session,
  operation: (work: Work) => Outcome<T> | Promise<Outcome<T>>,
): Promise<T> {
  const work = new Work(session);
  const outcome = await operation(work);
  await work.run();
  return outcome();
}
