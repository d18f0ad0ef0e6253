import type { ByteBudget } from "../../../core/store/budget.ts";
import { StepFailure } from "../../../core/store/failure.ts";
import { isWrite, type Step, type Write } from "../../../core/store/store.ts";
import { isHttpError, QueryLimitError } from "../../../core/support/errors.ts";
import type { SqlDialect } from "./dialect.ts";
import type { Cells, Connection } from "./driver.ts";
import type { Planned } from "./planner.ts";
import type { Statement, StatementCall } from "./statement.ts";
import { toTransientError } from "./transient-errors.ts";

/** A list of steps to run on one connection. */
export interface StepRun {
  readonly connection: Connection;
  readonly dialect: SqlDialect;
  readonly planned: readonly Planned[];
  readonly budget: ByteBudget | undefined;
}

/** The state from which a step's parameters are bound. */
export function callOf({ step, holders }: Planned, position: number, serial: StatementCall["serial"]): StatementCall {
  const room = (step.kind === "select" ? step.maxRows : undefined) ?? Infinity;
  return { holders, position, serial, room, mostRows: mostRowsOf(step), bytes: 0, turn: 0 };
}

function mostRowsOf(step: Step): number {
  if (step.kind === "select") return (step.limit ?? step.among?.count ?? Infinity) + 1;
  return step.kind === "aggregate" ? step.limit : Infinity;
}

/** Charges rows to the byte budget before they are decoded. A committed write is charged but never refused. */
export function weighed(
  rows: Cells[],
  { weigh }: Statement,
  { budget, isFinal }: { budget: ByteBudget | undefined; isFinal: boolean },
): Cells[] {
  if (!budget || !weigh) return rows;
  if (isFinal) budget.left -= weigh(rows);
  else budget.spend(weigh(rows));
  return rows;
}

/** Whether the end of these steps commits a write. */
export function makesFinal({ nested }: Connection, planned: readonly Planned[]): boolean {
  return !nested && planned.some(({ step }) => isWrite(step));
}

/** Whether a write can change rows and still miss its expected count. */
export function mayNeedUndoing({ expect }: Write): boolean {
  return (expect?.min ?? 0) > 1 || expect?.max !== undefined;
}

/** Turns a driver's error into a step failure or an HTTP error, where the dialect recognises it. */
export function translate(
  error: unknown,
  step: Step,
  dialect: SqlDialect,
  { commits = false }: { commits?: boolean } = {},
): unknown {
  if (error instanceof StepFailure || isHttpError(error)) return error;
  const meaning = dialect.explain(error, step.entity.table);
  if (typeof meaning === "object") return new StepFailure(step, meaning, error);
  return meaning === "too-costly" ? tooCostly() : toTransientError(error, dialect, commits);
}

/** The error for a query that exceeds one of the database's limits. */
export function tooCostly(): Error {
  return new QueryLimitError("The query is too costly for the database; make it simpler");
}
