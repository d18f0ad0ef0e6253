import { tableOf } from "../../../core/model/entity.ts";
import type { ByteBudget } from "../../../core/store/budget.ts";
import { checkCount, countFailure, StepFailure } from "../../../core/store/failure.ts";
import { type Insert, isWrite, type Result, type Step } from "../../../core/store/store.ts";
import { type ByteOverflow, parseByteOverflow } from "./byte-limit.ts";
import type { BoundStatement, Connection } from "./driver.ts";
import type { Execution } from "./execution.ts";
import { ABORT, parseAbort } from "./guards.ts";
import type { Load } from "./plan.ts";
import type { PlannedStep } from "./planner.ts";
import { chargeBytes, commitsWrite, createCall, mayNeedUndoing, type StepRun, toStepError } from "./step-run.ts";
import { toTransientError } from "./transient-errors.ts";

type SendBatch = NonNullable<Connection["batch"]>;

/** For a database that has no transactions, and runs each list of steps as one batch. */
export const IN_ONE_BATCH: Execution = {
  run(run) {
    const { batch } = run.connection;
    if (!batch) throw new TypeError("This connection cannot run a batch");
    return runAsBatch(run, batch);
  },
};

/** Sends all statements at once. Guards among them stop the batch, which the database then rolls back. */
export async function runAsBatch(
  run: StepRun,
  batch: SendBatch,
  overflows: readonly ByteOverflow[] = [],
): Promise<Result[]> {
  const { connection, dialect, planned, budget } = run;
  const steps = planned.map(({ step }) => step);
  const calls = planned.map((item, position) =>
    createCall(item, position, (insert, row) => addedSince(insert, steps, position) - row - 1)
  );
  const shares = sharesOf(planned, budget, overflows);
  let guardIndex = 0;
  const bound = planned.map(({ plan }, i) =>
    plan.statements.map(({ sql, bind, guarded }) => {
      if (guarded) Object.assign(calls[i], { guardIndex, bytes: shares[guardIndex++] });
      return { sql, parameters: bind(calls[i]) };
    })
  );

  // A single write with nothing to roll back is sent without its guard.
  const isSingleWrite = steps.length === 1 && isWrite(steps[0]) && !mayNeedUndoing(steps[0]) &&
    !planned[0].plan.needsTransaction;
  const loaded = await batch(isSingleWrite ? [bound[0][0]] : bound.flat()).catch(async (error: unknown) => {
    const overflow = parseByteOverflow(error);
    if (overflow) return overflow;
    const stop = parseAbort(error);
    if (stop) {
      // If the count is as expected, the guard found a row that a trigger skipped.
      const step = steps[stop.position];
      throw countFailure(step, stop.count) ?? new StepFailure(step, { type: "refused", by: "trigger" });
    }
    if (typeof dialect.classifyError(error, "") !== "object") {
      throw toTransientError(error, dialect, { commits: commitsWrite(connection, planned) });
    }
    throw toStepError(error, steps[await failingPosition(batch, steps, bound)], dialect);
  });
  if (!Array.isArray(loaded)) {
    return await runAsBatch(run, batch, [...overflows, loaded]);
  }

  const isCommitted = steps.some(isWrite);
  const results: Result[] = [];
  for (const [i, { step, plan }] of planned.entries()) {
    const own = loaded.splice(0, plan.statements.length);
    const load: Load = (statement) => {
      const at = plan.statements.indexOf(statement);
      if (at >= 0) return chargeBytes(own[at], statement, { budget, isCommitted });
      // This rereads what the batch has committed, so a failure here must not be reported as a failed write.
      return batch([{ sql: statement.sql, parameters: statement.bind(calls[i]) }])
        .then(([found]) => found, () => []);
    };
    results.push(await plan.read(step, calls[i], load));
  }
  if (isSingleWrite) checkCount(steps[0], results[0].count);
  return results;
}

/** How often a batch is sent again for a statement that needs more than its share of the bytes. */
const MAX_RESENDS = 8;

/**
 * Divides the byte budget among the guarded statements of a batch. Those that have overflowed get what they reported,
 * and the others share the rest evenly. Throws when the budget is too small.
 */
function sharesOf(
  planned: readonly PlannedStep[],
  budget: ByteBudget | undefined,
  overflows: readonly ByteOverflow[],
): number[] {
  if (!budget) return [];
  const guarded = planned.flatMap(({ plan }) => plan.statements.filter((statement) => statement.guarded));
  const known = new Map(overflows.map(({ guardIndex, bytes }) => [guardIndex, bytes]));
  const rest = [...known.values()].reduce((left, bytes) => left - bytes, budget.left);
  if (rest < 0 || overflows.length > MAX_RESENDS) budget.refuse();
  return guarded.map((_, guardIndex) => known.get(guardIndex) ?? Math.floor(rest / (guarded.length - known.size)));
}

function addedSince(insert: Insert, steps: readonly Step[], position: number): number {
  const since = steps.slice(steps.indexOf(insert), position);
  return since.reduce(
    (rows, step) =>
      rows + (step.kind === "insert" && tableOf(step.entity) === tableOf(insert.entity) ? step.values.count : 0),
    0,
  );
}

/**
 * Finds the step at which a batch failed, by bisection. Each probe ends in a statement that fails, so it writes
 * nothing.
 */
async function failingPosition(
  batch: SendBatch,
  steps: readonly Step[],
  bound: readonly BoundStatement[][],
): Promise<number> {
  let candidates = steps.flatMap((step, position) => isWrite(step) ? position : []);
  while (candidates.length > 1) {
    const half = Math.floor(candidates.length / 2);
    const probe = [...bound.slice(0, candidates[half - 1] + 1).flat(), { sql: ABORT, parameters: [] }];
    const passed = await batch(probe).then(() => true, parseAbort);
    candidates = passed ? candidates.slice(half) : candidates.slice(0, half);
  }
  return candidates[0] ?? 0;
}
