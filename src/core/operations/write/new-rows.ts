import type { Link } from "../../model/entity.ts";
import { type Field, isLeftToDatabase, isRequired } from "../../model/field.ts";
import { checkLimit } from "../../model/limits.ts";
import { ALWAYS, and, type Filter, NEVER, some } from "../../query/filter.ts";
import type { Source, Values } from "../../store/store.ts";
import { ForbiddenError, isHttpError, type Issue, MAX_ISSUES, ValidationError } from "../../support/errors.ts";
import { beforeWrite } from "./before-write.ts";
import { issuesAt, withErrorPath } from "../unit-of-work/error-paths.ts";
import { partBody, type RowDraft, serverValues, sourcesOf } from "./draft.ts";
import { hasHooks, type QueuedWrites } from "../hooks/hooks.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import type { RowSet } from "../unit-of-work/row-set.ts";
import { denial } from "../access/rules.ts";
import type { StepOptions } from "../unit-of-work/unit-of-work.ts";

/** A foreign key that a path or an enclosing body fixes. `where` names the row that it refers to, if that exists. */
export interface ParentKey {
  readonly link: Link;
  readonly sources: ReadonlyMap<Field, Source>;
  readonly where?: Filter;
}

/** A row to add, as it was sent. */
export interface NewRow {
  readonly body: unknown;
  /** Where it lies in the request's body. */
  readonly path: string;
  readonly parents: readonly ParentKey[];
}

/** A row to add, checked and through its hooks. */
export interface NewDraft extends RowDraft {
  readonly run: OperationRun;
  readonly path: string;
  readonly parents: readonly ParentKey[];
  /** The fields that the body gave. */
  readonly sent: readonly Field[];
  /** What it must pass beside the rule. */
  readonly must: Filter;
  queuedWrites?: QueuedWrites;
  lostRace?: StepOptions["lostRace"];
}

/** The foreign key to the one row of a place. An earlier step has made sure of that row, and of its ancestors. */
export function referring(link: Link, rowSet: Pick<RowSet, "where" | "addressed">): ParentKey {
  const where = rowSet.addressed ?? rowSet.where;
  const sources = link.from.map((
    field,
    i,
  ): [Field, Source] => [field, { from: "lookup", entity: link.target, field: link.to[i], where }]);
  return { link, sources: new Map(sources), where };
}

/** Checks new rows. Throws the faults of all of them together. */
export async function draftRows(run: OperationRun, rows: readonly NewRow[]): Promise<NewDraft[]> {
  checkLimit(run.queryContext.limits, "bulkRows", run.work.shared.rowsWritten += rows.length);
  const all: Issue[] = [];
  const drafts: NewDraft[] = [];
  for (const row of rows) {
    const issues: Issue[] = [];
    try {
      drafts.push(await draftOf(hasHooks(run, "create") ? run.forRow() : run, row, issues));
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

async function draftOf(run: OperationRun, { body, path, parents }: NewRow, issues: Issue[]): Promise<NewDraft> {
  const { entity, visibleFields } = run;
  const [given, related] = partBody(run, body, issues);
  const sources = run.config.options.set ? await serverValues(run, "create") : new Map<Field, Source>();
  let must = ALWAYS;
  for (const parent of parents) {
    for (const [field, source] of parent.sources) {
      // A path may not set what a body could not.
      const barred = parent.where && !visibleFields.inputs.has(field.name) && !sources.has(field);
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
  const deferred = hasHooks(run, "create", "before");
  for (const field of entity.fields.values()) {
    if (chosen.has(field) || given.has(field) || isLeftToDatabase(field) || (deferred && isRequired(field))) {
      continue;
    }
    checkAskable(run, field);
    given.set(field, { field, via: visibleFields.inputs.get(field.name)?.via, value: undefined });
  }
  await sourcesOf(given.values(), issues, run.validates, sources);
  return { run, path, parents, sources, chosen, related, sent, must };
}

/** A caller cannot be asked for a field that they cannot write. */
function checkAskable({ entity, visibleFields, caller }: OperationRun, field: Field): void {
  if (!isRequired(field) || visibleFields.inputs.has(field.name)) return;
  if (entity.exposed.inputs.has(field.name)) throw denial(caller, `create ${entity.name}`);
  throw new TypeError(`${entity.name}.${field.name} is required, and nothing gave it a value`);
}

/** Runs a draft's `before` hooks, and sees that it has all its values afterwards. */
export async function runCreateHooks(draft: NewDraft): Promise<void> {
  const { run, sources } = draft;
  try {
    draft.queuedWrites = await beforeWrite(run, "create", draft);
    const absent = [...run.entity.fields.values()].filter((field) => !sources.has(field) && !isLeftToDatabase(field));
    for (const field of absent) checkAskable(run, field);
    const issues: Issue[] = [];
    await sourcesOf(absent.map((field) => ({ field, value: undefined })), issues, true, sources);
    if (issues.length > 0) throw new ValidationError(issues);
  } catch (error) {
    throw withErrorPath(error, draft.path);
  }
}

/** Parts drafts into runs that one statement can add. Most often all of them are one. */
export function groupDrafts(drafts: readonly NewDraft[], eachAlone: boolean): NewDraft[][] {
  const groups: NewDraft[][] = [];
  for (const draft of drafts) {
    const group = groups.at(-1);
    if (group && !eachAlone && draft.sources.size > 0 && areAlike(group[0], draft)) group.push(draft);
    else groups.push([draft]);
  }
  return groups;
}

function areAlike(a: NewDraft, b: NewDraft): boolean {
  const asked = ({ run: { query } }: NewDraft): string => JSON.stringify([query.select, query.include]);
  if (a.sources.size !== b.sources.size || (a.must === ALWAYS) !== (b.must === ALWAYS)) return false;
  if ((a.must === NEVER) !== (b.must === NEVER) || (a.run !== b.run && asked(a) !== asked(b))) return false;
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
export function valuesOf(group: readonly NewDraft[], fields?: readonly Field[]): Values {
  if (group.length === 1 && !fields) return { count: 1, sources: group[0].sources };
  const merged = (fields ?? [...group[0].sources.keys()]).map((field): [Field, Source] => {
    const first = group[0].sources.get(field)!;
    if (group.length === 1) return [field, first];
    const all = group.map(({ sources }) => sources.get(field) as typeof first);
    if (first.from === "serial") {
      return [field, {
        ...first,
        rows: (all as (typeof first)[]).flatMap(({ rows }) => rows),
      }];
    }
    if (first.from !== "value") return [field, first];
    return [field, { from: "values", via: first.via, values: (all as (typeof first)[]).map(({ value }) => value) }];
  });
  return { count: group.length, sources: new Map(merged) };
}
