import type { Link } from "../../model/entity.ts";
import { type Field, isLeftToDatabase, isRequired } from "../../model/field.ts";
import type { Plain } from "../../model/field-type.ts";
import { checkLimit } from "../../model/limits.ts";
import { ALWAYS, and, type Filter, NEVER, some } from "../../query/filter.ts";
import type { Source, Values } from "../../store/store.ts";
import { ForbiddenError, isHttpError, type Issue, MAX_ISSUES, ValidationError } from "../../support/errors.ts";
import { beforeWrite } from "./before-write.ts";
import { issuesAt, withErrorPath } from "../unit-of-work/error-paths.ts";
import { type RowDraft, serverValues, sourcesOf, splitBody } from "./draft.ts";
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
  /** The tenant of that row, where both models have one. */
  readonly tenant?: Source;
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
  /** A filter that the new row must pass, in addition to the access rule. */
  readonly requiredFilter: Filter;
  queuedWrites?: QueuedWrites;
  lostRace?: StepOptions["lostRace"];
}

/** The foreign key to the single row of a row set. An earlier step has checked that the row and its ancestors exist. */
export function parentKeyOf(link: Link, rowSet: Pick<RowSet, "where" | "addressed">): ParentKey {
  const where = rowSet.addressed ?? rowSet.where;
  return { ...parentKeyFrom(link, (field) => ({ from: "lookup", entity: link.target, field, where })), where };
}

/** A foreign key, from the source of each field of the row that it refers to. */
export function parentKeyFrom(link: Link, sourceOf: (field: Field) => Source): ParentKey {
  const sources = new Map(link.from.map((field, i) => [field, sourceOf(link.to[i])]));
  return { link, sources, tenant: link.source.tenant && link.target.tenant && sourceOf(link.target.tenant) };
}

/** Validates new rows. Throws one error with the issues of all of them. */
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
  const [given, related] = splitBody(run, body, issues);
  const sources = run.config.options.set ? await serverValues(run, "create") : new Map<Field, Source>();
  let requiredFilter = ALWAYS;
  for (const parent of parents) {
    for (const [field, source] of parent.sources) {
      // A path may not set what a body could not.
      const isTenant = parent.link.to[parent.link.from.indexOf(field)] === parent.link.target.tenant;
      const isPartOfKey = isTenant && parent.sources.size > 1;
      const barred = parent.where && !isPartOfKey && !visibleFields.inputs.has(field.name) && !sources.has(field);
      if (barred) throw new ForbiddenError(`You may not choose the ${parent.link.target.name} of a ${entity.name}`);
      // A value that the server sets takes precedence, but the row must still belong to its parent.
      if (!sources.has(field)) sources.set(field, source);
      // A parent in another tenant is reported as missing, by the checks of the tenant.
      else if (parent.where && isPartOfKey) continue;
      else if (parent.where) requiredFilter = and(requiredFilter, some([parent.link], parent.where));
      else if (source.from !== "value" || valueOf(sources.get(field)) !== source.value) requiredFilter = NEVER;
    }
  }
  const inherited = parents.find(({ tenant }) => tenant)?.tenant;
  const { tenant } = entity;
  if (tenant && inherited && !sources.has(tenant) && !given.has(tenant)) sources.set(tenant, inherited);
  const chosen = new Set(sources.keys());
  for (const field of chosen) given.delete(field);
  const sent = [...given.keys()];

  // A hook may yet give a required field its value.
  const deferred = hasHooks(run, "create", "before");
  for (const field of entity.fields.values()) {
    if (chosen.has(field) || given.has(field) || isLeftToDatabase(field) || (deferred && isRequired(field))) {
      continue;
    }
    checkCanBeSupplied(run, field);
    given.set(field, { field, via: visibleFields.inputs.get(field.name)?.via, value: undefined });
  }
  await sourcesOf(given.values(), issues, run.validates, sources);
  return { run, path, parents, sources, chosen, related, sent, requiredFilter };
}

/** Throws if a required field is one that the caller cannot write. */
function checkCanBeSupplied({ entity, visibleFields, caller }: OperationRun, field: Field): void {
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
    for (const field of absent) checkCanBeSupplied(run, field);
    const issues: Issue[] = [];
    await sourcesOf(absent.map((field) => ({ field, value: undefined })), issues, true, sources);
    if (issues.length > 0) throw new ValidationError(issues);
  } catch (error) {
    throw withErrorPath(error, draft.path);
  }
}

/** Groups consecutive drafts that one statement can insert. Usually there is a single group. */
export function groupDrafts(drafts: readonly NewDraft[]): NewDraft[][] {
  const groups: NewDraft[][] = [];
  for (const draft of drafts) {
    const group = groups.at(-1);
    if (group && draft.sources.size > 0 && areAlike(group[0], draft)) group.push(draft);
    else groups.push([draft]);
  }
  return groups;
}

function areAlike(a: NewDraft, b: NewDraft): boolean {
  const asked = ({ run: { query } }: NewDraft): string => JSON.stringify([query.select, query.include]);
  if (a.sources.size !== b.sources.size || (a.requiredFilter === ALWAYS) !== (b.requiredFilter === ALWAYS)) {
    return false;
  }
  if ((a.requiredFilter === NEVER) !== (b.requiredFilter === NEVER) || (a.run !== b.run && asked(a) !== asked(b))) {
    return false;
  }
  if (a.chosen.size !== b.chosen.size) return false;
  for (const field of a.chosen) if (!b.chosen.has(field)) return false;
  for (const [field, source] of a.sources) if (!canMerge(source, b.sources.get(field))) return false;
  return true;
}

function canMerge(source: Source, other: Source | undefined): boolean {
  if (source.from === "value" && other?.from === "value") return source.via === other.via;
  return source.from === "serial" && other?.from === "serial" ? source.step === other.step : source === other;
}

/** The values of a group, for the given fields or for all. */
export function valuesOf(group: readonly NewDraft[], fields?: readonly Field[]): Values {
  if (group.length === 1 && !fields) return { count: 1, sources: group[0].sources };
  const merged = (fields ?? [...group[0].sources.keys()]).map((field): [Field, Source] => {
    const first = group[0].sources.get(field)!;
    if (group.length === 1) return [field, first];
    const all = group.map(({ sources }) => sources.get(field));
    if (first.from === "serial") {
      return [field, { ...first, rows: all.flatMap((source) => source?.from === "serial" ? source.rows : []) }];
    }
    if (first.from !== "value") return [field, first];
    return [field, { from: "values", via: first.via, values: all.map((source) => valueOf(source) ?? null) }];
  });
  return { count: group.length, sources: new Map(merged) };
}

/** The value of a source, if it is a literal one. */
function valueOf(source: Source | undefined): Plain | undefined {
  return source?.from === "value" ? source.value : undefined;
}
