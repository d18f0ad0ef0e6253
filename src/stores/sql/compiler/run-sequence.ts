import { checkCount } from "../../../core/store/failure.ts";
import { isWrite, type Result } from "../../../core/store/store.ts";
import { parseByteOverflow } from "./byte-limit.ts";
import { type Cells, inTransaction } from "./driver.ts";
import type { Load } from "./plan.ts";
import type { PlannedStep } from "./planner.ts";
import type { IncludedStatement, StatementCall } from "./statement.ts";
import {
  chargeBytes,
  commitsWrite,
  createCall,
  mayNeedUndoing,
  type StepRun,
  tooCostly,
  toStepError,
} from "./step-run.ts";
import { toTransientError } from "./transient-errors.ts";

/** Runs statements one after another, in a transaction if the steps need one. */
export function runInSequence({ connection, dialect, planned, budget }: StepRun): Promise<Result[]> {
  const timeLimit = planned.some(({ plan }) => plan.usesRegex) ? dialect.regexTimeLimit : undefined;

  // On Postgres a failed statement aborts the enclosing transaction, unless it ran in a savepoint.
  const contained = timeLimit || connection.nested || needsTransaction(planned);
  let commits = false;

  async function run(): Promise<Result[]> {
    const results: Result[] = [];
    const serial: StatementCall["serial"] = (insert, row, field) =>
      results[planned.findIndex(({ step }) => step === insert)].rows[row][field.name];
    const replaced = timeLimit && await connection.rows(timeLimit.set, []);
    for (const item of planned) {
      const paused = results.length > 0 && connection.pause?.({ mayShare: false });
      if (paused) await paused;
      const call = createCall(item, results.length, serial);
      if (connection.pipelines) call.loadedTogether = loadedTogether;
      const isCommitted = !contained && isWrite(item.step);
      const load: Load = (statement) => {
        call.bytes = Math.min(budget?.left ?? 0, Number.MAX_SAFE_INTEGER);
        const rows = statement.run?.(connection, call) ?? connection.rows(statement.sql, statement.bind(call));
        const sizeOf = (loaded: Cells[]): Cells[] => chargeBytes(loaded, statement, { budget, isCommitted });
        return Array.isArray(rows) ? sizeOf(rows) : rows.then(sizeOf);
      };
      try {
        results.push(await item.plan.read(item.step, call, load));
      } catch (error) {
        if (parseByteOverflow(error)) budget?.refuse();
        if (timeLimit && dialect.classifyError(error, "") === "timeout") throw tooCostly();
        throw toStepError(error, item.step, dialect, { commits: isCommitted });
      }
      checkCount(item.step, results[call.position].count);
    }
    // A setting outlives a released savepoint, and would apply to the rest of the caller's transaction.
    if (replaced && connection.nested) await connection.rows(timeLimit.restore, [replaced[0][0]]);
    commits = true;
    return results;
  }
  if (!contained) return run();
  return inTransaction(connection, dialect.begin, run).catch((error) => {
    throw toTransientError(error, dialect, { commits: commits && commitsWrite(connection, planned) });
  });
}

/** One statement is atomic by itself, and one that found no row has nothing to roll back. */
function needsTransaction(planned: readonly PlannedStep[]): boolean {
  return planned.some(({ step, plan }) =>
    isWrite(step) && (planned.length > 1 || plan.needsTransaction || plan.statements.length > 1 || mayNeedUndoing(step))
  );
}

/**
 * The includes that can share a round trip. A list, or one with long values, may take all that is left of the limits,
 * so there is only one of those. It goes last, as it may be bound again after the others.
 */
function loadedTogether(includes: readonly IncludedStatement[]): number[] {
  const isLarge = includes.map(({ many, statement }) => many || statement.guarded === true);
  const small = [...includes.keys()].filter((i) => !isLarge[i]);
  return isLarge.includes(true) ? [...small, isLarge.indexOf(true)] : small;
}
