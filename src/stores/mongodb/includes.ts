import type { Document } from "mongodb";
import type { Json } from "../../core/mod.ts";
import { type Extended, rowOf } from "../custom/mod.ts";
import { inBatches, type MongoCommands, storedSize } from "./commands.ts";
import type { MongoRun } from "./context.ts";
import { allOf } from "./filters.ts";
import { memberOf, membersOf } from "./names.ts";
import { AggregationPipeline } from "./pipeline.ts";
import { decode, identityOf } from "./values.ts";

/** A row of a result, before its included rows are added. */
export interface LoadedRow {
  readonly row: Record<string, Json>;
  /** For each include, the stored values that its link starts from. */
  readonly keys: readonly (readonly unknown[])[];
  /** How often the row is in the result. Parents with the same key share their included rows. */
  readonly times: number;
}

const firstLinkOf = ({ through, link }: Extended.Include): Extended.Link => through?.link ?? link;

/** Two lists: the values of a query's columns, and the keys of its includes. */
export function projectionOf(pipeline: AggregationPipeline, { entity, columns, includes }: Extended.Query): unknown[] {
  return [
    columns.map(({ operand }) => pipeline.valueOf(operand)),
    includes.map((include) => membersOf(entity, firstLinkOf(include).from).map((name) => `$${name}`)),
  ];
}

/** Reads what {@link projectionOf} gave. */
export function loadRow(
  run: MongoRun,
  { columns }: Extended.Query,
  [cells, keys]: Document[],
  times: number,
): LoadedRow {
  const values = columns.map(({ operand }, i) => decode(operand.field, cells[i]));
  return { row: rowOf(columns, values, run.budget), keys: Object.values(keys), times };
}

/** Loads each include for all of the rows at once, and then the includes within it. */
export async function addIncludes(
  run: MongoRun,
  query: Extended.Query,
  parents: readonly LoadedRow[],
  addRows: (rows: number) => void,
): Promise<void> {
  for (const [i, include] of query.includes.entries()) {
    const { name, many, through, link, limit, offset } = include;
    for (const { row } of parents) row[name] = many ? [] : null;
    const byKey = Map.groupBy(parents, ({ keys }) => identityOf(keys[i]));
    byKey.delete(undefined);
    if (limit === 0) continue;

    const keys = Array.from(byKey.values(), ([{ keys }]) => keys[i]);
    const groups = Array.from(byKey.values(), (owners) => ({
      owners,
      times: owners.reduce((sum, { times }) => sum + times, 0),
      rows: [] as LoadedRow[],
    }));
    const isOneQuery = !through && link.to.length === 1 && !offset && (limit === undefined || !many);
    for await (const [number, values] of (isOneQuery ? readAtOnce : readForEach)(run.commands, include, keys)) {
      const { times, rows } = groups[number];
      if (!many && rows.length > 0) continue;
      addRows(times);
      rows.push(loadRow(run, include, values, times));
    }
    for (const { owners, rows } of groups) {
      const related = rows.map(({ row }) => row);
      for (const { row } of owners) row[name] = many ? related : related[0] ?? null;
    }
    await addIncludes(run, include, groups.flatMap(({ rows }) => rows), addRows);
  }
}

/** Each related row's projection, after the number of its parents' key. */
type RelatedRows = AsyncGenerator<[number, Document[]]>;

async function* readAtOnce(
  commands: MongoCommands,
  include: Extended.Include,
  keys: readonly (readonly unknown[])[],
): RelatedRows {
  const { entity, link: { to: [field] }, where, sort, many } = include;
  const name = memberOf(entity, field);
  const operand = { path: [], field };
  const pipeline = new AggregationPipeline(entity).match(where);
  // With the key first, the index that finds the rows also sorts them.
  const known = allOf(where, { type: "not", filter: { type: "null", operand } });
  if (many) pipeline.sort([{ name, operand, descending: false }, ...sort], known);
  pipeline.project([`$${name}`, projectionOf(pipeline, include)]);

  const numbers = new Map(keys.map((key, number) => [identityOf(key), number]));
  for (const batch of inBatches(keys, storedSize)) {
    const $match = { [name]: { $in: batch.map(([value]) => value) } };
    for await (const { values: [key, values] } of commands.read(entity, [{ $match }, ...pipeline.stages])) {
      const number = numbers.get(identityOf([key]));
      if (number !== undefined) yield [number, values];
    }
  }
}

/** The server runs a pipeline for each key, so that each parent can have its own page. */
async function* readForEach(
  commands: MongoCommands,
  include: Extended.Include,
  keys: readonly (readonly unknown[])[],
): RelatedRows {
  const { entity, link, through, where, sort, offset = 0, limit = Infinity } = include;
  const related = new AggregationPipeline(entity);
  if (through) {
    const joins = new AggregationPipeline(through.link.target).match(through.where);
    // One document for each id keeps the order of a list, and its repeats.
    if (link.listOwner) {
      const id = `$${membersOf(link.source, link.from)[0]}`;
      joins.add({ $unwind: id }, { $match: { $expr: { $not: { $isArray: id } } } });
    }
    const found = `$${joins.lookUp(link, new AggregationPipeline(entity))}`;
    related.add(...joins.stages, { $unwind: found }, { $replaceWith: found });
  }
  related.match(where).sort(sort, where).slice(offset, include.many ? limit : 1);
  related.project(projectionOf(related, include));

  const first = firstLinkOf(include);
  const pipeline = new AggregationPipeline(first.source);
  const found = `$${pipeline.lookUp(first, related)}`;
  // The server streams a lookup that is unwound at once, so the rows of one parent need not fit in a document.
  pipeline.add({ $unwind: found }).project(["$_restmill_row", `${found}.values`]);
  const members = membersOf(first.source, first.from);
  const documents = keys.map((key) => Object.fromEntries(members.map((name, i) => [name, key[i]])));
  for await (const { values } of commands.evaluate(documents, pipeline.stages)) yield values;
}
