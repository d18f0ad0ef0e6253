import { type Link, ownLinkFields, type Relation, uniqueOver } from "../../model/entity.ts";
import type { Field } from "../../model/field.ts";
import { checkLimit } from "../../model/limits.ts";
import { ALWAYS, and, not, own } from "../../query/filter.ts";
import type { Conflict, Insert, Source, Values } from "../../store/store.ts";
import { ValidationError } from "../../support/errors.ts";
import { toList } from "../../support/objects.ts";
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
import { requireSharedParts } from "./shared-key-parts.ts";

/** How rows are added. */
interface InsertOptions {
  /** The nesting depth of the rows in the body. The rows at depth 0 are the result. */
  readonly depth: number;
  /** For the rows of a join model: the key to the row that is linked. A link that exists is left as it is. */
  readonly linking?: Relation;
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

async function allowedDrafts(run: OperationRun, rows: readonly NewRow[]): Promise<NewDraft[]> {
  await allow(run.caller, run.entity, "create");
  return await draftRows(run, rows);
}

/** As {@link create}, for rows that have been checked. */
export async function createDrafted(run: OperationRun, rows: readonly NewDraft[]): Promise<Outcome<OperationResult[]>> {
  const { work, rowSet } = run;
  requireParent(work, rowSet, { keep: true });
  if (rowSet.parent?.relation.kind !== "manyToMany") return await insertRows(run, rows, { depth: 0 });
  const { relation, rowSet: parent } = rowSet.parent;
  const [near, far] = relation.links;
  const ofParent = parentKeyOf(near.reverse, parent);
  return await insertRows(run, rows, {
    depth: 0,
    then: (made) =>
      addLinks(
        run,
        relation,
        made.map((parentKeyFor) => ({ body: {}, path: "", parents: [parentKeyFor(far), ofParent] })),
        1,
      ),
  });
}

/** Adds rows to the join model of a many-to-many relation. */
export function addLinks(
  outer: OperationRun,
  relation: Relation,
  rows: readonly NewRow[],
  depth: number,
): Promise<void> {
  return planSubOperation(
    outer,
    allOf(relation.links[0].target),
    "link",
    async (run) => {
      const drafts = await allowedDrafts(run, rows);
      await requireSharedParts(run, relation.links[1], rows);
      await insertRows(run, drafts, { depth, linking: relation });
    },
  );
}

async function insertRows(
  run: OperationRun,
  rows: readonly NewDraft[],
  { depth, linking, then }: InsertOptions,
): Promise<Outcome<OperationResult[]>> {
  const { work, caller, entity } = run;
  if (!run.config.takesNewRows) {
    throw new TypeError(`${entity.name} is keyless, so it takes new rows only with operations: { create: true }`);
  }
  const rule = await allow(caller, entity, "create");
  const hooked = hasHooks(run, "create");
  const onConflict = linking && sameLink(linking);
  const { deletedAt } = run.config;
  const distinct = onConflict && deletedAt ? withoutRepeats(rows, onConflict.on) : rows;
  const drafts = hooked && onConflict ? await withoutExisting(distinct, onConflict.on) : distinct;
  for (const draft of hooked ? drafts : []) await runCreateHooks(draft);

  const answers: Outcome<OperationResult>[] = [];
  // An existing link is skipped, so with hooks each is inserted alone, to match each result to its hook.
  for (const group of hooked && linking ? drafts.map((draft) => [draft]) : groupDrafts(drafts)) {
    const [{ run: first, chosen, requiredFilter, parents, queuedWrites, lostRace }] = group;
    const [values, paths] = [valuesOf(group), group.map(({ path }) => path)];
    await guardWrite(run, {
      values,
      rule: and(rule, requiredFilter),
      chosen,
      paths,
      parents,
      alwaysCheck: linking?.links[1],
    });

    const nested = relationsIn(group);
    const output = await outputOf(first, {
      action: "create",
      nested: nested.map(({ name }) => name),
      readsBack: then !== undefined,
      write: { values },
    });
    const step: Insert = {
      kind: "insert",
      entity,
      values,
      returning: output.returning,
      // A soft-deleted link keeps its key, and otherwise becomes the new one.
      onConflict: onConflict && deletedAt
        ? {
          ...onConflict,
          update: [...entity.fields.values()].filter((field) =>
            (values.sources.has(field) || !field.generated) && ![...entity.key, ...onConflict.on].includes(field)
          ),
          where: not(run.config.undeleted),
        }
        : onConflict,
      expect: onConflict ? queuedWrites && { min: 1 } : { min: group.length },
    };
    const tooFew = (): Error => onConflict ? unwrittenError(run) : droppedError(entity);
    const written = output.answers(work.add(step, { paths, tooFew, lostRace }));
    guardTenant(run, { values, paths, parents, linked: linking?.links[1] });
    const made = group.map((draft, row) => (link: Link): ParentKey => parentKeyOfNewRow(link, step, draft, row));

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

/** Postgres refuses an insert that may update the same row twice. */
function withoutRepeats(drafts: readonly NewDraft[], ends: readonly Field[]): NewDraft[] {
  const idOf = (source?: Source): unknown =>
    source?.from === "serial" ? source.rows : source?.from === "value" && source.value;
  return [
    ...new Map(drafts.map((draft) => [JSON.stringify(ends.map((end) => idOf(draft.sources.get(end)))), draft]))
      .values(),
  ];
}

/** A link that is there already is not created, so no hook runs for it. */
async function withoutExisting(drafts: readonly NewDraft[], ends: readonly Field[]): Promise<NewDraft[]> {
  const missing: NewDraft[] = [];
  for (const draft of drafts) {
    const { work, entity, config } = draft.run;
    const among = valuesOf([draft], ends);
    // Any existing link with a new row's key belongs to a row that is deleted, with its links, before this insert.
    const ofNewRow = [...among.sources.values()].some(({ from }) => from === "serial") ||
      draft.parents.some(({ link, where }) => !where && entity.foreignKeys.some((key) => key.link === link));
    await work.hold();
    const { deletedAt } = config;
    const columns = [...entity.key, ...toList(deletedAt ?? [])].map((field) => ({
      name: field.name,
      operand: own(field),
    }));
    const select = { kind: "select", entity, where: ALWAYS, among, columns, includes: [], sort: [] } as const;
    const [found] = ofNewRow ? [] : (await work.read(select, { rows: "any" })).rows;
    if (found && !(deletedAt && found[deletedAt.name] !== null)) continue;
    draft.keptKey = found && new Map(entity.key.map((field) => [field, { from: "value", value: found[field.name] }]));
    missing.push(draft);
  }
  return missing;
}

function sameLink({ links: [near, far] }: Relation): Conflict | undefined {
  const pair = [...near.to, ...far.from];
  // The join model's key may leave out a field that both foreign keys share, such as the tenant.
  const unshared = pair.filter((field) => near.to.includes(field) !== far.from.includes(field));
  const on = uniqueOver(near.target, pair) ?? uniqueOver(near.target, unshared);
  return on && { on, update: [], where: ALWAYS, after: ALWAYS };
}

/** The foreign key to one row of an earlier insert. */
function parentKeyOfNewRow(link: Link, step: Insert, { sources }: NewDraft, row: number): ParentKey {
  return parentKeyFrom(link, (field) => sources.get(field) ?? { from: "serial", step, field, rows: [row] });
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
  await (relation.kind === "manyToMany" ? addLinks : addChildren)(outer, relation, rows, depth);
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
  { name, kind, many, links }: Relation,
  given: unknown,
  at: string,
  parent: ParentKey,
): NewRow[] {
  const [path, parents] = [at ? `${at}.${name}` : name, [parent]];
  if (!many) return given === null ? [] : [{ body: given, path, parents }];
  if (!Array.isArray(given)) {
    throw new ValidationError([{ path, message: `Expected an array but received ${show(given)}` }]);
  }
  return given.map((item, i) => {
    const own = `${path}.${i}`;
    return { body: kind === "manyToMany" ? linkTo(links, item, own) : item, path: own, parents };
  });
}

/** The body of a join row, from the id of the row at its far end. */
function linkTo(links: readonly Link[], id: unknown, path: string): object {
  const whole = links[1].from;
  const parts = whole.length > 1 ? toList(id) : [id];
  const own = ownLinkFields(links);
  const from = parts.length === own.length ? own : whole;
  if (from.some(({ nullable }, i) => nullable && (parts[i] ?? null) === null) && parts.length === from.length) {
    throw new ValidationError([{ path, message: "Expected an id but received null" }]);
  }
  if (parts.length === from.length) return Object.fromEntries(from.map(({ name }, i) => [name, parts[i]]));
  throw new ValidationError([{ path, message: `Expected an id of ${from.length} parts but received ${parts.length}` }]);
}
