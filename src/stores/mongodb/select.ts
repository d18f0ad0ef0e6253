import type { Document } from "mongodb";
import type { Json } from "../../core/mod.ts";
import { checkCount, type Extended, type Result } from "../custom/mod.ts";
import { projectionFor } from "./changes.ts";
import type { MongoRun, StepOfKind } from "./context.ts";
import { allOf, oneOf } from "./filters.ts";
import { addIncludes, type LoadedRow, loadRow, projectionOf } from "./includes.ts";
import { memberOf, membersOf } from "./names.ts";
import { readPage } from "./page.ts";
import type { AggregationPipeline } from "./pipeline.ts";
import { matching, withRelatedKeys } from "./related.ts";
import { snapshotOf } from "./snapshots.ts";
import { documentOf, newRows } from "./sources.ts";
import { clashingWith } from "./unique-keys.ts";
import { decode } from "./values.ts";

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

async function whereOf(
  run: MongoRun,
  { entity, where, among }: StepOfKind<"select" | "count">,
): Promise<Extended.Filter> {
  if (!among) return where;
  const fields = [...among.sources.keys()];
  const rows = await newRows(run, among);
  // There may be further fields than those of the index, which must match exactly.
  const key = among.index && { ...among.index, fields };
  if (!key) return allOf(where, oneOf(fields, rows.map((row) => fields.map((field) => row.get(field) ?? null))));

  const projection = projectionFor(run.commands, entity, [...entity.key, ...fields]);
  const found = await clashingWith(
    run.commands,
    { entity, key, projection },
    rows.map((row) => documentOf(entity, row)),
  );
  const keyOf = (document: Document): Json[] =>
    entity.key.map((field) => decode(field, document[memberOf(entity, field)]));
  return allOf(where, oneOf(entity.key, [...found.values()].flat().map(keyOf)));
}
