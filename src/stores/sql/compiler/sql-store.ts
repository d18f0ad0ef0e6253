import type { ByteBudget } from "../../../core/store/budget.ts";
import { checkCount, StepFailure, unmet } from "../../../core/store/failure.ts";
import {
  type AttachedStore,
  type Insert,
  isWrite,
  type Result,
  type Step,
  type Trace,
  type Write,
} from "../../../core/store/store.ts";
import { isHttpError, QueryLimitError } from "../../../core/support/errors.ts";
import { type Need, tooManyBytes } from "./byte-limit.ts";
import { type BoundStatement, type Cells, type Connection, type Driver, inTransaction } from "./driver.ts";
import type { SqlDialect } from "./dialect.ts";
import { STOP, stoppedAt } from "./guards.ts";
import { catchUpAfter } from "./lagging-serial.ts";
import { toTransientError } from "./transient-errors.ts";
import type { Load } from "./plan.ts";
import type { Planned, Planner } from "./planner.ts";
import { takesLock } from "./row-security.ts";
import type { TraitsCache } from "./table-traits.ts";
import { traced } from "./traced.ts";
import type { Statement, StatementCall } from "./statement.ts";

/** How often a list runs again for a serial that lags behind its table. */
const MAX_CATCH_UPS = 3;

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
        throw commits ? toTransientError(error, dialect, true) : error;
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
    const limitsBytes = budget !== undefined && budget.left < Infinity;
    let connection: Connection | undefined;
    try {
      connection = await this.#driver.acquire();
      if (steps.some(dependsOnTraits) && traits.isStale) await traits.load(connection);
      const planned = steps.map((step) => this.#planner.plan(step, limitsBytes, traits.get(step.entity)));
      const used = trace ? traced(connection, planned, trace) : connection;
      for (let catchUps = 0;; catchUps++) {
        try {
          return await (connection.batch ? runAsBatch : runInTurn)(used, dialect, planned, budget);
        } catch (error) {
          if (catchUps === MAX_CATCH_UPS || !await catchUpAfter(error, used, dialect)) throw error;
        }
      }
    } catch (error) {
      if (error instanceof StepFailure && hintsAtTrigger(error)) traits.expire();
      // What is left had no one step as its cause, such as a deferred constraint at the commit.
      throw translate(error, steps.findLast(isWrite) ?? steps[0], dialect);
    } finally {
      connection?.release();
    }
  }
}

function dependsOnTraits(step: Step): boolean {
  return isWrite(step) || takesLock(step);
}

/** Whether a failure may come of a trigger or rule that has been added since the catalog was read. */
function hintsAtTrigger({ step, reason }: StepFailure): boolean {
  return reason.type === "schema" || (step.kind === "insert" && reason.type === "too-few");
}

function callOf({ step, holders }: Planned, position: number, serial: StatementCall["serial"]): StatementCall {
  const room = (step.kind === "select" ? step.maxRows : undefined) ?? Infinity;
  return { holders, position, serial, room, mostRows: mostRowsOf(step), bytes: 0, turn: 0 };
}

function mostRowsOf(step: Step): number {
  if (step.kind === "select") return (step.limit ?? step.among?.count ?? Infinity) + 1;
  return step.kind === "aggregate" ? step.limit : Infinity;
}

/** Takes a statement's rows from the budget, before they are decoded. It is too late to refuse a write that is final. */
function weighed(rows: Cells[], { weigh }: Statement, budget: ByteBudget | undefined, isFinal: boolean): Cells[] {
  if (!budget || !weigh) return rows;
  if (isFinal) budget.left -= weigh(rows);
  else budget.spend(weigh(rows));
  return rows;
}

/** Runs each statement when the one before has answered, within a transaction if the list needs one. */
function runInTurn(
  connection: Connection,
  dialect: SqlDialect,
  planned: readonly Planned[],
  budget?: ByteBudget,
): Promise<Result[]> {
  const timeLimit = planned.some(({ plan }) => plan.usesRegex) ? dialect.regexTimeLimit : undefined;

  // On Postgres any failed statement spoils the transaction around it, unless a savepoint contains it.
  const contained = timeLimit || connection.nested || needsTransaction(planned);
  let commits = false;

  async function run(): Promise<Result[]> {
    const results: Result[] = [];
    const serial: StatementCall["serial"] = (insert, row, field) =>
      results[planned.findIndex(({ step }) => step === insert)].rows[row][field.name];
    const replaced = timeLimit && await connection.rows(timeLimit.set, []);
    for (const item of planned) {
      const call = callOf(item, results.length, serial);
      const isFinal = !contained && isWrite(item.step);
      const load: Load = (statement) => {
        call.bytes = Math.min(budget?.left ?? 0, Number.MAX_SAFE_INTEGER);
        const rows = statement.run?.(connection, call) ?? connection.rows(statement.sql, statement.bind(call));
        const weigh = (loaded: Cells[]): Cells[] => weighed(loaded, statement, budget, isFinal);
        return Array.isArray(rows) ? weigh(rows) : rows.then(weigh);
      };
      try {
        results.push(await item.plan.read(item.step, call, load));
      } catch (error) {
        if (tooManyBytes(error)) budget?.refuse();
        if (timeLimit && dialect.explain(error, "") === "late") throw tooCostly();
        throw translate(error, item.step, dialect, isFinal);
      }
      checkCount(item.step, results.at(-1)!.count);
    }
    // A setting outlives a savepoint that is released, and would hold for the rest of the caller's transaction.
    if (replaced && connection.nested) await connection.rows(timeLimit.restore, [replaced[0][0]]);
    commits = true;
    return results;
  }
  if (!contained) return run();
  return inTransaction(connection, dialect.begin, run).catch((error) => {
    throw toTransientError(error, dialect, commits && makesFinal(connection, planned));
  });
}

function makesFinal({ nested }: Connection, planned: readonly Planned[]): boolean {
  return !nested && planned.some(({ step }) => isWrite(step));
}

/** One statement is atomic by itself, and one that found no row has nothing to roll back. */
function needsTransaction(planned: readonly Planned[]): boolean {
  return planned.some(({ step, plan }) =>
    isWrite(step) && (planned.length > 1 || plan.needsTransaction || plan.statements.length > 1 || mayNeedUndoing(step))
  );
}

function mayNeedUndoing({ expect }: Write): boolean {
  return (expect?.min ?? 0) > 1 || expect?.max !== undefined;
}

/** Sends all statements at once. Guards among them stop the batch, which the database then rolls back. */
async function runAsBatch(
  connection: Connection,
  dialect: SqlDialect,
  planned: readonly Planned[],
  budget?: ByteBudget,
  needs: readonly Need[] = [],
): Promise<Result[]> {
  const steps = planned.map(({ step }) => step);
  const calls = planned.map((item, position) =>
    callOf(item, position, (insert, row) => addedSince(insert, steps, position) - row - 1)
  );
  const shares = sharesOf(planned, budget, needs);
  let turn = 0;
  const bound = planned.map(({ plan }, i) =>
    plan.statements.map(({ sql, bind, guarded }) => {
      if (guarded) Object.assign(calls[i], { turn, bytes: shares[turn++] });
      return { sql, parameters: bind(calls[i]) };
    })
  );

  // A write that is alone and has nothing to roll back goes without its guard.
  const isLone = steps.length === 1 && isWrite(steps[0]) && !mayNeedUndoing(steps[0]) &&
    !planned[0].plan.needsTransaction;
  const loaded = await connection.batch!(isLone ? [bound[0][0]] : bound.flat()).catch(async (error: unknown) => {
    const needed = tooManyBytes(error);
    if (needed) return needed;
    const stop = stoppedAt(error);
    if (stop) {
      // A guard that stops with a count that is right has found a row that a trigger skipped.
      const step = steps[stop.position];
      throw unmet(step, stop.count) ?? new StepFailure(step, { type: "refused", by: "trigger" });
    }
    if (typeof dialect.explain(error, "") !== "object") {
      throw toTransientError(error, dialect, makesFinal(connection, planned));
    }
    throw translate(error, steps[await failingPosition(connection, steps, bound)], dialect);
  });
  if (!Array.isArray(loaded)) {
    return await runAsBatch(connection, dialect, planned, budget, [...needs, loaded]);
  }

  const isFinal = steps.some(isWrite);
  const results: Result[] = [];
  for (const [i, { step, plan }] of planned.entries()) {
    const own = loaded.splice(0, plan.statements.length);
    const load: Load = (statement) => {
      const at = plan.statements.indexOf(statement);
      if (at >= 0) return weighed(own[at], statement, budget, isFinal);
      // It reads again what the batch wrote. That is committed, so a failure here must not pass for the write's.
      return connection.batch!([{ sql: statement.sql, parameters: statement.bind(calls[i]) }])
        .then(([found]) => found, () => []);
    };
    results.push(await plan.read(step, calls[i], load));
  }
  if (isLone) checkCount(steps[0], results[0].count);
  return results;
}

/** How often a batch is sent again for a statement that needs more than its share of the bytes. */
const MAX_RESENDS = 8;

/**
 * The bytes that each guarded statement of a batch may load. None can know what the others take, so they get even
 * shares, but for those that have been found to need more. Throws once those needs cannot be met.
 */
function sharesOf(planned: readonly Planned[], budget: ByteBudget | undefined, needs: readonly Need[]): number[] {
  if (!budget) return [];
  const guarded = planned.flatMap(({ plan }) => plan.statements.filter((statement) => statement.guarded));
  const known = new Map(needs.map(({ turn, bytes }) => [turn, bytes]));
  const rest = [...known.values()].reduce((left, bytes) => left - bytes, budget.left);
  if (rest < 0 || needs.length > MAX_RESENDS) budget.refuse();
  return guarded.map((_, turn) => known.get(turn) ?? Math.floor(rest / (guarded.length - known.size)));
}

function addedSince(insert: Insert, steps: readonly Step[], position: number): number {
  const since = steps.slice(steps.indexOf(insert), position);
  return since.reduce(
    (rows, step) => rows + (step.kind === "insert" && step.entity === insert.entity ? step.values.count : 0),
    0,
  );
}

/** A failed batch does not say where. Running its first part again, with a stop at the end, tells and writes nothing. */
async function failingPosition(
  connection: Connection,
  steps: readonly Step[],
  bound: readonly BoundStatement[][],
): Promise<number> {
  let suspects = steps.flatMap((step, position) => isWrite(step) ? position : []);
  while (suspects.length > 1) {
    const half = Math.floor(suspects.length / 2);
    const trial = [...bound.slice(0, suspects[half - 1] + 1).flat(), { sql: STOP, parameters: [] }];
    const passed = await connection.batch!(trial).then(() => true, stoppedAt);
    suspects = passed ? suspects.slice(half) : suspects.slice(0, half);
  }
  return suspects[0] ?? 0;
}

function translate(error: unknown, step: Step, dialect: SqlDialect, commits?: boolean): unknown {
  if (error instanceof StepFailure || isHttpError(error)) return error;
  const meaning = dialect.explain(error, step.entity.table);
  if (typeof meaning === "object") return new StepFailure(step, meaning, error);
  return meaning === "too-costly" ? tooCostly() : toTransientError(error, dialect, commits);
}

function tooCostly(): Error {
  return new QueryLimitError("The query is too costly for the database; make it simpler");
}
