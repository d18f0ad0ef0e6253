// A list is a select, and then a count of the same rows. Here the two share a round trip, or a pass over the rows.
import { ALWAYS } from "../../../core/query/filter.ts";
import type { Count, Result, Select, Step } from "../../../core/store/store.ts";
import type { TalliedResult } from "./assemble.ts";
import type { Tally } from "./dialect.ts";
import type { Connection } from "./driver.ts";
import type { Load, StepPlan } from "./plan.ts";
import type { PlannedStep } from "./planner.ts";
import { shapeOf } from "./shape.ts";
import type { StatementCall } from "./statement.ts";

/** Below this many rows, a count of its own costs too little to look for another way. */
const MANY_ROWS = 200;
/** How long it may take to notice an index that changes which way is cheaper. */
const MAX_AGE_MILLISECONDS = 60_000;

/** For the plan of a page: whether it is cheaper to count its rows as they are sorted. */
const verdicts = new WeakMap<StepPlan, { readonly tallies: boolean; readonly expiresAt: number }>();

type Planned<S extends Step> = PlannedStep & { readonly step: S };

/** What a page and its count run on. */
export interface PageRun {
  readonly connection: Connection;
  readonly tally: Tally | undefined;
  /** Plans a select with the dialect's tally. */
  planTallied(step: Select): PlannedStep;
}

/** Replaces the plans of each page and its count with ones that work together. */
export function joinCounts(planned: PlannedStep[], run: PageRun): void {
  for (let i = 1; i < planned.length; i++) {
    const [page, count] = [planned[i - 1], planned[i]];
    if (!isPage(page) || !isPlainCount(count)) continue;
    if (run.connection.pipelines) planned.splice(i - 1, 2, ...inOneTrip(page, count));
    else if (run.tally && !count.plan.isByIndex) planned.splice(i - 1, 2, ...inOnePass(page, count, run, run.tally));
  }
}

function isPage(item: PlannedStep): item is Planned<Select> {
  return item.step.kind === "select" && item.step.peek === true;
}

function isPlainCount(item: PlannedStep): item is Planned<Count> {
  const { step } = item;
  return step.kind === "count" && !step.among && !step.expect && !step.keep && !step.lock;
}

/** Access rules rebuild a filter around the same values, so two that are not one object may still be equal. */
function haveSameRows({ entity, where, ranges, among }: Select, { step, valueNodes }: Planned<Count>): boolean {
  if (ranges || among || entity !== step.entity) return false;
  if (where === step.where) return true;
  const shape = shapeOf({ ...step, where });
  return shape.key !== undefined && shape.key === shapeOf(step).key &&
    shape.valueNodes.every((node, i) => i === 0 || node === valueNodes[i]);
}

function withRead(item: PlannedStep, read: StepPlan["read"]): PlannedStep {
  return { step: item.step, valueNodes: item.valueNodes, plan: { ...item.plan, read } };
}

/** Sends the count with the first statement of the page. */
function inOneTrip(page: PlannedStep, count: PlannedStep): PlannedStep[] {
  let total: Result;
  async function readBoth(step: Step, call: StatementCall, load: Load): Promise<Result> {
    const own = { ...call, valueNodes: count.valueNodes };
    const loadCount: Load = ({ sql, bind }) => load({ sql, bind: () => bind(own) });
    // Both must have ended before a failure lets go of the connection.
    const [rows, counted] = await Promise.allSettled([
      page.plan.read(step, call, load),
      count.plan.read(count.step, own, loadCount),
    ]);
    if (rows.status === "rejected") throw rows.reason;
    if (counted.status === "rejected") throw counted.reason;
    total = counted.value;
    return rows.value;
  }
  return [withRead(page, readBoth), withRead(count, () => Promise.resolve(total))];
}

/** Takes the count from the page's tally. The first large count of a plan asks the database whether that is cheaper. */
function inOnePass(page: Planned<Select>, count: Planned<Count>, run: PageRun, tally: Tally): PlannedStep[] {
  const verdict = verdicts.get(page.plan);
  const isKnown = verdict !== undefined && Date.now() < verdict.expiresAt;
  if ((isKnown && !verdict.tallies) || page.step.where === ALWAYS || !haveSameRows(page.step, count)) {
    return [page, count];
  }
  const used = isKnown ? run.planTallied(page.step) : page;
  let pageCall: StatementCall;
  let total: number | undefined;

  async function readPage(step: Step, call: StatementCall, load: Load): Promise<Result> {
    pageCall = call;
    const result: TalliedResult = await used.plan.read(step, call, load);
    total = result.tally;
    return result;
  }

  async function explain(
    { plan: { statements: [first] } }: PlannedStep,
    call: StatementCall,
  ): Promise<Record<string, unknown>[]> {
    return (await run.connection.query(`${tally.explain} ${first.sql}`, first.bind(call))).rows;
  }

  async function readCount(step: Step, call: StatementCall, load: Load): Promise<Result> {
    // An empty page has no row to bring the tally.
    if (total !== undefined) return { rows: [], count: total };
    const result = await count.plan.read(step, call, load);
    if (!isKnown && result.count >= MANY_ROWS) {
      const tallies = tally.isCheaper(await explain(page, pageCall), await explain(count, call));
      verdicts.set(page.plan, { tallies, expiresAt: Date.now() + MAX_AGE_MILLISECONDS });
    }
    return result;
  }
  return [withRead(used, readPage), withRead(count, readCount)];
}
