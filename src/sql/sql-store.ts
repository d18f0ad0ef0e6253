import { checkCount, StepFailure, unmet } from "../store/failure.ts";
import { type Insert, isWrite, type Result, type Step, type Store, type Trace, type Write } from "../store/store.ts";
import { isHttpError, QueryLimitError } from "../support/errors.ts";
import { type Bound, type Connection, type Driver, inTransaction } from "./driver.ts";
import type { Flavour } from "./flavour.ts";
import { STOP, stoppedAt } from "./guards.ts";
import { passing } from "./passing.ts";
import type { Planned, Planner } from "./planner.ts";
import { traced } from "./traced.ts";
import type { Call } from "./statement.ts";

/** The Store over a SQL database. */
export class SqlStore implements Store {
  readonly #driver: Driver;
  readonly #planner: Planner;

  readonly transaction: Store["transaction"];
  readonly deferToCommit: Store["deferToCommit"];

  constructor(driver: Driver, planner: Planner) {
    this.#driver = driver;
    this.#planner = planner;
    this.deferToCommit = driver.deferToCommit;
    const { transaction, flavour } = driver;
    this.transaction = transaction && ((work) => {
      let commits = false;
      return transaction((begin) => work(begin).then((result) => (commits = true, result))).catch((error) => {
        throw commits ? passing(error, flavour, true) : error;
      });
    });
  }

  async run(steps: readonly Step[], trace?: Trace): Promise<Result[]> {
    if (steps.length === 0) return [];
    const { flavour } = this.#driver;
    const planned = steps.map((step) => this.#planner.plan(step));
    let connection: Connection | undefined;
    try {
      connection = await this.#driver.acquire();
      return await (connection.batch ? runAsBatch : runInTurn)(
        trace ? traced(connection, planned, trace) : connection,
        flavour,
        planned,
      );
    } catch (error) {
      // What is left had no one step as its cause, such as a deferred constraint at the commit.
      throw translate(error, steps.findLast(isWrite) ?? steps[0], flavour);
    } finally {
      connection?.release();
    }
  }
}

function callOf({ step, holders }: Planned, position: number, serial: Call["serial"]): Call {
  return { holders, position, serial, room: (step.kind === "select" ? step.maxRows : undefined) ?? Infinity };
}

/** Runs each statement when the one before has answered, within a transaction if the list needs one. */
function runInTurn(connection: Connection, flavour: Flavour, planned: readonly Planned[]): Promise<Result[]> {
  const timeLimit = planned.some(({ plan }) => plan.usesRegex) ? flavour.regexTimeLimit : undefined;

  // On Postgres any failed statement spoils the transaction around it, unless a savepoint contains it.
  const contained = timeLimit || connection.nested || needsTransaction(planned);
  let commits = false;

  async function run(): Promise<Result[]> {
    const results: Result[] = [];
    const serial: Call["serial"] = (insert, row, field) =>
      results[planned.findIndex(({ step }) => step === insert)].rows[row][field.name];
    const replaced = timeLimit && await connection.rows(timeLimit.set, []);
    for (const item of planned) {
      const call = callOf(item, results.length, serial);
      try {
        results.push(await item.plan.read(item.step, call, ({ sql, bind }) => connection.rows(sql, bind(call))));
      } catch (error) {
        if (timeLimit && flavour.explain(error, "") === "late") throw tooCostly();
        throw translate(error, item.step, flavour, !contained && isWrite(item.step));
      }
      checkCount(item.step, results.at(-1)!.count);
    }
    // A setting outlives a savepoint that is released, and would hold for the rest of the caller's transaction.
    if (replaced && connection.nested) await connection.rows(timeLimit.restore, [replaced[0][0]]);
    commits = true;
    return results;
  }
  if (!contained) return run();
  return inTransaction(connection, flavour.begin, run).catch((error) => {
    throw passing(error, flavour, commits && makesFinal(connection, planned));
  });
}

function makesFinal({ nested }: Connection, planned: readonly Planned[]): boolean {
  return !nested && planned.some(({ step }) => isWrite(step));
}

/** One statement is atomic by itself, and one that found no row has nothing to roll back. */
function needsTransaction(planned: readonly Planned[]): boolean {
  return planned.some(({ step, plan }) =>
    isWrite(step) && (planned.length > 1 || plan.statements.length > 1 || mayNeedUndoing(step))
  );
}

function mayNeedUndoing({ expect }: Write): boolean {
  return (expect?.min ?? 0) > 1 || expect?.max !== undefined;
}

/** Sends all statements at once. Guards among them stop the batch, which the database then rolls back. */
async function runAsBatch(connection: Connection, flavour: Flavour, planned: readonly Planned[]): Promise<Result[]> {
  const steps = planned.map(({ step }) => step);
  const calls = planned.map((item, position) =>
    callOf(item, position, (insert, row) => addedSince(insert, steps, position) - row - 1)
  );
  const bound = planned.map(({ plan }, i) =>
    plan.statements.map(({ sql, bind }) => ({ sql, parameters: bind(calls[i]) }))
  );

  // A write that is alone and has nothing to roll back goes without its guard.
  const isLone = steps.length === 1 && isWrite(steps[0]) && !mayNeedUndoing(steps[0]);
  const loaded = await connection.batch!(isLone ? [bound[0][0]] : bound.flat()).catch(async (error: unknown) => {
    const stop = stoppedAt(error);
    if (stop) throw unmet(steps[stop.position], stop.count);
    if (typeof flavour.explain(error, "") !== "object") throw passing(error, flavour, makesFinal(connection, planned));
    throw translate(error, steps[await failingPosition(connection, steps, bound)], flavour);
  });

  const results: Result[] = [];
  for (const [i, { step, plan }] of planned.entries()) {
    const own = loaded.splice(0, plan.statements.length);
    results.push(await plan.read(step, calls[i], (statement) => own[plan.statements.indexOf(statement)]));
  }
  if (isLone) checkCount(steps[0], results[0].count);
  return results;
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
  bound: readonly Bound[][],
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

function translate(error: unknown, step: Step, flavour: Flavour, commits?: boolean): unknown {
  if (error instanceof StepFailure || isHttpError(error)) return error;
  const meaning = flavour.explain(error, step.entity.table);
  if (typeof meaning === "object") return new StepFailure(step, meaning, error);
  return meaning === "too-costly" ? tooCostly() : passing(error, flavour, commits);
}

function tooCostly(): Error {
  return new QueryLimitError("The query is too costly for the database; make it simpler");
}
