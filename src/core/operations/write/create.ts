import type { Link, Relation } from "../../model/entity.ts";
import type { Field } from "../../model/field.ts";
import { checkLimit } from "../../model/limits.ts";
import { ALWAYS, and } from "../../query/filter.ts";
import type { Conflict, Insert, Source, Values } from "../../store/store.ts";
import { ValidationError } from "../../support/errors.ts";
import { show } from "../../support/text.ts";
import { droppedError } from "../unit-of-work/constraint-errors.ts";
import { guardWrite } from "./write-checks.ts";
import { hasHooks, type OperationResult, unwrittenError, withLaterHooks } from "../hooks/hooks.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { planSubOperation } from "../hooks/middleware.ts";
import {
  draftRows,
  groupDrafts,
  type NewDraft,
  type NewRow,
  type ParentKey,
  parentKeyFrom,
  parentKeyOf,
  runCreateHooks,
  valuesOf,
} from "./new-rows.ts";
import { outputOf } from "./output.ts";
import { allOf, requireParent } from "../unit-of-work/row-set.ts";
import { allow } from "../access/rules.ts";
import type { Outcome } from "../unit-of-work/unit-of-work.ts";
import { guardTenant } from "./tenant-checks.ts";
import { linkWritesOf } from "./link-writes.ts";

/** How rows are added. */
interface InsertOptions {
  /** The nesting depth of the rows in the body. The rows at depth 0 are the result. */
  readonly depth: number;
  /** For the rows of a join model: the key to the row that is linked. */
  readonly linked?: Link;
  /** For the same rows: what becomes of one that exists. */
  readonly conflictOf?: (values: Values) => Conflict;
  /** Called with a parent key for each new row, to add the rows that refer to it. */
  readonly then?: (parentKeyFor: ((link: Link) => ParentKey)[]) => Promise<void>;
}

/** The rows of a body that is one object or a list, each with the key of the operation's parent. */
export function newRowsOf({ rowSet: { parent } }: OperationRun, body: unknown): NewRow[] {
  const parents = parent?.relation.links.length === 1
    ? [parentKeyOf(parent.relation.links[0].reverse, parent.rowSet)]
    : [];
  return Array.isArray(body)
    ? body.map((item, i) => ({ body: item, path: String(i), parents }))
    : [{ body, path: "", parents }];
}

/** Adds rows. Under a parent they get the parent's key, or a link to it. */
export async function create(run: OperationRun, rows: readonly NewRow[]): Promise<Outcome<OperationResult[]>> {
  return await createDrafted(run, await allowedDrafts(run, rows));
}

/** Checks the create rule, and then the rows. */
export async function allowedDrafts(run: OperationRun, rows: readonly NewRow[]): Promise<NewDraft[]> {
  await allow(run.caller, run.entity, "create");
  return await draftRows(run, rows);
}

/** As {@link create}, for rows that have been checked. */
export async function createDrafted(run: OperationRun, rows: readonly NewDraft[]): Promise<Outcome<OperationResult[]>> {
  const { work, rowSet } = run;
  requireParent(work, rowSet, { keep: true });
  if (rowSet.parent?.relation.kind !== "manyToMany") return await insertRows(run, rows, { depth: 0 });
  return await linkWritesOf(rowSet.parent.relation).createLinked(run, rows);
}

/** Adds rows that have been checked, with the rows that are nested in them. */
export async function insertRows(
  run: OperationRun,
  drafts: readonly NewDraft[],
  { depth, linked, conflictOf, then }: InsertOptions,
): Promise<Outcome<OperationResult[]>> {
  const { work, caller, entity } = run;
  if (!run.config.takesNewRows) {
    throw new TypeError(`${entity.name} is keyless, so it takes new rows only with operations: { create: true }`);
  }
  const rule = await allow(caller, entity, "create");
  const hooked = hasHooks(run, "create");
  for (const draft of hooked ? drafts : []) await runCreateHooks(draft);

  const answers: Outcome<OperationResult>[] = [];
  // An existing link is skipped, so with hooks each is inserted alone, to match each result to its hook.
  for (const group of hooked && linked ? drafts.map((draft) => [draft]) : groupDrafts(drafts)) {
    const [{ run: first, chosen, requiredFilter, parents, queuedWrites, lostRace }] = group;
    const [values, paths] = [valuesOf(group), group.map(({ path }) => path)];
    await guardWrite(run, {
      values,
      rule: and(rule, requiredFilter),
      chosen,
      paths,
      parents,
      alwaysCheck: linked,
    });

    const nested = relationsIn(group);
    const output = await outputOf(first, {
      action: "create",
      nested: nested.map(({ name }) => name),
      readsBack: then !== undefined,
      write: { values },
    });
    const onConflict = conflictOf?.(values);
    const step: Insert = {
      kind: "insert",
      entity,
      values,
      returning: output.returning,
      onConflict,
      expect: onConflict ? queuedWrites && { min: 1 } : { min: group.length },
    };
    const tooFew = (): Error => onConflict ? unwrittenError(run) : droppedError(entity);
    const written = output.answers(work.add(step, { paths, tooFew, lostRace }));
    guardTenant(run, { values, paths, parents, linked });
    const made = group.map(({ sources }, row) => (link: Link): ParentKey =>
      parentKeyFrom(link, (field) => sources.get(field) ?? { from: "serial", step, field, rows: [row] })
    );

    for (const relation of nested) await insertRelated(run, relation, { group, made, depth: depth + 1 });
    if (then) await then(made);
    if (depth === 0 || hooked) output.readBack(ALWAYS, keysOf(step, group));
    for (const [row, draft] of group.entries()) {
      if (draft.queuedWrites) draft.inserted = { step, rows: [row] };
      const answer = (): OperationResult => written()[row];
      answers.push(hooked ? await withLaterHooks(draft.run, "create", answer) : answer);
    }
  }
  for (const { queuedWrites } of drafts) if (queuedWrites) await queuedWrites();
  return () => answers.map((answer) => answer());
}

function relationsIn(group: readonly NewDraft[]): Relation[] {
  const relations = new Set<Relation>();
  for (const { related } of group) for (const relation of related.keys()) relations.add(relation);
  return [...relations];
}

function keysOf(step: Insert, group: readonly NewDraft[]): Values {
  const rows = group.map((_, row) => row);
  const sourceOf = (field: Field): Source =>
    group[0].keptKey?.get(field) ?? step.values.sources.get(field) ?? { from: "serial", step, field, rows };
  return { count: group.length, sources: new Map(step.entity.key.map((field) => [field, sourceOf(field)])) };
}

/** Inserts the nested rows of one relation for a whole group. */
async function insertRelated(
  outer: OperationRun,
  relation: Relation,
  { group, made, depth }: { group: readonly NewDraft[]; made: readonly ((link: Link) => ParentKey)[]; depth: number },
): Promise<void> {
  checkLimit(outer.queryContext.limits, "relationDepth", depth);
  const rows = group.flatMap(({ related, path }, i) =>
    related.has(relation) ? relatedRows(relation, related.get(relation), path, made[i](relation.links[0].reverse)) : []
  );
  if (rows.length === 0) return;
  await (relation.kind === "manyToMany" ? linkWritesOf(relation).addLinks : addChildren)(outer, relation, rows, depth);
}

/** Adds rows to the target of a `hasOne` or `hasMany` relation. */
export async function addChildren(
  outer: OperationRun,
  relation: Relation,
  rows: readonly NewRow[],
  depth: number,
): Promise<void> {
  await planSubOperation(outer, allOf(relation.target), "create", async (run) => {
    await insertRows(run, await allowedDrafts(run, rows), { depth });
  });
}

/** The rows that a body holds for a relation. Those of a many-to-many relation are given by their ids. */
export function relatedRows(
  relation: Relation,
  given: unknown,
  at: string,
  parent: ParentKey,
): NewRow[] {
  const { name, kind, many, links } = relation;
  const [path, parents] = [at ? `${at}.${name}` : name, [parent]];
  if (!many) return given === null ? [] : [{ body: given, path, parents }];
  if (!Array.isArray(given)) {
    throw new ValidationError([{ path, message: `Expected an array but received ${show(given)}` }]);
  }
  return given.map((item, i) => {
    const own = `${path}.${i}`;
    return { body: kind === "manyToMany" ? linkWritesOf(relation).linkTo(links, item, own) : item, path: own, parents };
  });
}
