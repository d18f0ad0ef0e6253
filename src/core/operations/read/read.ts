import { checkLimit, limitError } from "../../model/limits.ts";
import { writeCursor } from "../../query/cursor.ts";
import { ALWAYS, and, type Filter } from "../../query/filter.ts";
import { parseAggregate } from "../../query/parse-aggregate.ts";
import { FilterParser } from "../../query/parse-filter.ts";
import { parsePage } from "../../query/parse-page.ts";
import { allColumns, countOf, parseProjection, parseQuery } from "../../query/parse-query.ts";
import { resolveOperand } from "../../query/paths.ts";
import type { Query } from "../../query/query.ts";
import { withValuesRead } from "../../query/url-value.ts";
import { filterWeight, pageWeight } from "../../query/weight.ts";
import type { Aggregate, Result, Row, Select } from "../../store/store.ts";
import { BadRequestError } from "../../support/errors.ts";
import { type Answer, hasHooks, runBefore, withLaterHooks } from "../hooks/hooks.ts";
import type { Job } from "../unit-of-work/operation-run.ts";
import { notFound, requireParent } from "../unit-of-work/row-set.ts";
import { allow } from "../access/rules.ts";
import { versionOf, versionOfWhole } from "../unit-of-work/row-version.ts";
import type { Outcome } from "../unit-of-work/unit-of-work.ts";

/** Where a page lies within its list. */
export interface PageMeta {
  /** All rows that match, unless the request did not ask for it. */
  readonly count?: number;
  readonly limit: number;
  readonly offset?: number;
  readonly page?: number;
  readonly pages?: number;
  /** The `cursor` of the next page, or null on the last. */
  readonly nextCursor: string | null;
}

/** The way of every read: its rule, its hooks, and between them its own steps on the rows that it is about. */
export async function reading(job: Job, plan: (where: Filter) => Outcome<Answer>): Promise<Outcome<Answer>> {
  await allow(job.session, job.entity, "read");
  if (!hasHooks(job, "read")) return plan(await job.where());
  await beforeRead(job);
  return await withLaterHooks(job, "read", plan(await job.where()));
}

/** Runs the `before` hooks of a read. */
export async function beforeRead(job: Job): Promise<void> {
  // Only once it has been parsed is it known what each text of a URL stands for.
  callerFilter(job);
  job.query.where = withValuesRead(job.query.where);
  await runBefore(job, "read");
}

/** The caller's own filter. */
export function callerFilter({ entity, query, viewpoint }: Job): Filter {
  return query.where === undefined ? ALWAYS : new FilterParser(viewpoint).parse(entity, query.where);
}

/** The same where it is about to be run. */
export function weighedFilter(job: Job): Filter {
  const filter = callerFilter(job);
  if (job.work.inBatch) addWeight(job, filterWeight(filter));
  return filter;
}

/** The limits on one query would otherwise let a batch be a hundred times the costliest. */
function addWeight({ work, viewpoint }: Job, weight: number): void {
  checkLimit(viewpoint.limits, "batchWeight", work.ledger.weight += weight);
}

/** One page of a list. */
export function list(job: Job): Promise<Outcome<Answer>> {
  const { work, entity } = job;
  return reading(job, (own) => {
    const { query, after, ranges, counted } = parsePage(entity, job.query, job.viewpoint);
    if (work.inBatch) addWeight(job, pageWeight(query));
    requireParent(work, job.place);
    const where = and(own, query.where);
    const found = select(job, { ...query, where, ranges, peek: true });
    const total = counted ? work.add({ kind: "count", entity, where }, { rows: "readable" }) : undefined;
    return () => {
      const { rows, position } = found();
      const { limit } = query;
      const offset = after ? undefined : query.offset;
      const count = total?.().count;
      const page = offset === undefined ? undefined : Math.floor(offset / limit) + 1;
      const pages = count === undefined ? undefined : Math.ceil(count / limit);
      const nextCursor = position ? writeCursor(query, position, after) : null;
      return { data: rows, meta: { count, limit, offset, page, pages, nextCursor } satisfies PageMeta };
    };
  });
}

/** The rows that a query finds, with no paging of its own. */
export function find(job: Job): Promise<Outcome<Answer>> {
  return reading(job, (own) => {
    const query = parseQuery(job.entity, job.query, job.viewpoint);
    // One row more than a response may hold tells that there are too many.
    const most = job.viewpoint.limits.responseRows + 1;
    const found = select(job, {
      ...query,
      where: and(own, query.where),
      limit: query.limit ?? (most < Infinity ? most : undefined),
    });
    return () => ({ data: found().rows });
  });
}

/** One row, which must exist. */
export function read(job: Job): Promise<Outcome<Answer>> {
  const { work, entity, place } = job;
  return reading(job, (own) => {
    const where = and(own, callerFilter(job));
    const tooFew = (): Error => notFound(place);
    if (work.inBatch) work.add({ kind: "count", entity, where, expect: { min: 1 } }, { rows: "readable", tooFew });
    const { columns, includes } = parseProjection(entity, job.query, job.viewpoint);
    // The version needs every field, selected or not.
    const all = allColumns(job.face);
    const found = select(job, { entity, where, sort: [], columns: all, includes });
    return () => {
      const [data] = found().rows;
      if (!data) throw tooFew();
      if (columns === all && includes.length === 0 && !hasHooks(job, "read")) {
        return { data, version: versionOfWhole(job, data) };
      }
      const version = versionOf(job, data);
      for (const column of all) if (!columns.includes(column)) delete data[column.name];
      return { data, version };
    };
  });
}

function select(job: Job, query: Query & Pick<Select, "ranges" | "peek">): Outcome<Result> {
  const { limits } = job.viewpoint;
  if (query.includes.length > 0) refuseInBatch(job, "an include");
  const tooMany = (): Error => limitError(limits, "responseRows");
  return job.work.add({ ...query, kind: "select", maxRows: limits.responseRows }, { rows: "readable", tooMany });
}

/** D1 would only find such a read too large once the batch had been committed. */
function refuseInBatch({ work }: Job, what: string): void {
  if (work.inBatch) throw new BadRequestError(`A batch cannot hold ${what}; ask for it in a request of its own`);
}

/** The number of rows that match. */
export function count(job: Job): Promise<Outcome<Answer>> {
  return reading(job, (own) => {
    const where = and(own, weighedFilter(job));
    requireParent(job.work, job.place);
    const counted = job.work.add({ kind: "count", entity: job.entity, where }, { rows: "readable" });
    return () => ({ data: counted().count });
  });
}

/** The values that a field has, in order. */
export function distinct(job: Job, name: string): Promise<Outcome<Answer>> {
  return reading(job, (own) => {
    const groups = grouped(job, own, {
      groups: [{ name, operand: resolveOperand(job.entity, name, job.viewpoint) }],
      measures: [],
    });
    return () => ({ data: groups().map(({ group }) => (group as Row)[name]) });
  });
}

/** Counts and figures for each group of rows. */
export function aggregate(job: Job): Promise<Outcome<Answer>> {
  return reading(job, (own) => {
    const groups = grouped(job, own, parseAggregate(job.entity, job.query, job.viewpoint));
    return () => ({ data: groups() });
  });
}

/** With no `limit`, gives all groups or refuses: there is no next page that would hold the rest. */
function grouped(job: Job, own: Filter, what: Pick<Aggregate, "groups" | "measures">): Outcome<Row[]> {
  const { work, entity, viewpoint: { limits } } = job;
  refuseInBatch(job, job.operation);
  const limit = countOf("limit", job.query.limit, 1);
  checkLimit(limits, "maxPageSize", limit ?? 0);
  const where = and(own, callerFilter(job));
  requireParent(work, job.place);
  const found = work.add({ kind: "aggregate", entity, where, ...what, limit: limit ?? limits.responseRows + 1 }, {
    rows: "readable",
  });
  return () => {
    checkLimit(limits, "responseRows", found().count);
    return found().rows;
  };
}
