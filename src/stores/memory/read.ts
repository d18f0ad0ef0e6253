import type { Plain } from "../../core/model/field-type.ts";
import { ALWAYS, and, or } from "../../core/query/filter.ts";
import type { Include, Query } from "../../core/query/query.ts";
import { checkCount } from "../../core/store/failure.ts";
import { figureOf } from "../../core/store/figure.ts";
import type { Aggregate, Check, Count, Result, Row, Select } from "../../core/store/store.ts";
import { projectionOf, readerOf, snapshotOf, sorterOf, testOf } from "./evaluate.ts";
import { groupComparer } from "./group-order.ts";
import { search, union } from "./search.ts";
import { applierOf, newRows, type RunContext } from "./sources.ts";
import { chargeRow } from "../custom/row-of.ts";
import { cellsOf, mapKeyOf, type MemoryRow } from "./table.ts";

/** Runs a select. */
export function select(run: RunContext, step: Select): Result {
  const { tables } = run;
  const where = step.ranges ? and(step.where, or(...step.ranges)) : step.where;
  const found = sorterOf(tables, step.sort)(matching(run, { ...step, where }));
  const page = pageOf(found, step);

  const counter: RowCounter = { rows: 0, add: (rows) => checkCount(step, counter.rows += rows) };
  const rows = page.map(builderOf(run, step, counter));
  const last = page.at(-1);
  const more = step.peek && last && last !== found.at(-1);
  return {
    rows,
    count: rows.length,
    position: more ? step.sort.map(({ operand }) => readerOf(tables, operand)(last)) : undefined,
    snapshot: step.snapshot && page[0] && snapshotOf(page[0], step.snapshot),
  };
}

/** Runs a count. */
export function count(run: RunContext, step: Count): Result {
  return { rows: [], count: matching(run, step).length };
}

function matching(run: RunContext, { entity, where, among }: Pick<Count, "entity" | "where" | "among">): MemoryRow[] {
  const { tables } = run;
  if (!among) return search(tables, entity, where);
  const fields = [...among.sources.keys()];
  const named = newRows(run, among).map((row) => tables.of(entity).find(fields, cellsOf(row, fields), among.index));
  return search(tables, entity, where, union(named));
}

function pageOf(rows: readonly MemoryRow[], { offset = 0, limit = Infinity }: Query): MemoryRow[] {
  return rows.slice(offset, offset + limit);
}

/** Counts the rows of a result, each as often as it appears. */
interface RowCounter {
  rows: number;
  add(rows: number): void;
}

/** Returns a function that gives a row with its included rows. Each is added to the counter before it is made. */
function builderOf(run: RunContext, query: Query, counter: RowCounter): (stored: MemoryRow) => Row {
  const project = projectionOf(run.tables, query.columns);
  const includes = query.includes.map((include) => ({ ...include, find: finderOf(run, include, counter) }));
  return (stored) => {
    counter.add(1);
    const row = chargeRow(run.budget, query.columns, project(stored));
    for (const { name, many, find } of includes) {
      const related = find(stored);
      row[name] = many ? related : related[0] ?? null;
    }
    return row;
  };
}

/** Returns a function that gives the rows of an include. Parents with the same key share them. */
function finderOf(run: RunContext, include: Include, counter: RowCounter): (parent: MemoryRow) => Row[] {
  const { tables } = run;
  const { link, through } = include;
  const passes = testOf(tables, include.where);
  const joins = testOf(tables, through?.where ?? ALWAYS);
  const sort = sorterOf(tables, include.sort);
  const build = builderOf(run, include, counter);
  const known = new Map<unknown, { readonly rows: Row[]; readonly count: number }>();

  return (parent) => {
    const key = mapKeyOf(cellsOf(parent, (through?.link ?? link).from));
    const found = known.get(key);
    if (found) {
      counter.add(found.count);
      return found.rows;
    }
    const owners = through ? [...tables.follow(through.link, parent)].filter(joins) : [parent];
    const related = owners.flatMap((owner) => [...tables.followAll(link, owner)]);
    const before = counter.rows;
    const rows = pageOf(sort(related.filter(passes)), include).map(build);
    known.set(key, { rows, count: counter.rows - before });
    return rows;
  };
}

/** Runs an aggregate. */
export function aggregate(
  { tables, budget }: RunContext,
  step: Aggregate,
): Result {
  const { entity, where, groups, measures, limit } = step;
  const order = groups.map(({ operand }) => ({ operand, descending: false }));
  const found = sorterOf(tables, order)(search(tables, entity, where));
  const groupOf = projectionOf(tables, groups);
  const grouped = Map.groupBy(found, (row) => JSON.stringify(groupOf(row)));
  // Without groups there is one, even of no rows.
  const lists = groups.length === 0 ? [found] : [...grouped.values()];
  const readers = measures.map(({ operand }) => readerOf(tables, operand));

  const groupReaders = groups.map(({ operand }) => readerOf(tables, operand));
  const computed = lists.map((members) => ({
    first: members[0],
    count: members.length,
    values: [
      ...groupReaders.map((read) => read(members[0])),
      ...measures.map((measure, i) => figureOf(measure, members.map(readers[i]))),
    ],
  }));

  // The sort is stable, so ties stay in the order of the groups.
  const rows = computed.sort(groupComparer(step)).slice(0, limit).map(({ first, count, values }): Row => {
    const aggregates: Record<string, Record<string, Plain>> = {};
    for (const [i, measure] of measures.entries()) {
      aggregates[measure.function] ??= {};
      aggregates[measure.function][measure.name] = values[groups.length + i];
    }
    return { group: chargeRow(budget, groups, groupOf(first)), count, ...aggregates };
  });
  return { rows, count: rows.length };
}

/** Runs a check. */
export function check(run: RunContext, { entity, values, where, filter, orEqual }: Check): Result {
  const passesFilter = testOf(run.tables, filter);
  const readers = orEqual?.map((operand) => readerOf(run.tables, operand));
  const passes = (row: MemoryRow): boolean =>
    passesFilter(row) || (readers ? readers[0](row) === readers[1](row) : false);
  if (!where) return { rows: [], count: newRows(run, values).findIndex((row) => !passes(row)) + 1 };
  const apply = applierOf(run, values);
  const allPass = search(run.tables, entity, where).every((row) => passes(apply(row)));
  return { rows: [], count: allPass ? 0 : 1 };
}
