import { checkLimit, limitError } from "../../model/limits.ts";
import { ALWAYS, and, type Filter, NEVER } from "../../query/filter.ts";
import type { StepFailure } from "../../store/failure.ts";
import type { Expectation } from "../../store/store.ts";
import { changedError, checkPreconditions, noteChange, type Preconditions, runsForRows } from "./existing.ts";
import { hasHooks, type OperationResult, type QueuedWrites, unwrittenError, withLaterHooks } from "../hooks/hooks.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import type { Action } from "../config/options.ts";
import { notFound } from "../unit-of-work/row-set.ts";
import { callerFilter } from "../read/read.ts";
import type { Outcome, StepOptions } from "../unit-of-work/unit-of-work.ts";

/** Which rows an update or delete is for. */
export interface WriteSelection extends Preconditions {
  /** One row that must exist; any number, with one answer for each; or any number, of which only the keys matter. */
  readonly rows: "one" | "any" | "keys";
  /** Where the one row lies in the body, if that holds several. */
  readonly paths?: readonly string[];
}

/** The rows of one statement, with what it expects of them. */
export interface WriteTarget {
  readonly where: Filter;
  readonly expect: Expectation | undefined;
  readonly options: StepOptions;
}

/** How an update or delete is made. */
export interface RowWriter {
  /** Runs the `before` hooks for one row. It is called only if there are hooks. */
  before(run: OperationRun): Promise<QueuedWrites | undefined>;
  write(run: OperationRun, target: WriteTarget): Promise<Outcome<OperationResult[]>>;
}

/** Writes the operation's rows that pass `allowed`: in one statement, or one at a time if there are hooks. */
export async function writeRows(
  run: OperationRun,
  { action, allowed, selection }: { action: Action; allowed: Filter; selection: WriteSelection },
  writerOf: () => RowWriter | Promise<RowWriter>,
): Promise<Outcome<OperationResult[]>> {
  const where = and(await run.where(), allowed);
  if (!hasHooks(run, action)) {
    const target =
      await (selection.rows === "one" ? oneRow(run, { own: run, where, selection }) : manyRows(run, where));
    noteChange(run);
    return await (await writerOf()).write(run, target);
  }

  const runs = await runsForRows(run, where);
  if (runs.length === 0 && selection.rows === "one") throw notFound(run.rowSet);
  checkLimit(run.queryContext.limits, "bulkRows", run.work.shared.rowsWritten += runs.length);
  const outcomes: Outcome<OperationResult | undefined>[] = [];
  for (const own of runs) {
    const writer = await writerOf();
    const queuedWrites = await writer.before(own);
    const narrowed = and(await own.where(), callerFilter(own), allowed);
    const target = selection.rows === "one"
      ? await oneRow(run, { own, where: narrowed, selection, beforeHooks: where })
      : rowOfMany(own, narrowed, queuedWrites);
    const answers = await writer.write(own, target);
    outcomes.push(await withLaterHooks(own, action, (): OperationResult | undefined => answers()[0]));
    await queuedWrites?.();
  }
  noteChange(run);
  return () => outcomes.flatMap((outcome) => outcome() ?? []);
}

interface OneRowOptions {
  /** The run for this row, which is the operation's own unless there are hooks. */
  readonly own: OperationRun;
  readonly where: Filter;
  readonly selection: WriteSelection;
  /** The filter before any hook narrowed it. */
  readonly beforeHooks?: Filter;
}

async function oneRow(
  { rowSet, work, entity }: OperationRun,
  { own, where, selection, beforeHooks = where }: OneRowOptions,
): Promise<WriteTarget> {
  const conditional = selection.match !== undefined || selection.noneMatch !== undefined;
  const unchanged = conditional ? await checkPreconditions(own, where, selection, rowSet) : ALWAYS;
  const tooFew = (): Error => unchanged === ALWAYS ? notFound(rowSet) : changedError(own);
  // If a row has gone since it was read, a conditional write is a 404 and an upsert creates it.
  const isGone = async ({ reason }: StepFailure): Promise<boolean> =>
    reason.type === "too-few" &&
    (await work.read({ kind: "count", entity, where: beforeHooks }, { rows: "any" })).count === 0;
  const lostRace = conditional || own.found ? isGone : undefined;
  return { where: and(where, unchanged), expect: { min: 1 }, options: { tooFew, paths: selection.paths, lostRace } };
}

/** A row that no longer matches is passed over, unless its hooks have added writes that rely on it. */
function rowOfMany(run: OperationRun, where: Filter, queuedWrites: QueuedWrites | undefined): WriteTarget {
  return { where, expect: queuedWrites && { min: 1 }, options: { tooFew: () => unwrittenError(run) } };
}

function manyRows({ work, entity, queryContext: { limits } }: OperationRun, where: Filter): WriteTarget {
  if (limits.bulkRows === Infinity) return { where, expect: undefined, options: {} };
  const expect = { min: 0, max: limits.bulkRows };
  const options = { rows: "any", tooMany: () => limitError(limits, "bulkRows") } as const;
  // Counting first spares the database a write that it would have to undo.
  if (where !== NEVER) work.add({ kind: "count", entity, where, expect }, options);
  return { where, expect, options };
}
