import { commitFailures } from "../../../core/store/failure.ts";
import { isRead, type Result } from "../../../core/store/store.ts";
import { quickFirst } from "./byte-limit.ts";
import { withConcurrency } from "./concurrency.ts";
import { joinCounts } from "./counted-page.ts";
import type { Execution } from "./execution.ts";
import { searchByValues } from "./inserted-rows.ts";
import { catchUpAfter } from "./lagging-serial.ts";
import { withRowSecurity } from "./row-security.ts";
import { runAsBatch } from "./run-batch.ts";
import { runInSequence } from "./run-sequence.ts";
import type { StepRun } from "./step-run.ts";
import { toTransientError } from "./transient-errors.ts";

/** How many times a list of steps is retried because a sequence is behind its table. */
const MAX_CATCH_UPS = 3;
/** A longer list of reads is more than one request. */
const FEW_STEPS = 4;

/** For a connection on which one statement can wait for the result of another. */
export const INTERACTIVE: Execution = {
  async run(given, plan) {
    const { connection, dialect } = given;
    if (connection.pause && !connection.nested && areManyReads(given)) return await runInTurns(given);
    let run = given;
    if (given.planned.length > 1 && !connection.batch) {
      const planned = [...given.planned];
      joinCounts(planned, { connection, tally: dialect.tally, planTallied: (step) => plan(step, true) });
      run = { ...given, planned };
    }
    for (let catchUps = 0;; catchUps++) {
      try {
        return await runTogether(run);
      } catch (error) {
        if (catchUps === MAX_CATCH_UPS || !await catchUpAfter(error, connection, dialect)) throw error;
      }
    }
  },
  adaptPlan(plan, { scope, step, traits, compile }) {
    return withConcurrency(
      scope,
      step,
      traits?.hasRowSecurity ? withRowSecurity(plan, { scope, step, compile }) : plan,
    );
  },
  quickFirst,
  findInserted: searchByValues,
  transactionOf: ({ transaction, dialect }) =>
    transaction && ((work) => {
      let commits = false;
      return transaction((begin) => work(begin).then((result) => (commits = true, result))).catch((error) => {
        const reason = commits && dialect.classifyError(error, "");
        if (typeof reason === "object") commitFailures.set(error, reason);
        throw commits ? toTransientError(error, dialect, { commits: true }) : error;
      });
    }),
};

function areManyReads({ planned }: StepRun): boolean {
  return planned.length > FEW_STEPS && planned.every(({ step }) => isRead(step));
}

function runTogether(run: StepRun): Promise<Result[]> {
  const { batch } = run.connection;
  return batch ? runAsBatch(run, batch) : runInSequence(run);
}

/** Lets other requests use the only connection between reads, as they could use another connection to a server. */
async function runInTurns(run: StepRun): Promise<Result[]> {
  const results: Result[] = [];
  for (const item of run.planned) {
    await run.connection.pause?.({ mayShare: true });
    results.push(...await runTogether({ ...run, planned: [item] }));
  }
  return results;
}
