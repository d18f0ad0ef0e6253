import type { Plain } from "../model/field-type.ts";
import { and, or } from "../query/filter.ts";
import type { Include, Query } from "../query/query.ts";
import { checkCount } from "../store/failure.ts";
import { figureOf } from "../store/figure.ts";
import type { Aggregate, Check, Count, Result, Row, Select } from "../store/store.ts";
import { projectionOf, readerOf, snapshotOf, sorterOf, testOf } from "./evaluate.ts";
import { search, union } from "./search.ts";
import { applierOf, newRows, type Run } from "./sources.ts";
import { cellsOf, identityOf, type Stored } from "./table.ts";
import type { Tables } from "./tables.ts";

/** Runs a select. */
export function select(run: Run, step: Select): Result {
  const { tables } = run;
  const where = step.ranges ? and(step.where, or(...step.ranges)) : step.where;
  const found = sorterOf(tables, step.sort)(matching(run, { ...step, where }));
  const page = pageOf(found, step);

  let given = 0;
  const rows = page.map(builderOf(tables, step, () => checkCount(step, ++given)));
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

/** Makes what gives a row with its included rows. Each is told to `spend` before it is made. */
function builderOf(tables: Tables, query: Query, spend: () => void): (stored: Stored) => Row {
  const project = projectionOf(tables, query.columns);
  const includes = query.includes.map((include) => ({
    ...include,
    find: finderOf(tables, include),
    build: builderOf(tables, include, spend),
  }));
  return (stored) => {
    spend();
    const row = project(stored);
    for (const { name, many, find, build } of includes) {
      const related = find(stored).map(build);
      row[name] = many ? related : related[0] ?? null;
    }
    return row;
  };
}

/** Makes what finds the rows of an include. Parents that hold the same key share one search. */
function finderOf(tables: Tables, include: Include): (parent: Stored) => Stored[] {
  const { link, through } = include;
  const passes = testOf(tables, include.where);
  const joins = through && testOf(tables, through.where);
  const sort = sorterOf(tables, include.sort);
  const known = new Map<unknown, Stored[]>();

  function find(parent: Stored): Stored[] {
    const holders = through ? [...tables.follow(through.link, parent)].filter(joins!) : [parent];
    const related = holders.flatMap((holder) => [...tables.follow(link, holder)]);
    return pageOf(sort(related.filter(passes)), include);
  }
  return (parent) => {
    const key = identityOf(cellsOf(parent, (through?.link ?? link).from));
    if (!known.has(key)) known.set(key, find(parent));
    return known.get(key)!;
  };
}

/** Runs an aggregate. */
export function aggregate({ tables }: Run, { entity, where, groups, measures, limit }: Aggregate): Result {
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
    return { group: groupOf(members[0]), count: members.length, ...figures };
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
