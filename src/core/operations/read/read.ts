import { checkLimit, limitError } from "../../model/limits.ts";
import { writeCursor } from "../../query/cursor.ts";
import { ALWAYS, and, type Filter } from "../../query/filter.ts";
import { ALTERNATIVE, type Grouping, parseAggregate } from "../../query/parse-aggregate.ts";
import { FilterParser } from "../../query/parse-filter.ts";
import { parsePage } from "../../query/parse-page.ts";
import { allColumns, countOf, parseProjection, parseQuery } from "../../query/parse-query.ts";
import type { Query } from "../../query/query.ts";
import { withValuesRead } from "../../query/url-value.ts";
import type { Result, Row, Select } from "../../store/store.ts";
import { BadRequestError } from "../../support/errors.ts";
import { isPlainObject } from "../../support/objects.ts";
import { hasHooks, type OperationResult, runBefore, withLaterHooks } from "../hooks/hooks.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { notFound, requireParent } from "../unit-of-work/row-set.ts";
import { allow } from "../access/rules.ts";
import { takeVersion, versionOfWhole, withVersionColumns } from "../unit-of-work/row-version.ts";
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

/** Runs a read: checks the access rule, runs the `before` hooks, adds the steps of `plan`, then the later hooks. */
export async function reading(
  run: OperationRun,
  plan: (where: Filter) => Outcome<OperationResult>,
): Promise<Outcome<OperationResult>> {
  await allow(run.caller, run.entity, "read");
  if (!hasHooks(run, "read")) return plan(await run.where());
  await beforeRead(run);
  return await withLaterHooks(run, "read", plan(await run.where()));
}

/** Runs the `before` hooks of a read. */
export async function beforeRead(run: OperationRun): Promise<void> {
  // Parsing the filter gives the URL's values their types, which hooks need.
  callerFilter(run);
  run.query.where = withValuesRead(run.query.where);
  await runBefore(run, "read");
}

/** The caller's own filter. */
export function callerFilter({ entity, query, queryContext, operation }: OperationRun): Filter {
  if (query.where === undefined) return ALWAYS;
  const isWrite = operation === "patch" || operation === "delete" || operation === "restore";
  return new FilterParser(isWrite ? { ...queryContext, choosesWrite: true } : queryContext).parse(entity, query.where);
}

/** The caller's filter, counted towards the `batchWeight` limit. */
export function weighedFilter(run: OperationRun): Filter {
  const filter = callerFilter(run);
  run.work.shared.weigh?.(filter, run.queryContext.limits);
  return filter;
}

/** One page of a list. */
export function list(run: OperationRun): Promise<Outcome<OperationResult>> {
  const { work, entity } = run;
  return reading(run, (own) => {
    const { query, after, ranges, counted } = parsePage(entity, run.query, run.queryContext, run.config.counts);
    work.shared.weigh?.(query, run.queryContext.limits);
    requireParent(work, run.rowSet);
    const where = and(own, query.where);
    const found = select(run, { ...query, where, ranges, peek: true });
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
export function find(run: OperationRun): Promise<Outcome<OperationResult>> {
  return reading(run, (own) => {
    const query = parseQuery(run.entity, run.query, run.queryContext);
    // Reading one row more than the limit shows whether it is exceeded.
    const most = run.queryContext.limits.responseRows + 1;
    const found = select(run, {
      ...query,
      where: and(own, query.where),
      limit: query.limit ?? (most < Infinity ? most : undefined),
    });
    return () => ({ data: found().rows });
  });
}

/** One row, which must exist. */
export function read(run: OperationRun): Promise<Outcome<OperationResult>> {
  const { work, entity, rowSet } = run;
  return reading(run, (own) => {
    const where = and(own, callerFilter(run));
    const tooFew = (): Error => notFound(rowSet);
    if (work.inBatch) work.add({ kind: "count", entity, where, expect: { min: 1 } }, { rows: "readable", tooFew });
    const { columns, includes } = parseProjection(entity, run.query, run.queryContext);
    const found = select(run, { entity, where, sort: [], columns: withVersionColumns(run, columns), includes });
    return () => {
      const [data] = found().rows;
      if (!data) throw tooFew();
      const isWhole = columns === allColumns(run.visibleFields) && includes.length === 0 && !hasHooks(run, "read");
      return { data, version: isWhole ? versionOfWhole(run, data) : takeVersion(run, data) };
    };
  });
}

/** Reads rows under the read rule, within the limit on the rows of a response. */
export function select(run: OperationRun, query: Query & Pick<Select, "ranges" | "peek">): Outcome<Result> {
  const { limits } = run.queryContext;
  if (query.includes.length > 0) refuseInBatch(run, "an include");
  const tooMany = (): Error => limitError(limits, "responseRows");
  return run.work.add({ ...query, kind: "select", maxRows: limits.responseRows }, { rows: "readable", tooMany });
}

/** D1 would only find such a read too large once the batch had been committed. */
export function refuseInBatch({ work }: OperationRun, what: string): void {
  if (work.inBatch) throw new BadRequestError(`A batch cannot hold ${what}; ask for it in a request of its own`);
}

/** The number of rows that match. */
export function count(run: OperationRun): Promise<Outcome<OperationResult>> {
  return reading(run, (own) => {
    const where = and(own, weighedFilter(run));
    requireParent(run.work, run.rowSet);
    const counted = run.work.add({ kind: "count", entity: run.entity, where }, { rows: "readable" });
    return () => ({ data: counted().count });
  });
}

/** The values that a field has, in order. */
export function distinct(run: OperationRun, name: string): Promise<Outcome<OperationResult>> {
  return reading(run, (own) => {
    const groups = grouped(run, own, parseAggregate(run.entity, { group: [name] }, run.queryContext));
    return () => ({ data: groups().map(({ group }) => (group as Row)[name]) });
  });
}

/** The count and the aggregates for each group of rows. */
export function aggregate(run: OperationRun): Promise<Outcome<OperationResult>> {
  return reading(run, (own) => {
    const groups = grouped(run, own, parseAggregate(run.entity, run.query, run.queryContext));
    return () => ({ data: groups() });
  });
}

/** With no `limit`, gives all groups or refuses: there is no next page that would hold the rest. */
function grouped(run: OperationRun, own: Filter, what: Grouping): Outcome<Row[]> {
  const { work, entity, queryContext: { limits } } = run;
  refuseInBatch(run, run.operation);
  const limit = countOf("limit", run.query.limit, 1);
  checkLimit(limits, "maxPageSize", limit ?? 0);
  const where = and(own, callerFilter(run));
  requireParent(work, run.rowSet);
  const found = work.add({ kind: "aggregate", entity, where, ...what, limit: limit ?? limits.responseRows + 1 }, {
    rows: "readable",
  });
  return () => {
    checkLimit(limits, "responseRows", found().count);
    const { rows } = found();
    const hasAlternatives = [...what.groups, ...what.measures].some(({ name }) => name.includes(ALTERNATIVE));
    if (hasAlternatives) rows.forEach(joinAlternatives);
    return rows;
  };
}

/** Gives each JSON member the first of its columns that is not null. */
function joinAlternatives(row: Row): void {
  for (const values of Object.values(row)) {
    if (!isPlainObject(values)) continue;
    for (const key of Object.keys(values).filter((name) => name.includes(ALTERNATIVE))) {
      values[key.split(ALTERNATIVE)[0]] ??= values[key];
      delete values[key];
    }
  }
}
