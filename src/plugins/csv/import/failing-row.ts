import type { Entity } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import { NEVER, own } from "../../../core/query/filter.ts";
import type { Count, Insert, Source, Step, Values } from "../../../core/store/store.ts";
import type { OperationRun } from "../../../core/operations/unit-of-work/operation-run.ts";

/** An insert, or the count with which an upsert looks for rows that it may not change. */
type RowsStep = Insert | Count;

interface Attempt {
  readonly step: RowsStep;
  readonly paths: readonly string[];
}

/** A step that always fails, and so undoes those before it. */
export function stopStep(entity: Entity): Count {
  return { kind: "count", entity, where: NEVER, expect: { min: 1 } };
}

function attemptsOf({ work, entity }: OperationRun): Attempt[] {
  return work.shared.entries.flatMap(({ step, paths }) => {
    const isRowsStep = step.kind === "insert" || (step.kind === "count" && step.among !== undefined);
    return isRowsStep && step.entity === entity && paths ? { step, paths } : [];
  });
}

/**
 * The path of the new row that violated a constraint. The database does not report the row, so this bisects: it reruns
 * fewer and fewer rows, each time ending with a step that rolls them back.
 */
export async function findConstraintViolation(run: OperationRun): Promise<string | undefined> {
  async function failing(steps: readonly RowsStep[]): Promise<Step | undefined> {
    const stop = stopStep(run.entity);
    const failure = await run.work.probe([...steps, stop]);
    if (!failure) throw new TypeError("The store ignored the guard of a step, and wrote rows that it should not have");
    // A row may refer to one that has been left out.
    return failure.step === stop || failure.reason.type === "foreign-key" ? undefined : failure.step;
  }

  const attempts = attemptsOf(run);
  const all = attempts.map(({ step }) => step);
  const failed = await failing(all);
  const index = all.findIndex((step) => step === failed);
  if (index < 0) return undefined;
  const { step, paths } = attempts[index];
  const earlier = index === 0 || await failing([step]) ? [] : all.slice(0, index);
  let [passes, fails] = [0, paths.length];
  while (fails - passes > 1) {
    const count = (passes + fails) >> 1;
    if (await failing([...earlier, firstRows(step, count)])) fails = count;
    else passes = count;
  }
  return paths[fails - 1];
}

function firstRows(step: RowsStep, count: number): RowsStep {
  if (step.kind === "count") return { ...step, among: step.among && firstValues(step.among, count) };
  return { ...step, values: firstValues(step.values, count), expect: step.expect && { min: count } };
}

function firstValues(values: Values, count: number): Values {
  const sources = Array.from(values.sources, ([field, source]): [Field, Source] => {
    return [field, source.from === "values" ? { ...source, values: source.values.slice(0, count) } : source];
  });
  return { count, sources: new Map(sources) };
}

/** The path of the first new row whose public id in a field names no row that the caller sees. */
export async function findUnknownPublicId(run: OperationRun, field: Field): Promise<string | undefined> {
  for (const { step, paths } of attemptsOf(run)) {
    const source = step.kind === "insert" ? step.values.sources.get(field) : undefined;
    if (source?.from !== "values" || !source.via?.target.publicId) continue;
    const operand = own(source.via.target.publicId);
    const { rows } = await run.work.read({
      kind: "select",
      entity: source.via.target,
      where: { type: "in", operand, values: source.values.filter((value) => value !== null) },
      columns: [{ name: "id", operand }],
      includes: [],
      sort: [],
    });
    const found = new Set(rows.map(({ id }) => id));
    const missing = source.values.findIndex((value) => value !== null && !found.has(value));
    if (missing >= 0) return paths[missing];
  }
  return undefined;
}
