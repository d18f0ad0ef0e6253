import type { Field } from "../../model/field.ts";
import type { Plain } from "../../model/field-type.ts";
import { toRichRow } from "../../model/rich-row.ts";
import { toPlain } from "../../model/values.ts";
import type { Row, Source } from "../../store/store.ts";
import { ConflictError, messageOf } from "../../support/errors.ts";
import { dbOf } from "../access/caller.ts";
import type { Action, Phase } from "../config/options.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import type { Version } from "../unit-of-work/row-version.ts";
import { type Outcome, UnitOfWork } from "../unit-of-work/unit-of-work.ts";
import { ValueRef } from "./value-ref.ts";

/** What an operation gives. */
export interface OperationResult {
  readonly data: unknown;
  readonly meta?: unknown;
  /** For one row: the values of its address, and its version where the caller sees all of it. */
  readonly key?: readonly Plain[];
  readonly version?: Version;
  /** For a write with hooks: the row with every field. */
  readonly stored?: Row;
}

const PHASES: readonly Phase[] = ["before", "after", "respond", "committed"];

/** Whether an operation has hooks for an action, in one phase or in any. */
export function hasHooks({ caller, config }: OperationRun, action: Action, phase?: Phase): boolean {
  if (!config.options.hooks || !(action === "read" ? caller.incoming : caller.hookRequest)) return false;
  return (phase ? [phase] : PHASES).some((each) => config.hooks(action, each).length > 0);
}

async function runHooks(run: OperationRun, action: Action, phase: Phase): Promise<void> {
  for (const hook of run.config.hooks(action, phase)) {
    const returned = await hook(run.context);
    if (phase === "before") Object.assign(run.context, { preResult: returned });
  }
}

const WRITE_REFUSAL =
  "Without transactions, a write in a before hook could not be undone with its request; use ctx.batch";

/** Adds the writes that `before` hooks asked for. */
export type QueuedWrites = () => Promise<void>;

/** What `ctx.ref` and `ctx.checkRule` need from a create or update. */
interface HookedWrite {
  sourceOf(field: Field): Source;
  checkRule(): Promise<void>;
}

/** Runs the `before` hooks. Gives their further writes, if they asked for any. */
export async function runBefore(
  run: OperationRun,
  action: Action,
  write?: HookedWrite,
): Promise<QueuedWrites | undefined> {
  const { work, caller, context } = run;
  const queued: ((work: UnitOfWork) => Promise<unknown>)[] = [];
  let open = action !== "read";
  let isPlanned = false;
  function requireOpen(member: string): void {
    if (!open) throw new TypeError(`ctx.${member} works only in the before hook of a write`);
  }
  Object.assign(context, {
    ref(name: string) {
      requireOpen("ref");
      return new ValueRef(
        run.entity,
        name,
        (field) => isPlanned ? write?.sourceOf(field) ?? deletedValue(run, field) : undefined,
      );
    },
    async checkRule() {
      requireOpen("checkRule");
      // The row of a delete has been found under the rule already.
      await write?.checkRule();
    },
  });
  const batch = () =>
    caller.runtime.deferred((write) => {
      requireOpen("batch");
      queued.push(write);
    });
  Object.defineProperty(context, "batch", { get: batch, configurable: true });

  const guarded = open && !caller.store.transaction ? ["models", "db"] as const : [];
  for (const name of guarded) {
    Object.defineProperty(context, name, {
      get: () => {
        const data = caller.runtime.dataOf(caller, WRITE_REFUSAL);
        return name === "db" ? dbOf(data) : data.models;
      },
      configurable: true,
    });
  }
  if (open) await work.hold();
  await runHooks(run, action, "before");
  open = false;
  for (const name of guarded) Reflect.deleteProperty(context, name);

  if (queued.length === 0) return undefined;
  return async () => {
    isPlanned = true;
    for (const write of queued) {
      // What fails here is the application's own write, whose fields are not the caller's to hear of.
      await write(new UnitOfWork(caller.asTrusted(), work, hidden)).catch((error) => Promise.reject(hidden(error)));
    }
    isPlanned = false;
  };
}

function deletedValue({ context }: OperationRun, { name, type }: Field): Source {
  const value: unknown = context.existing[name];
  return { from: "value", value: value === null ? null : toPlain(type, value) };
}

/** The problem for a row that was not written after all, so that its hooks' further writes must not be either. */
export function unwrittenError({ entity }: OperationRun): Error {
  return new ConflictError(`A ${entity.name} was not as its hooks expected, so nothing was written`);
}

function hidden(cause: unknown): unknown {
  const { status = 500 } = Object(cause) as { status?: number };
  return status >= 500 ? cause : new Error(`A write that a hook added failed: ${messageOf(cause)}`, { cause });
}

/** Runs the later hooks on an operation's answer, each in its phase. No answer means that nothing was done. */
export async function withLaterHooks<A extends OperationResult | undefined>(
  run: OperationRun,
  action: Action,
  outcome: Outcome<A>,
): Promise<Outcome<A>> {
  if (!hasHooks(run, action)) return outcome;
  const { work, context } = run;
  if (action !== "read" && hasHooks(run, action, "after")) await work.hold();
  let answer: A;
  const inPhase = (phase: Phase) => () => answer && runHooks(run, action, phase);

  work.afterSteps(() => {
    answer = outcome();
    const row = answer?.stored && toRichRow(run.entity, answer.stored, ({ trusted }) => trusted);
    Object.assign(context, { row, result: answer?.data, meta: answer?.meta });
    return inPhase("after")();
  });
  if (hasHooks(run, action, "respond")) work.shared.afterCommit.push(inPhase("respond"));
  // Each is a task of its own, so that one's failure does not keep the next from running.
  for (const hook of run.config.hooks(action, "committed")) {
    work.shared.whenDurable.push(async () => {
      try {
        if (answer) await hook(context);
      } catch (error) {
        run.caller.logOf(run.entity).error(`A committed hook of ${run.entity.name} failed`, error);
      }
    });
  }
  return () => answer && { ...answer, data: context.result, meta: context.meta };
}
