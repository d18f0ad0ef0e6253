import type { ByteBudget } from "../../../core/store/budget.ts";
import { type Reason, StepFailure } from "../../../core/store/failure.ts";
import { isWrite, type Step, type Write } from "../../../core/store/store.ts";
import { isHttpError, QueryLimitError } from "../../../core/support/errors.ts";
import type { SqlDialect } from "./dialect.ts";
import type { Cells, Connection } from "./driver.ts";
import type { PlannedStep } from "./planner.ts";
import type { CompiledStatement, StatementCall } from "./statement.ts";
import { toTransientError } from "./transient-errors.ts";

/** A list of steps to run on one connection. */
export interface StepRun {
  readonly connection: Connection;
  readonly dialect: SqlDialect;
  readonly planned: readonly PlannedStep[];
  readonly budget: ByteBudget | undefined;
}

/** The state from which a step's parameters are bound. */
export function createCall(
  { step, valueNodes }: PlannedStep,
  position: number,
  serial: StatementCall["serial"],
): StatementCall {
  const rowsLeft = (step.kind === "select" ? step.maxRows : undefined) ?? Infinity;
  return {
    valueNodes,
    position,
    serial,
    rowsLeft,
    ownRowLimit: ownRowLimitOf(step),
    bytes: 0,
    guardIndex: 0,
    loadedTogether: undefined,
  };
}

function ownRowLimitOf(step: Step): number {
  if (step.kind === "select") return (step.limit ?? step.among?.count ?? Infinity) + 1;
  return step.kind === "aggregate" ? step.limit : Infinity;
}

/** Charges rows to the byte budget before they are decoded. A committed write is charged but never refused. */
export function chargeBytes(
  rows: Cells[],
  { sizeOf }: CompiledStatement,
  { budget, isCommitted }: { budget: ByteBudget | undefined; isCommitted: boolean },
): Cells[] {
  if (!budget || !sizeOf) return rows;
  if (isCommitted) budget.left -= sizeOf(rows);
  else budget.spend(sizeOf(rows));
  return rows;
}

/** Whether the end of these steps commits a write. */
export function commitsWrite({ nested }: Connection, planned: readonly PlannedStep[]): boolean {
  return !nested && planned.some(({ step }) => isWrite(step));
}

/** Whether a write can change rows and still miss its expected count. */
export function mayNeedUndoing({ expect }: Write): boolean {
  return (expect?.min ?? 0) > 1 || expect?.max !== undefined;
}

/** Turns a driver's error into a step failure or an HTTP error, where the dialect recognises it. */
export function toStepError(
  error: unknown,
  step: Step,
  dialect: SqlDialect,
  { commits = false }: { commits?: boolean } = {},
): unknown {
  if (error instanceof StepFailure || isHttpError(error)) return error;
  const failure = dialect.classifyError(error, step.entity.table);
  if (typeof failure === "object") return new StepFailure(step, withIndexedColumns(step, failure), error);
  return failure === "too-costly" ? tooCostly() : toTransientError(error, dialect, { commits });
}

/** For an index over an expression, a database gives the name and not the columns. */
function withIndexedColumns({ entity }: Step, reason: Reason): Reason {
  const index = reason.type === "unique" && entity.expressionIndexes.find(({ name }) => reason.name?.includes(name));
  return index ? { type: "unique", columns: index.fields.map(({ column }) => column) } : reason;
}

/** The error for a query that exceeds one of the database's limits. */
export function tooCostly(): Error {
  return new QueryLimitError("The query is too costly for the database; make it simpler");
}
