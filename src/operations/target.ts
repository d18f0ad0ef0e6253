import { checkLimit, limitError } from "../model/limits.ts";
import { ALWAYS, and, type Filter, NEVER } from "../query/filter.ts";
import type { Expectation } from "../store/store.ts";
import { changedError, checkPreconditions, jobsForRows, noteChange, type Preconditions } from "./existing.ts";
import { hasHooks } from "./hooks.ts";
import type { Job } from "./job.ts";
import type { Action } from "./options.ts";
import { notFound } from "./place.ts";
import type { StepOptions } from "./work.ts";

/** Which rows an update or delete is for. */
export interface Aim extends Preconditions {
  /** One row that must exist; any number, with one answer for each; or any number, of which only the keys matter. */
  readonly rows: "one" | "any" | "keys";
}

/** The rows of one statement, with what it expects of them. */
export interface Target {
  readonly job: Job;
  /** The filter, which is asked for only after the `before` hooks have had their say. */
  where(): Promise<Filter>;
  readonly expect: Expectation | undefined;
  readonly options: StepOptions;
}

/** What an update or delete writes to: all its rows at once or, where hooks must see each, one at a time. */
export async function targetsOf(job: Job, action: Action, allowed: Filter, aim: Aim): Promise<Target[]> {
  const { work, entity, viewpoint: { limits } } = job;
  const conditional = aim.match !== undefined || aim.noneMatch !== undefined;
  const whereOf = async (own: Job): Promise<Filter> => and(await own.where(), allowed);
  const unchanged = conditional ? await checkPreconditions(job, await whereOf(job), aim) : ALWAYS;
  const tooFew = (): Error => unchanged === ALWAYS ? notFound(job.place) : changedError(job);
  const one = (own: Job): Target => ({
    job: own,
    where: async () => and(await whereOf(own), unchanged),
    expect: aim.rows === "one" ? { min: 1 } : undefined,
    options: { tooFew },
  });

  let targets: Target[];
  if (hasHooks(job, action)) {
    targets = (await jobsForRows(job, await whereOf(job))).map(one);
    if (targets.length === 0 && aim.rows === "one") throw notFound(job.place);
    checkLimit(limits, "bulkRows", work.ledger.rowsWritten += targets.length);
  } else if (aim.rows === "one" || limits.bulkRows === Infinity) targets = [one(job)];
  else {
    // Counting first spares the database a write that it would have to undo.
    const [where, expect] = [await whereOf(job), { min: 0, max: limits.bulkRows }];
    const options = { rows: "any", tooMany: () => limitError(limits, "bulkRows") } as const;
    if (where !== NEVER) work.add({ kind: "count", entity, where, expect }, options);
    targets = [{ job, where: () => Promise.resolve(where), expect, options }];
  }
  noteChange(job);
  return targets;
}
