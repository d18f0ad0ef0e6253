import { type Link, ownLinkFields, type Relation, uniqueOver } from "../../model/entity.ts";
import type { Field } from "../../model/field.ts";
import { ALWAYS, not, own } from "../../query/filter.ts";
import type { Conflict, Source, Values } from "../../store/store.ts";
import { ValidationError } from "../../support/errors.ts";
import { toList } from "../../support/objects.ts";
import { hasHooks } from "../hooks/hooks.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { planSubOperation } from "../hooks/middleware.ts";
import { type NewDraft, type NewRow, valuesOf } from "./new-rows.ts";
import { allOf } from "../unit-of-work/row-set.ts";
import { requireSharedParts } from "./shared-key-parts.ts";

import { allowedDrafts, insertRows } from "./create.ts";

/** Adds rows to the join model of a many-to-many relation. A link that exists is left as it is. */
export function addLinks(
  outer: OperationRun,
  relation: Relation,
  rows: readonly NewRow[],
  depth: number,
): Promise<void> {
  const [near, far] = relation.links;
  return planSubOperation(outer, allOf(near.target), "link", async (run) => {
    let drafts = await allowedDrafts(run, rows);
    await requireSharedParts(run, far, rows);
    const on = linkKey(relation);
    if (on && run.config.deletedAt) drafts = withoutRepeats(drafts, on);
    if (on && hasHooks(run, "create")) drafts = await withoutExisting(drafts, on);
    await insertRows(run, drafts, { depth, linked: far, conflictOf: on && ((values) => sameLink(run, on, values)) });
  });
}

/** The unique fields of a join model that tell one link from another. */
function linkKey({ links: [near, far] }: Relation): readonly Field[] | undefined {
  const pair = [...near.to, ...far.from];
  // The join model's key may leave out a field that both foreign keys share, such as the tenant.
  const unshared = pair.filter((field) => near.to.includes(field) !== far.from.includes(field));
  return uniqueOver(near.target, pair) ?? uniqueOver(near.target, unshared);
}

function sameLink({ entity, config }: OperationRun, on: readonly Field[], values: Values): Conflict {
  if (!config.deletedAt) return { on, update: [], where: ALWAYS, after: ALWAYS };
  // A soft-deleted link keeps its key, and otherwise becomes the new one.
  const update = [...entity.fields.values()].filter((field) =>
    (values.sources.has(field) || !field.generated) && ![...entity.key, ...on].includes(field)
  );
  return { on, update, where: not(config.undeleted), after: ALWAYS };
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

/** The body of a join row, from the id of the row at its far end. */
export function linkTo(links: readonly Link[], id: unknown, path: string): object {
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
