import type { Plain } from "../../model/field-type.ts";
import type { Row } from "../../store/store.ts";
import { ConflictError } from "../../support/errors.ts";
import type { Job } from "../unit-of-work/operation-run.ts";
import type { Action, Phase } from "../config/options.ts";
import { toRichRow } from "../../model/rich-row.ts";
import type { Version } from "../unit-of-work/row-version.ts";
import { type Outcome, Work } from "../unit-of-work/unit-of-work.ts";

/** What an operation gives. */
export interface Answer {
  readonly data: unknown;
  readonly meta?: unknown;
  /** For one row: the values of its address, and its version where the caller sees all of it. */
  readonly key?: readonly Plain[];
  readonly version?: Version;
  /** For a write with hooks: the row with every field. */
  readonly stored?: Row;
}

const PHASES: readonly Phase[] = ["before", "after", "respond", "committed"];

/** Whether a job has hooks for an action, in one phase or in any. */
export function hasHooks({ session, policy }: Job, action: Action, phase?: Phase): boolean {
  if (!session.incoming || !policy.options.hooks) return false;
  return (phase ? [phase] : PHASES).some((each) => policy.hooks(action, each).length > 0);
}

async function runHooks(job: Job, action: Action, phase: Phase): Promise<void> {
  for (const hook of job.policy.hooks(action, phase)) {
    const returned = await hook(job.context);
    if (phase === "before") Object.assign(job.context, { preResult: returned });
  }
}

const WRITE_REFUSAL =
  "Without transactions, a write in a before hook could not be undone with its request; use ctx.batch";

/** Adds the writes that `before` hooks asked for. */
export type Further = () => Promise<void>;

/** Runs the `before` hooks. Gives their further writes, if they asked for any. */
export async function runBefore(job: Job, action: Action): Promise<Further | undefined> {
  const { work, session, context } = job;
  const queued: ((work: Work) => Promise<unknown>)[] = [];
  let open = action !== "read";
  const batch = () =>
    session.runtime.deferred((write) => {
      if (!open) throw new TypeError("ctx.batch works only in the before hook of a write");
      queued.push(write);
    });
  Object.defineProperty(context, "batch", { get: batch, configurable: true });

  const guarded = open && !session.store.transaction ? ["models", "db"] as const : [];
  for (const name of guarded) {
    Object.defineProperty(context, name, {
      get: () => session.runtime.dataOf(session, WRITE_REFUSAL)[name],
      configurable: true,
    });
  }
  if (open) await work.hold();
  await runHooks(job, action, "before");
  open = false;
  for (const name of guarded) Reflect.deleteProperty(context, name);

  if (queued.length === 0) return undefined;
  return async () => {
    for (const write of queued) {
      // What fails here is the application's own write, whose fields are not the caller's to hear of.
      await write(new Work(session.asTrusted(), work, hidden)).catch((error) => Promise.reject(hidden(error)));
    }
  };
}

/** The problem for a row that was not written after all, so that its hooks' further writes must not be either. */
export function unwrittenError({ entity }: Job): Error {
  return new ConflictError(`A ${entity.name} was not as its hooks expected, so nothing was written`);
}

function hidden(cause: unknown): unknown {
  const { status = 500 } = Object(cause) as { status?: number };
  return status >= 500 ? cause : new Error(`A write that a hook added failed: ${(cause as Error).message}`, { cause });
}

/** Runs the later hooks on an operation's answer, each in its phase. No answer means that nothing was done. */
export async function withLaterHooks<A extends Answer | undefined>(
  job: Job,
  action: Action,
  outcome: Outcome<A>,
): Promise<Outcome<A>> {
  if (!hasHooks(job, action)) return outcome;
  const { work, context } = job;
  if (action !== "read" && hasHooks(job, action, "after")) await work.hold();
  let answer: A;
  const inPhase = (phase: Phase) => () => answer && runHooks(job, action, phase);

  work.afterSteps(() => {
    answer = outcome();
    const row = answer?.stored && toRichRow(job.entity, answer.stored, ({ trusted }) => trusted);
    Object.assign(context, { row, result: answer?.data, meta: answer?.meta });
    return inPhase("after")();
  });
  if (hasHooks(job, action, "respond")) work.ledger.afterCommit.push(inPhase("respond"));
  // Each is a task of its own, so that one's failure does not keep the next from running.
  for (const hook of job.policy.hooks(action, "committed")) {
    work.ledger.whenDurable.push(async () => {
      try {
        if (answer) await hook(context);
      } catch (error) {
        job.session.logOf(job.entity).error(`A committed hook of ${job.entity.name} failed`, error);
      }
    });
  }
  return () => answer && { ...answer, data: context.result, meta: context.meta };
}
