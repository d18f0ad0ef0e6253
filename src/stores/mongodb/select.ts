import type { Document } from "mongodb";
import type { Json } from "../../core/mod.ts";
import { checkCount, type Extended, type Result, rowOf } from "../custom/mod.ts";
import type { MongoRun, StepOfKind } from "./context.ts";
import { allOf, oneOf } from "./filters.ts";
import { membersOf } from "./names.ts";
import { readPage } from "./page.ts";
import { AggregationPipeline } from "./pipeline.ts";
import { matching, withRelatedKeys } from "./related.ts";
import { snapshotOf } from "./snapshots.ts";
import { newRows } from "./sources.ts";
import { decode, identityOf } from "./values.ts";

/** A row of a result, before its included rows are added. */
interface LoadedRow {
  readonly row: Record<string, Json>;
  /** For each include, the stored values that its link starts from. */
  readonly keys: readonly (readonly unknown[])[];
  /** How often the row is in the result. Parents with the same key share their included rows. */
  readonly times: number;
}

/** Runs a select. */
export async function select(run: MongoRun, step: StepOfKind<"select">): Promise<Result> {
  const { commands } = run;
  const { entity, sort, offset = 0, limit = Infinity, maxRows = Infinity } = step;
  const where = await withRelatedKeys(commands, entity, await whereOf(run, step));
  const locks = step.lock && run.takesLocks;
  const finish = (pipeline: AggregationPipeline): void =>
    void pipeline.project([
      ...projectionOf(pipeline, step),
      step.peek ? sort.map(({ operand }) => pipeline.valueOf(operand)) : null,
      step.snapshot ? membersOf(entity, step.snapshot).map((name) => `$${name}`) : null,
      locks ? "$_id" : null,
    ]);
  const request = { entity, sort, offset, limit: Math.min(limit + (step.peek ? 1 : 0), maxRows + 1), finish };

  let total = 0;
  const addRows = (rows: number): void => checkCount(step, total += rows);
  const loaded: LoadedRow[] = [];
  const ids: unknown[] = [];
  let terms: unknown[] | undefined;
  let snapshot: string | undefined;
  let hasMore = false;
  for await (const { values } of readPage(commands, request, where, step.ranges)) {
    if ((hasMore = loaded.length === limit)) continue;
    addRows(1);
    loaded.push(loadRow(run, step, values, 1));
    terms = values[2];
    if (step.snapshot) snapshot ??= snapshotOf(values[3]);
    if (locks) ids.push(values[4]);
  }
  await commands.lockAll(entity, ids);
  await addIncludes(run, step, loaded, addRows);

  const position = hasMore ? terms?.map((value, i) => decode(sort[i].operand.field, value)) : undefined;
  return { rows: loaded.map(({ row }) => row), count: loaded.length, position, snapshot };
}

/** Runs a count. */
export async function count(run: MongoRun, step: StepOfKind<"count">): Promise<Result> {
  const { commands } = run;
  const { entity } = step;
  const pipeline = await matching(commands, entity, await whereOf(run, step));
  if (!(step.keep || step.lock) || !run.takesLocks) {
    return { rows: [], count: await commands.count(entity, pipeline.stages) };
  }
  const found = await commands.all(entity, pipeline.add({ $project: { _id: 1 } }).stages);
  checkCount(step, found.length);
  await commands.lockAll(entity, found.map(({ _id }) => _id));
  return { rows: [], count: found.length };
}

async function whereOf(run: MongoRun, { where, among }: StepOfKind<"select" | "count">): Promise<Extended.Filter> {
  if (!among) return where;
  const fields = [...among.sources.keys()];
  const rows = await newRows(run, among);
  return allOf(where, oneOf(fields, rows.map((row) => fields.map((field) => row.get(field) ?? null))));
}

const firstLinkOf = ({ through, link }: Extended.Include): Extended.Link => through?.link ?? link;

/** Two lists: the values of a query's columns, and the keys of its includes. */
function projectionOf(pipeline: AggregationPipeline, { entity, columns, includes }: Extended.Query): unknown[] {
  return [
    columns.map(({ operand }) => pipeline.valueOf(operand)),
    includes.map((include) => membersOf(entity, firstLinkOf(include).from).map((name) => `$${name}`)),
  ];
}

function loadRow(run: MongoRun, { columns }: Extended.Query, [cells, keys]: Document[], times: number): LoadedRow {
  const values = columns.map(({ operand }, i) => decode(operand.field, cells[i]));
  return { row: rowOf(columns, values, run.budget), keys: Object.values(keys), times };
}

/** Loads each include for all of the rows at once, and then the includes within it. */
async function addIncludes(
  run: MongoRun,
  query: Extended.Query,
  parents: readonly LoadedRow[],
  addRows: (rows: number) => void,
): Promise<void> {
  for (const [i, include] of query.includes.entries()) {
    const { name, many } = include;
    const members = membersOf(query.entity, firstLinkOf(include).from);
    const byKey = Map.groupBy(parents, ({ keys }) => identityOf(keys[i]));
    for (const { row } of parents) row[name] = many ? [] : null;
    byKey.delete(undefined);

    const groups = Array.from(byKey.values(), (owners) => ({
      owners,
      times: owners.reduce((sum, { times }) => sum + times, 0),
      key: Object.fromEntries(members.map((member, at) => [member, owners[0].keys[i][at]])),
      rows: [] as LoadedRow[],
    }));
    const keys = include.limit === 0 ? [] : groups.map(({ key }) => key);
    for await (const { values } of run.commands.evaluate(keys, includeStages(query, include))) {
      const { times, rows } = groups[values[0]];
      addRows(times);
      rows.push(loadRow(run, include, values[1], times));
    }
    for (const { owners, rows } of groups) {
      const related = rows.map(({ row }) => row);
      for (const { row } of owners) row[name] = many ? related : related[0] ?? null;
    }
    await addIncludes(run, include, groups.flatMap(({ rows }) => rows), addRows);
  }
}

/** From the keys of the parents, gives each related row after the number of its key. */
function includeStages(parent: Extended.Query, include: Extended.Include): Document[] {
  const { entity, link, through, where, sort, offset = 0, limit = Infinity } = include;
  const related = new AggregationPipeline(entity);
  if (through) {
    const joins = new AggregationPipeline(through.link.target).match(through.where);
    const found = `$${joins.lookUp(link, new AggregationPipeline(entity))}`;
    related.add(...joins.stages, { $unwind: found }, { $replaceWith: found });
  }
  related.match(where).sort(sort, where).slice(offset, include.many ? limit : 1);
  related.project(projectionOf(related, include));

  const pipeline = new AggregationPipeline(parent.entity);
  const found = `$${pipeline.lookUp(firstLinkOf(include), related)}`;
  // The server streams a lookup that is unwound at once, so the rows of one parent need not fit in a document.
  return pipeline.add({ $unwind: found }).project(["$_restmill_row", `${found}.values`]).stages;
}
