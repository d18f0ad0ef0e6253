import type { Field } from "../model/field.ts";
import { ALWAYS, and, equals, type Filter, own, some } from "../query/filter.ts";
import type { Insert } from "../store/store.ts";
import { InvalidQueryError, ValidationError } from "../support/errors.ts";
import { didYouMean, show } from "../support/text.ts";
import { blame } from "./blame.ts";
import { duplicateError } from "./constraints.ts";
import { create } from "./create.ts";
import { jobsForRows, noteChange } from "./existing.ts";
import { guardWrite } from "./guards.ts";
import { type Answer, hasHooks } from "./hooks.ts";
import type { Job } from "./job.ts";
import { draftRows, type NewDraft, type NewRow, runsOf, valuesOf } from "./new-rows.ts";
import { outputOf } from "./output.ts";
import { requireParent } from "./place.ts";
import { allow } from "./rules.ts";
import { update } from "./update.ts";
import type { Outcome } from "./work.ts";

/** The answers of an upsert, and whether its first row is a new one. */
export interface Upserted {
  readonly answers: Answer[];
  readonly created: boolean;
}

/** Adds rows, or changes those that have the same values in some unique fields. The default is the row's address. */
export async function upsert(job: Job, rows: readonly NewRow[], names: readonly string[]): Promise<Outcome<Upserted>> {
  const { work, session, entity, policy } = job;
  const [createRule, updateRule] = [await allow(session, entity, "create"), await allow(session, entity, "update")];
  const on = matchedFields(job, names);
  const drafts = await draftRows(job, rows);
  checkRows(job, drafts, on);
  const changeable = and(await job.where(), updateRule);
  // One statement can neither choose between hooks, nor give a row values that a new one would not get.
  if (hasHooks(job, "create") || hasHooks(job, "update") || (!session.trusted && policy.options.set?.update)) {
    work.ledger.rowsWritten -= rows.length;
    return await oneByOne(job, rows, drafts, on, changeable);
  }

  requireParent(work, job.place, true);
  const outcomes: Outcome<Answer[]>[] = [];
  let existing: Outcome<{ count: number }> | undefined;
  for (const run of runsOf(drafts, false)) {
    const [{ chosen, must, sent }] = run;
    const [values, among, paths] = [valuesOf(run), valuesOf(run, on), run.map(({ path }) => path)];
    await guardWrite(job, { values, rule: and(createRule, must), chosen, paths });
    if (rows.length === 1) {
      existing = work.add({ kind: "select", entity, where: ALWAYS, among, columns: [], includes: [], sort: [] }, {
        rows: "any",
      });
    }

    const output = await outputOf(job, "create");
    const onConflict = { on, update: changedFields(job, sent, on), where: changeable, after: updateRule };
    const step: Insert = {
      kind: "insert",
      entity,
      values,
      returning: output.returning,
      onConflict,
      expect: { min: run.length },
    };
    // A row that the caller may not change does not exist for them, so theirs is a duplicate.
    outcomes.push(output.answers(work.add(step, { paths, tooFew: () => duplicateError(session, entity, on) })));
    output.readBack(ALWAYS, among);
  }
  noteChange(job);
  return () => ({ answers: outcomes.flatMap((outcome) => outcome()), created: existing?.().count === 0 });
}

function matchedFields({ entity, face }: Job, names: readonly string[]): readonly Field[] {
  const known = [...new Set([...face.inputs.keys(), ...face.attributes.keys()])].filter((name) =>
    entity.fields.has(name)
  );
  const fields = (names.length > 0 ? names : face.address.map(({ name }) => name)).map((name) => {
    if (known.includes(name)) return entity.fields.get(name)!;
    throw new InvalidQueryError(`${entity.name} has no field ${show(name)}${didYouMean(name, known)}`);
  });
  const found = [entity.key, ...entity.indexes.filter(({ unique }) => unique).map((index) => index.fields)]
    .find((unique) => unique.length === fields.length && unique.every((field) => fields.includes(field)));
  if (found) return found;
  throw new InvalidQueryError(`An upsert goes by the key or by unique fields, and ${names.join(", ")} is neither`);
}

function checkRows({ entity }: Job, drafts: readonly NewDraft[], on: readonly Field[]): void {
  const seen = new Set<string>();
  for (const { sent, chosen, sources, related, path } of drafts) {
    const refuse = (message: string): never => {
      throw new ValidationError([{ path, message }]);
    };
    const values = on.map((field) => {
      const source = sources.get(field);
      const isGiven = (sent.includes(field) || chosen.has(field)) &&
        !(source?.from === "value" && source.value === null);
      if (!isGiven) refuse(`An upsert needs a value for ${field.name}, in a field that can be written`);
      return source?.from === "value" ? source.value : null;
    });
    if (related.size > 0) refuse("An upsert cannot hold related rows");
    if (sent.length !== drafts[0].sent.length || !sent.every((field) => drafts[0].sent.includes(field))) {
      refuse("Every row of an upsert must give the same fields");
    }
    if (seen.size === seen.add(JSON.stringify(values)).size) refuse(`An earlier row names the same ${entity.name}`);
  }
}

/** What an existing row takes: what was sent, and what the server sets on every write. Its address never changes. */
function changedFields({ entity, face, policy, session }: Job, sent: readonly Field[], on: readonly Field[]): Field[] {
  const always = [...entity.fields.values()].filter(({ name, generated }) =>
    generated === "updated" || (!session.trusted && Object.hasOwn(policy.options.set?.write ?? {}, name))
  );
  const fixed = (field: Field): boolean =>
    entity.key.includes(field) || face.address.some(({ name }) => name === field.name);
  // With the matched fields among them there is always one, so that the row is returned.
  return [...new Set([...on, ...sent.filter((field) => !fixed(field)), ...always])];
}

async function oneByOne(
  job: Job,
  rows: readonly NewRow[],
  drafts: readonly NewDraft[],
  on: readonly Field[],
  changeable: Filter,
): Promise<Outcome<Upserted>> {
  const outcomes: Outcome<Answer[]>[] = [];
  let created = false;
  for (const [i, row] of rows.entries()) {
    const same = on.map((field) => {
      const source = drafts[i].sources.get(field)!;
      // The path gives any other, and `changeable` holds the path.
      if (source.from !== "value") return ALWAYS;
      return source.via
        ? some([source.via], equals(own(source.via.target.publicId!), source.value))
        : equals(own(field), source.value);
    });
    const [found] = await jobsForRows(job, and(changeable, ...same));
    created = rows.length === 1 && !found;
    const changing = found &&
      update(found, ALWAYS, row.body, { rows: "one" }).catch((error) => Promise.reject(blame(error, row.path)));
    outcomes.push(await (changing ?? create(job, [row])));
  }
  return () => ({ answers: outcomes.flatMap((outcome) => outcome()), created });
}
