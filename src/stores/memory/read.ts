import type { Plain } from "../../core/model/field-type.ts";
import { and, or } from "../../core/query/filter.ts";
import type { Include, Query } from "../../core/query/query.ts";
import { checkCount } from "../../core/store/failure.ts";
import { figureOf } from "../../core/store/figure.ts";
import type { Aggregate, Check, Count, Result, Row, Select } from "../../core/store/store.ts";
import { projectionOf, readerOf, snapshotOf, sorterOf, testOf } from "./evaluate.ts";
import { search, union } from "./search.ts";
import { applierOf, newRows, type Run } from "./sources.ts";
import { spendOn } from "./spend.ts";
import { cellsOf, identityOf, type Stored } from "./table.ts";

/** Runs a select. */
export function select(run: Run, step: Select): Result {
  const { tables } = run;
  const where = step.ranges ? and(step.where, or(...step.ranges)) : step.where;
  const found = sorterOf(tables, step.sort)(matching(run, { ...step, where }));
  const page = pageOf(found, step);

  const tally: Tally = { rows: 0, add: (rows) => checkCount(step, tally.rows += rows) };
  const rows = page.map(builderOf(run, step, tally));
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
export function count(run: Run, step: Count): Result {
  return { rows: [], count: matching(run, step).length };
}

function matching(run: Run, { entity, where, among }: Pick<Count, "entity" | "where" | "among">): Stored[] {
  const { tables } = run;
  if (!among) return search(tables, entity, where);
  const fields = [...among.sources.keys()];
  const named = newRows(run, among).map((row) => tables.of(entity).find(fields, cellsOf(row, fields)));
  return search(tables, entity, where, union(named));
}

function pageOf(rows: readonly Stored[], { offset = 0, limit = Infinity }: Query): Stored[] {
  return rows.slice(offset, offset + limit);
}

/** Counts the rows of a result, each as often as it appears. */
interface Tally {
  rows: number;
  add(rows: number): void;
}

/** Makes what gives a row with its included rows. Each is added to the tally before it is made. */
function builderOf(run: Run, query: Query, tally: Tally): (stored: Stored) => Row {
  const project = projectionOf(run.tables, query.columns);
  const includes = query.includes.map((include) => ({ ...include, find: finderOf(run, include, tally) }));
  return (stored) => {
    tally.add(1);
    const row = spendOn(run.budget, query.columns, project(stored));
    for (const { name, many, find } of includes) {
      const related = find(stored);
      row[name] = many ? related : related[0] ?? null;
    }
    return row;
  };
}

/** Makes what gives the rows of an include. Parents that hold the same key share them. */
function finderOf(run: Run, include: Include, tally: Tally): (parent: Stored) => Row[] {
  const { tables } = run;
  const { link, through } = include;
  const passes = testOf(tables, include.where);
  const joins = through && testOf(tables, through.where);
  const sort = sorterOf(tables, include.sort);
  const build = builderOf(run, include, tally);
  const known = new Map<unknown, { readonly rows: Row[]; readonly count: number }>();

  return (parent) => {
    const key = identityOf(cellsOf(parent, (through?.link ?? link).from));
    const found = known.get(key);
    if (found) {
      tally.add(found.count);
      return found.rows;
    }
    const holders = through ? [...tables.follow(through.link, parent)].filter(joins!) : [parent];
    const related = holders.flatMap((holder) => [...tables.follow(link, holder)]);
    const before = tally.rows;
    const rows = pageOf(sort(related.filter(passes)), include).map(build);
    known.set(key, { rows, count: tally.rows - before });
    return rows;
  };
}

/** Runs an aggregate. */
export function aggregate({ tables, budget }: Run, { entity, where, groups, measures, limit }: Aggregate): Result {
  const order = groups.map(({ operand }) => ({ operand, descending: false }));
  const found = sorterOf(tables, order)(search(tables, entity, where));
  const groupOf = projectionOf(tables, groups);
  const grouped = Map.groupBy(found, (row) => JSON.stringify(groupOf(row)));
  // Without groups there is one, even of no rows.
  const lists = groups.length === 0 ? [found] : [...grouped.values()];
  const readers = measures.map(({ operand }) => readerOf(tables, operand));

  const rows = lists.slice(0, limit).map((members): Row => {
    const figures: Record<string, Record<string, Plain>> = {};
    for (const [i, measure] of measures.entries()) {
      figures[measure.function] ??= {};
      figures[measure.function][measure.name] = figureOf(measure, members.map(readers[i]));
    }
    return { group: spendOn(budget, groups, groupOf(members[0])), count: members.length, ...figures };
  });
  return { rows, count: rows.length };
}

/** Runs a check. */
export function check(run: Run, { entity, values, where, filter }: Check): Result {
  const passes = testOf(run.tables, filter);
  if (!where) return { rows: [], count: newRows(run, values).findIndex((row) => !passes(row)) + 1 };
  const apply = applierOf(run, values);
  const allPass = search(run.tables, entity, where).every((row) => passes(apply(row)));
  return { rows: [], count: allPass ? 0 : 1 };
}
