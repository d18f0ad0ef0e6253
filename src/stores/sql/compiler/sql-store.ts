import type { ByteBudget } from "../../../core/store/budget.ts";
import { StepFailure } from "../../../core/store/failure.ts";
import { type AttachedStore, isRead, isWrite, type Result, type Step, type Trace } from "../../../core/store/store.ts";
import { joinCounts } from "./counted-page.ts";
import type { Connection, Driver } from "./driver.ts";
import { catchUpAfter } from "./lagging-serial.ts";
import type { PlannedStep, Planner } from "./planner.ts";
import { takesLock } from "./row-security.ts";
import { runAsBatch } from "./run-batch.ts";
import { runInSequence } from "./run-sequence.ts";
import { type StepRun, toStepError } from "./step-run.ts";
import type { TraitsCache } from "./table-traits.ts";
import { traced } from "./traced.ts";
import { toTransientError } from "./transient-errors.ts";

/** How many times a list of steps is retried because a sequence is behind its table. */
const MAX_CATCH_UPS = 3;
/** A longer list of reads is more than one request. */
const FEW_STEPS = 4;

/** The Store over a SQL database. */
export class SqlStore implements AttachedStore {
  readonly #driver: Driver;
  readonly #planner: Planner;
  readonly #traits: TraitsCache;

  readonly transaction: AttachedStore["transaction"];
  readonly deferToCommit: AttachedStore["deferToCommit"];

  constructor(driver: Driver, planner: Planner, traits: TraitsCache) {
    this.#driver = driver;
    this.#planner = planner;
    this.#traits = traits;
    this.deferToCommit = driver.deferToCommit;
    const { transaction, dialect } = driver;
    this.transaction = transaction && ((work) => {
      let commits = false;
      return transaction((begin) => work(begin).then((result) => (commits = true, result))).catch((error) => {
        throw commits ? toTransientError(error, dialect, { commits: true }) : error;
      });
    });
  }

  locksRows(): boolean {
    return this.#driver.dialect.concurrency !== undefined;
  }

  async run(steps: readonly Step[], trace?: Trace, budget?: ByteBudget): Promise<Result[]> {
    if (steps.length === 0) return [];
    const { dialect } = this.#driver;
    const traits = this.#traits;
    const withWrite = this.#driver.batched && steps.some(isWrite);
    const limitsBytes = budget !== undefined && budget.left < Infinity;
    let connection: Connection | undefined;
    try {
      connection = await this.#driver.acquire();
      const paused = connection.pause?.({ mayShare: false });
      if (paused) await paused;
      if (steps.some(dependsOnTraits) && traits.isStale) await traits.load(connection);
      const planned = steps.map((step) =>
        this.#planner.plan(step, { limitsBytes, withWrite, traits: traits.get(step.entity) })
      );
      const used = trace ? traced(connection, planned, trace) : connection;
      const run = { connection: used, dialect, planned, budget };
      if (used.pause && !used.nested && steps.length > FEW_STEPS && steps.every(isRead)) return await runInTurns(run);
      if (steps.length > 1 && !used.batch) {
        const planTallied = (step: Step): PlannedStep =>
          this.#planner.plan(step, { limitsBytes, withWrite, traits: traits.get(step.entity), tallies: true });
        joinCounts(planned, { connection: used, tally: dialect.tally, planTallied });
      }
      for (let catchUps = 0;; catchUps++) {
        try {
          return await runTogether(run);
        } catch (error) {
          if (catchUps === MAX_CATCH_UPS || !await catchUpAfter(error, used, dialect)) throw error;
        }
      }
    } catch (error) {
      if (error instanceof StepFailure && suggestsNewTrigger(error)) traits.expire();
      // An error that gets here belongs to no single step, such as a deferred constraint that fails at the commit.
      throw toStepError(error, steps.findLast(isWrite) ?? steps[0], dialect);
    } finally {
      connection?.release();
    }
  }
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

function dependsOnTraits(step: Step): boolean {
  return isWrite(step) || takesLock(step);
}

/** Whether a failure may be caused by a trigger or rule that was added after the catalog was read. */
function suggestsNewTrigger({ step, reason }: StepFailure): boolean {
  return reason.type === "schema" || (step.kind === "insert" && reason.type === "too-few");
}
