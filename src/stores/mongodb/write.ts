// Each write reads its documents and works out all of its changes first, so its filters see the collections as they were.
import type { Document } from "mongodb";
import { checkCount, type Entity, type Extended, type Field, type Result, rowOf, StepFailure } from "../custom/mod.ts";
import { ChangeSet, projectionFor } from "./changes.ts";
import type { MongoRun, StepOfKind } from "./context.ts";
import { numberDocuments } from "./counters.ts";
import { LostRaceError } from "./errors.ts";
import { isAlways, isStored } from "./filters.ts";
import { memberOf } from "./names.ts";
import { AggregationPipeline } from "./pipeline.ts";
import { matching } from "./related.ts";
import { documentOf, type FieldValues, newRows, storedIn, updaterOf, withValues } from "./sources.ts";
import { clashingWith, uniqueKeyOf } from "./unique-keys.ts";
import { decode } from "./values.ts";

type WritingStep = StepOfKind<"insert" | "update" | "delete">;

/** A document as a write leaves it, and as it was if it is not new. */
interface PlannedDocument {
  readonly before?: Document;
  readonly after: Document;
}

/** Runs an insert. */
export async function insert(run: MongoRun, step: StepOfKind<"insert">): Promise<Result> {
  const { entity, onConflict } = step;
  const rows = await newRows(run, step.values);
  const planned: PlannedDocument[] = onConflict
    ? await planUpsert(run, entity, onConflict, rows)
    : rows.map((row) => ({ after: documentOf(entity, row) }));
  checkCount(step, planned.length);
  await numberDocuments(run.commands, step, planned.flatMap(({ before, after }) => before ? [] : after));
  run.inserted.set(step, planned.map(({ after }) => after));
  try {
    const result = await save(run, step, planned);
    return onConflict && rows.length === 1 && planned.length === 1
      ? { ...result, created: !planned[0].before }
      : result;
  } catch (error) {
    // With no transaction, another write may have added the row since it was looked for.
    const columns = error instanceof StepFailure && error.reason.type === "unique" ? error.reason.columns : [];
    const isTarget = onConflict?.on.every(({ column }) => columns.includes(column));
    if (!isTarget || !onConflict || run.commands.session || planned[0].before) throw error;
    const [now] = await planUpsert(run, entity, onConflict, rows);
    throw now && !now.before ? error : new LostRaceError();
  }
}

async function planUpsert(
  run: MongoRun,
  entity: Entity,
  conflict: Extended.Conflict,
  rows: readonly FieldValues[],
): Promise<PlannedDocument[]> {
  const unique = conflict.index ?? { fields: conflict.on };
  const documents = rows.map((row) => documentOf(entity, row));
  const projection = projectionFor(run.commands, entity, entity.fields.values());
  const existing = await clashingWith(run.commands, { entity, key: unique, projection }, documents);
  const changeable = conflict.update.length === 0 ? [] : [...existing.values()].flat();
  const allowed = new Set(await passing(run, entity, changeable, conflict.where));
  const update = await updaterOf(run, entity, conflict.set ?? { count: 1, sources: new Map() });
  const taken = conflict.update.filter((field) => !field.immutable || !conflict.on.includes(field));

  const seen = new Set<string | undefined>();
  const planned = documents.flatMap((document, i): PlannedDocument[] => {
    const key = uniqueKeyOf(entity, unique, document);
    if (key !== undefined && seen.has(key)) return [];
    seen.add(key);
    const before = existing.get(key)?.[0];
    if (!before) return [{ after: document }];
    const values = new Map(taken.map((field) => [field, rows[i].get(field) ?? null]));
    return allowed.has(before) ? [{ before, after: update(withValues(entity, before, values)) }] : [];
  });
  const merged = planned.flatMap(({ before, after }) => before ? after : []);
  const kept = new Set(await passing(run, entity, merged, conflict.after));
  return planned.filter(({ before, after }) => !before || kept.has(after));
}

/** Runs an update. */
export async function update(run: MongoRun, step: StepOfKind<"update">): Promise<Result> {
  const { entity, values } = step;
  const fields = isAlways(step.after) ? [...values.sources.keys(), ...fieldsToReturn(step)] : entity.fields.values();
  const apply = await updaterOf(run, entity, values);
  const found = await find(run, entity, step.where, fields);
  const changed = found.map((before) => ({ before, after: apply(before) }));
  const kept = new Set(await passing(run, entity, changed.map(({ after }) => after), step.after));
  checkCount(step, kept.size);
  return await save(run, step, changed.filter(({ after }) => kept.has(after)));
}

/** Runs a delete. */
export async function remove(run: MongoRun, step: StepOfKind<"delete">): Promise<Result> {
  const found = await find(run, step.entity, step.where, fieldsToReturn(step));
  checkCount(step, found.length);
  const result = await resultOf(run, step, found);
  const changes = new ChangeSet(run.commands, step);
  await changes.remove(step.entity, found);
  await changes.apply();
  return result;
}

/** Runs a check. */
export async function check(run: MongoRun, step: StepOfKind<"check">): Promise<Result> {
  const { entity, values, where, filter, orEqual } = step;
  const documents = where
    ? (await find(run, entity, where, entity.fields.values())).map(await updaterOf(run, entity, values))
    : (await newRows(run, values)).map((row) => documentOf(entity, row));
  const failing = new AggregationPipeline(entity).match({ type: "not", filter });
  if (orEqual) {
    failing.add({
      $match: { $expr: { $ne: orEqual.map((operand) => ({ $ifNull: [failing.valueOf(operand), null] })) } },
    });
  }
  failing.slice(0, 1).project(["$_restmill_row"]);
  for await (const { values: [number] } of run.commands.evaluate(documents, failing.stages)) {
    return { rows: [], count: where ? 1 : number + 1 };
  }
  return { rows: [], count: 0 };
}

async function find(
  run: MongoRun,
  entity: Entity,
  where: Extended.Filter,
  fields: Iterable<Field>,
): Promise<Document[]> {
  const pipeline = await matching(run.commands, entity, where);
  return await run.commands.all(entity, pipeline.add(projectionFor(run.commands, entity, fields)).stages);
}

/** Those of some documents, stored or not, that pass a filter. */
async function passing(
  { commands }: MongoRun,
  entity: Entity,
  documents: readonly Document[],
  filter: Extended.Filter,
): Promise<readonly Document[]> {
  if (isAlways(filter)) return documents;
  const { stages } = new AggregationPipeline(entity).match(filter).project(["$_restmill_row"]);
  const passed: Document[] = [];
  for await (const { values: [number] } of commands.evaluate(documents, stages)) passed.push(documents[number]);
  return passed;
}

async function save(run: MongoRun, step: WritingStep, planned: readonly PlannedDocument[]): Promise<Result> {
  const changes = new ChangeSet(run.commands, step);
  for (const { before, after } of planned) {
    if (before) changes.change(step.entity, before, after);
    else changes.add(step.entity, after);
  }
  const documents = planned.map(({ after }) => after);
  // With no transaction, an answer that is too large must be refused before the write.
  const early = run.commands.session ? undefined : await resultOf(run, step, documents);
  await changes.apply();
  return early ?? await resultOf(run, step, documents);
}

function fieldsToReturn({ entity, returning }: WritingStep): Iterable<Field> {
  const isPlain = returning.every(({ operand }) => isStored(operand));
  return isPlain ? returning.map(({ operand }) => operand.field) : entity.fields.values();
}

async function resultOf(run: MongoRun, step: WritingStep, documents: readonly Document[]): Promise<Result> {
  const { entity, returning } = step;
  const rows: Result["rows"] = [];
  const addRow = (stored: readonly unknown[]): number =>
    rows.push(rowOf(returning, returning.map(({ operand }, i) => decode(operand.field, stored[i])), run.budget));
  if (returning.every(({ operand }) => isStored(operand))) {
    const members = returning.map(({ operand }) => memberOf(entity, operand.field));
    for (const document of documents) addRow(members.map((name) => storedIn(document, name)));
  } else {
    const pipeline = new AggregationPipeline(entity);
    pipeline.project(returning.map(({ operand }) => pipeline.valueOf(operand)));
    for await (const { values } of run.commands.evaluate(documents, pipeline.stages)) addRow(values);
  }
  return { rows, count: documents.length };
}
