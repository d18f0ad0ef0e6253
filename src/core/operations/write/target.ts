import { checkLimit, limitError } from "../../model/limits.ts";
import { ALWAYS, and, type Filter, NEVER } from "../../query/filter.ts";
import type { StepFailure } from "../../store/failure.ts";
import type { Expectation } from "../../store/store.ts";
import { changedError, checkPreconditions, jobsForRows, noteChange, type Preconditions } from "./existing.ts";
import { type Answer, type Further, hasHooks, unwrittenError, withLaterHooks } from "../hooks/hooks.ts";
import type { Job } from "../unit-of-work/operation-run.ts";
import type { Action } from "../config/options.ts";
import { notFound } from "../unit-of-work/row-set.ts";
import { callerFilter } from "../read/read.ts";
import type { Outcome, StepOptions } from "../unit-of-work/unit-of-work.ts";

/** Which rows an update or delete is for. */
export interface Aim extends Preconditions {
  /** One row that must exist; any number, with one answer for each; or any number, of which only the keys matter. */
  readonly rows: "one" | "any" | "keys";
  /** Where the one row lies in the body, if that holds several. */
  readonly paths?: readonly string[];
}

/** The rows of one statement, with what it expects of them. */
export interface Target {
  readonly where: Filter;
  readonly expect: Expectation | undefined;
  readonly options: StepOptions;
}

/** How an update or delete is made. */
export interface Writer {
  /** Runs the `before` hooks of a row's job. It is called only where there are hooks. */
  before(job: Job): Promise<Further | undefined>;
  write(job: Job, target: Target): Promise<Outcome<Answer[]>>;
}

/** Writes to the job's rows that are `allowed`: all at once or, where hooks must see each, one at a time. */
export async function writeRows(
  job: Job,
  action: Action,
  allowed: Filter,
  aim: Aim,
  writerOf: () => Writer | Promise<Writer>,
): Promise<Outcome<Answer[]>> {
  const where = and(await job.where(), allowed);
  if (!hasHooks(job, action)) {
    const target = await (aim.rows === "one" ? oneRow(job, job, where, aim, where) : manyRows(job, where));
    noteChange(job);
    return await (await writerOf()).write(job, target);
  }

  const jobs = await jobsForRows(job, where);
  if (jobs.length === 0 && aim.rows === "one") throw notFound(job.place);
  checkLimit(job.viewpoint.limits, "bulkRows", job.work.ledger.rowsWritten += jobs.length);
  const outcomes: Outcome<Answer | undefined>[] = [];
  for (const own of jobs) {
    const writer = await writerOf();
    const further = await writer.before(own);
    const narrowed = and(await own.where(), callerFilter(own), allowed);
    const target = aim.rows === "one"
      ? await oneRow(job, own, narrowed, aim, where)
      : rowOfMany(own, narrowed, further);
    const answers = await writer.write(own, target);
    outcomes.push(await withLaterHooks(own, action, (): Answer | undefined => answers()[0]));
    await further?.();
  }
  noteChange(job);
  return () => outcomes.flatMap((outcome) => outcome() ?? []);
}

/** `sought` is the filter before any hook narrowed it. */
async function oneRow(
  { place, work, entity }: Job,
  own: Job,
  where: Filter,
  aim: Aim,
  sought: Filter,
): Promise<Target> {
  const conditional = aim.match !== undefined || aim.noneMatch !== undefined;
  const unchanged = conditional ? await checkPreconditions(own, where, aim, place) : ALWAYS;
  const tooFew = (): Error => unchanged === ALWAYS ? notFound(place) : changedError(own);
  // If a row has gone since it was read, a conditional write is a 404 and an upsert creates it.
  const isGone = async ({ reason }: StepFailure): Promise<boolean> =>
    reason.type === "too-few" &&
    (await work.read({ kind: "count", entity, where: sought }, { rows: "any" })).count === 0;
  const lostRace = conditional || own.found ? isGone : undefined;
  return { where: and(where, unchanged), expect: { min: 1 }, options: { tooFew, paths: aim.paths, lostRace } };
}

/** A row that no longer matches is passed over, unless its hooks have added writes that rely on it. */
function rowOfMany(job: Job, where: Filter, further: Further | undefined): Target {
  return { where, expect: further && { min: 1 }, options: { tooFew: () => unwrittenError(job) } };
}

function manyRows({ work, entity, viewpoint: { limits } }: Job, where: Filter): Target {
  if (limits.bulkRows === Infinity) return { where, expect: undefined, options: {} };
  const expect = { min: 0, max: limits.bulkRows };
  const options = { rows: "any", tooMany: () => limitError(limits, "bulkRows") } as const;
  // Counting first spares the database a write that it would have to undo.
  if (where !== NEVER) work.add({ kind: "count", entity, where, expect }, options);
  return { where, expect, options };
}
