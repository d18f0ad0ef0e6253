import type { Link } from "../../model/entity.ts";
import { type Field, isLeftToDatabase, isRequired } from "../../model/field.ts";
import { checkLimit } from "../../model/limits.ts";
import { ALWAYS, and, type Filter, NEVER, some } from "../../query/filter.ts";
import type { Source, Values } from "../../store/store.ts";
import { ForbiddenError, isHttpError, type Issue, MAX_ISSUES, ValidationError } from "../../support/errors.ts";
import { beforeWrite } from "./before-write.ts";
import { blame, issuesAt } from "../unit-of-work/error-paths.ts";
import { type Draft, partBody, serverValues, sourcesOf } from "./draft.ts";
import { type Further, hasHooks } from "../hooks/hooks.ts";
import type { Job } from "../unit-of-work/operation-run.ts";
import type { Place } from "../unit-of-work/row-set.ts";
import { denial } from "../access/rules.ts";
import type { StepOptions } from "../unit-of-work/unit-of-work.ts";

/** A foreign key that a path or an enclosing body fixes. `where` names the row that it refers to, if that exists. */
export interface Parentage {
  readonly link: Link;
  readonly sources: ReadonlyMap<Field, Source>;
  readonly where?: Filter;
}

/** A row to add, as it was sent. */
export interface NewRow {
  readonly body: unknown;
  /** Where it lies in the request's body. */
  readonly path: string;
  readonly parents: readonly Parentage[];
}

/** A row to add, checked and through its hooks. */
export interface NewDraft extends Draft {
  readonly job: Job;
  readonly path: string;
  readonly parents: readonly Parentage[];
  /** The fields that the body gave. */
  readonly sent: readonly Field[];
  /** What it must pass beside the rule. */
  readonly must: Filter;
  further?: Further;
  lostRace?: StepOptions["lostRace"];
}

/** The foreign key to the one row of a place. An earlier step has made sure of that row, and of its ancestors. */
export function referring(link: Link, place: Pick<Place, "where" | "addressed">): Parentage {
  const where = place.addressed ?? place.where;
  const sources = link.from.map((
    field,
    i,
  ): [Field, Source] => [field, { from: "lookup", entity: link.target, field: link.to[i], where }]);
  return { link, sources: new Map(sources), where };
}

/** Checks new rows. Throws the faults of all of them together. */
export async function draftRows(job: Job, rows: readonly NewRow[]): Promise<NewDraft[]> {
  checkLimit(job.viewpoint.limits, "bulkRows", job.work.ledger.rowsWritten += rows.length);
  const all: Issue[] = [];
  const drafts: NewDraft[] = [];
  for (const row of rows) {
    const issues: Issue[] = [];
    try {
      drafts.push(await draftOf(hasHooks(job, "create") ? job.forRow() : job, row, issues));
    } catch (error) {
      if (!isHttpError(error) || !error.errors) throw error;
      issues.push(...error.errors);
    }
    if (issues.length > 0) all.push(...issuesAt(row.path, issues.slice(0, MAX_ISSUES)));
    if (all.length >= MAX_ISSUES) break;
  }
  if (all.length > 0) throw new ValidationError(all);
  return drafts;
}

async function draftOf(job: Job, { body, path, parents }: NewRow, issues: Issue[]): Promise<NewDraft> {
  const { entity, face } = job;
  const [given, related] = partBody(job, body, issues);
  const sources = job.policy.options.set ? await serverValues(job, "create") : new Map<Field, Source>();
  let must = ALWAYS;
  for (const parent of parents) {
    for (const [field, source] of parent.sources) {
      // A path may not set what a body could not.
      const barred = parent.where && !face.inputs.has(field.name) && !sources.has(field);
      if (barred) throw new ForbiddenError(`You may not choose the ${parent.link.target.name} of a ${entity.name}`);
      // The server's value stands. The row then has to lie within its parent all the same.
      if (!sources.has(field)) sources.set(field, source);
      else if (parent.where) must = and(must, some([parent.link], parent.where));
      else if (source.from !== "value" || (sources.get(field) as typeof source).value !== source.value) must = NEVER;
    }
  }
  const chosen = new Set(sources.keys());
  for (const field of chosen) given.delete(field);
  const sent = [...given.keys()];

  // A hook may yet give a required field its value.
  const deferred = hasHooks(job, "create", "before");
  for (const field of entity.fields.values()) {
    if (chosen.has(field) || given.has(field) || isLeftToDatabase(field) || (deferred && isRequired(field))) {
      continue;
    }
    checkAskable(job, field);
    given.set(field, { field, via: face.inputs.get(field.name)?.via, value: undefined });
  }
  await sourcesOf(given.values(), issues, job.validates, sources);
  return { job, path, parents, sources, chosen, related, sent, must };
}

/** A caller cannot be asked for a field that they cannot write. */
function checkAskable({ entity, face, session }: Job, field: Field): void {
  if (!isRequired(field) || face.inputs.has(field.name)) return;
  if (entity.exposed.inputs.has(field.name)) throw denial(session, `create ${entity.name}`);
  throw new TypeError(`${entity.name}.${field.name} is required, and nothing gave it a value`);
}

/** Runs a draft's `before` hooks, and sees that it has all its values afterwards. */
export async function runCreateHooks(draft: NewDraft): Promise<void> {
  const { job, sources } = draft;
  try {
    draft.further = await beforeWrite(job, "create", draft);
    const absent = [...job.entity.fields.values()].filter((field) => !sources.has(field) && !isLeftToDatabase(field));
    for (const field of absent) checkAskable(job, field);
    const issues: Issue[] = [];
    await sourcesOf(absent.map((field) => ({ field, value: undefined })), issues, true, sources);
    if (issues.length > 0) throw new ValidationError(issues);
  } catch (error) {
    throw blame(error, draft.path);
  }
}

/** Parts drafts into runs that one statement can add. Most often all of them are one. */
export function runsOf(drafts: readonly NewDraft[], eachAlone: boolean): NewDraft[][] {
  const runs: NewDraft[][] = [];
  for (const draft of drafts) {
    const run = runs.at(-1);
    if (run && !eachAlone && draft.sources.size > 0 && areAlike(run[0], draft)) run.push(draft);
    else runs.push([draft]);
  }
  return runs;
}

function areAlike(a: NewDraft, b: NewDraft): boolean {
  const asked = ({ job: { query } }: NewDraft): string => JSON.stringify([query.select, query.include]);
  if (a.sources.size !== b.sources.size || (a.must === ALWAYS) !== (b.must === ALWAYS)) return false;
  if ((a.must === NEVER) !== (b.must === NEVER) || (a.job !== b.job && asked(a) !== asked(b))) return false;
  if (a.chosen.size !== b.chosen.size) return false;
  for (const field of a.chosen) if (!b.chosen.has(field)) return false;
  for (const field of a.sources.keys()) if (!canMerge(a.sources.get(field)!, b.sources.get(field))) return false;
  return true;
}

function canMerge(source: Source, other: Source | undefined): boolean {
  if (source.from === "value" && other?.from === "value") return source.via === other.via;
  return source.from === "serial" && other?.from === "serial" ? source.step === other.step : source === other;
}

/** The values of a run, for the given fields or all. */
export function valuesOf(run: readonly NewDraft[], fields?: readonly Field[]): Values {
  if (run.length === 1 && !fields) return { count: 1, sources: run[0].sources };
  const merged = (fields ?? [...run[0].sources.keys()]).map((field): [Field, Source] => {
    const first = run[0].sources.get(field)!;
    if (run.length === 1) return [field, first];
    const all = run.map(({ sources }) => sources.get(field) as typeof first);
    if (first.from === "serial") {
      return [field, {
        ...first,
        rows: (all as (typeof first)[]).flatMap(({ rows }) => rows),
      }];
    }
    if (first.from !== "value") return [field, first];
    return [field, { from: "values", via: first.via, values: (all as (typeof first)[]).map(({ value }) => value) }];
  });
  return { count: run.length, sources: new Map(merged) };
}
