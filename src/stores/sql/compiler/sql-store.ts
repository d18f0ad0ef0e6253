import type { ByteBudget } from "../../../core/store/budget.ts";
import { StepFailure } from "../../../core/store/failure.ts";
import { type AttachedStore, isWrite, type Result, type Step, type Trace } from "../../../core/store/store.ts";
import type { Connection, Driver } from "./driver.ts";
import type { Execution } from "./execution.ts";
import type { PlannedStep, Planner } from "./planner.ts";
import { takesLock } from "./row-security.ts";
import { toStepError } from "./step-run.ts";
import type { TraitsCache } from "./table-traits.ts";
import { traced } from "./traced.ts";

/** What the stores of one database share. */
export interface SqlStoreParts {
  readonly planner: Planner;
  readonly execution: Execution;
  readonly traits: TraitsCache;
}

/** The Store over a SQL database. */
export class SqlStore implements AttachedStore {
  readonly #driver: Driver;
  readonly #planner: Planner;
  readonly #execution: Execution;
  readonly #traits: TraitsCache;

  readonly transaction: AttachedStore["transaction"];
  readonly deferToCommit: AttachedStore["deferToCommit"];

  constructor(driver: Driver, { planner, execution, traits }: SqlStoreParts) {
    this.#driver = driver;
    this.#planner = planner;
    this.#execution = execution;
    this.#traits = traits;
    this.deferToCommit = driver.deferToCommit;
    this.transaction = execution.transactionOf?.(driver);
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
      const dependsOnTraits = steps.some(isWrite) || steps.some(takesLock);
      if (dependsOnTraits && traits.isStale) await traits.load(connection);
      const plan = (step: Step, tallies?: boolean): PlannedStep =>
        this.#planner.plan(step, { limitsBytes, withWrite, traits: traits.get(step.entity), tallies });
      const planned = steps.map((step) => plan(step));
      const used = trace ? traced(connection, planned, trace) : connection;
      return await this.#execution.run({ connection: used, dialect, planned, budget }, plan);
    } catch (error) {
      if (error instanceof StepFailure && suggestsNewTrigger(error)) traits.expire();
      // An error that gets here belongs to no single step, such as a deferred constraint that fails at the commit.
      throw toStepError(error, steps.findLast(isWrite) ?? steps[0], dialect);
    } finally {
      connection?.release();
    }
  }
}

/** Whether a failure may be caused by a trigger or rule that was added after the catalog was read. */
function suggestsNewTrigger({ step, reason }: StepFailure): boolean {
  return reason.type === "schema" || (step.kind === "insert" && reason.type === "too-few");
}
