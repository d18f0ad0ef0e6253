import { ownLinkFields, type Relation } from "../../model/entity.ts";
import type { Plain } from "../../model/field-type.ts";
import { toPlain } from "../../model/values.ts";
import { ALWAYS, and, type Filter, not, or, own, rowWith, some } from "../../query/filter.ts";
import { parseProjection } from "../../query/parse-query.ts";
import { isPlainObject } from "../../support/objects.ts";
import { addLinks } from "./add-links.ts";
import { insertRows, relatedRows } from "./create.ts";
import { remove } from "./delete.ts";
import type { OperationResult } from "../hooks/hooks.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { disabledError, planSubOperation } from "../hooks/middleware.ts";
import { type NewDraft, parentKeyOf } from "./new-rows.ts";
import { allOf, notFound, requireParent, rowOf, type RowSet } from "../unit-of-work/row-set.ts";
import { reading, select } from "../read/read.ts";
import { allow, denial, ruleOf, visibleOf } from "../access/rules.ts";
import type { Outcome } from "../unit-of-work/unit-of-work.ts";
import { projectOutput } from "./output.ts";

/** Adds rows under a parent in a many-to-many relation, each with a link to it. */
export function createLinked(run: OperationRun, rows: readonly NewDraft[]): Promise<Outcome<OperationResult[]>> {
  const { rowSet: parent, relation } = parentOf(run);
  const [near, far] = relation.links;
  const ofParent = parentKeyOf(near.reverse, parent);
  return insertRows(run, rows, {
    depth: 0,
    then(made) {
      const links = made.map((parentKeyFor) => ({ body: {}, path: "", parents: [parentKeyFor(far), ofParent] }));
      return addLinks(run, relation, links, 1);
    },
  });
}

/** Links a row to its parent in a many-to-many relation, unless it is linked already. `body` fills the join row. */
export async function link(run: OperationRun, key: readonly Plain[], body: unknown): Promise<Outcome<OperationResult>> {
  const { rowSet: parent, relation } = parentOf(run);
  const [near, far] = relation.links;
  const target = rowOf(run.caller, allOf(run.entity), key);
  await allow(run.caller, near.target, "create");
  requireParent(run.work, run.rowSet, { keep: true });
  await projectOutput(run);
  // An include or a count must see the new link, so the row is then read last, and only looked for first.
  const answer = run.work.projectedRows ? undefined : await linkedRow(run, target, target);
  if (!answer) {
    const options = { rows: far.unchecked && "any", tooFew: () => notFound(target) } as const;
    run.work.add({ kind: "count", entity: run.entity, where: target.where, expect: { min: 1 }, keep: true }, options);
  }
  await addLinks(run, relation, [{
    body,
    path: "",
    parents: [parentKeyOf(near.reverse, parent), parentKeyOf(far, target)],
  }], 1);
  return answer ?? await linkedRow(run, target, target);
}

/** Removes the link between a row and its parent in a many-to-many relation. The row itself stays. */
export async function unlink(run: OperationRun, key: readonly Plain[]): Promise<Outcome<OperationResult>> {
  const { rowSet: parent, relation: { links: [near, far] } } = parentOf(run);
  const [target, linked] = [rowOf(run.caller, allOf(run.entity), key), rowOf(run.caller, run.rowSet, key)];
  await allow(run.caller, near.target, "delete");
  const answer = await linkedRow(run, target, linked);
  const toTarget: Filter = { type: "some", link: far, filter: target.where, trusted: true };
  const rowSet = { entity: near.target, where: and(some([near.reverse], parent.where), toTarget), reportedAs: linked };
  await planSubOperation(run, rowSet, "unlink", (join) => remove(join, ALWAYS, { rows: "one" }));
  return answer;
}

function parentOf({ rowSet, operation }: OperationRun): NonNullable<RowSet["parent"]> {
  if (!rowSet.parent) throw new TypeError(`The operation ${operation} needs a parent row`);
  return rowSet.parent;
}

/** Checks that the linked row exists, and returns it. A caller who may not read it gets only its key. */
async function linkedRow(
  run: OperationRun,
  target: RowSet & { readonly key: readonly Plain[] },
  reportedAs: RowSet,
): Promise<Outcome<OperationResult>> {
  const { work, caller, visibleFields } = run;
  const { entity, key } = target;
  const { unchecked } = parentOf(run).relation.links[1];
  const onlyKey = Object.fromEntries(visibleFields.address.map(({ name }, i) => [name, key[i]]));
  const requireRow = (where: Filter, rows: "any" | "readable"): unknown =>
    work.add({ kind: "count", entity, where, expect: { min: 1 }, keep: true }, {
      rows,
      tooFew: () => notFound(reportedAs),
    });

  if (unchecked) requireRow(target.where, "any");
  if (unchecked && await ruleOf(caller, entity, "read") === false) return () => ({ data: onlyKey });
  return await reading(run.forRow(target), (where) => {
    if (!unchecked) requireRow(where, "readable");
    const projection = parseProjection(entity, work.projectedRows ? run.query : {}, run.queryContext);
    const found = select(run, { ...projection, entity, where, sort: [] });
    return () => ({ data: found().rows[0] ?? onlyKey });
  });
}

/** Replaces the links of the row that passes `where` with those in a body. Links to hidden rows are kept. */
export async function setLinks(run: OperationRun, relation: Relation, given: unknown, where: Filter): Promise<void> {
  const [near, far] = relation.links;
  const rows = relatedRows(relation, given, "", parentKeyOf(near.reverse, { where }));
  if (rows.length > 0) await addLinks(run, relation, rows, 1);

  // The ids have passed the join model's own fields by now.
  const { attributes } = run.caller.visibleFieldsOf(near.target);
  const ends = ownLinkFields(relation.links).map(({ name }) => attributes.get(name)!);
  const ids = rows.map(({ body }) => body).filter(isPlainObject).map((body) =>
    ends.map(({ name, field }) => toPlain(field.type, body[name]))
  );
  const listed = ends.length === 1 && ids.length > 0
    ? some(ends[0].path, { type: "in", operand: own(ends[0].field), values: ids.flat() })
    : or(...ids.map((id) => rowWith(ends, id)));
  const seen = and(await visibleOf(run.caller, near.target), far.unchecked ? ALWAYS : some([far], ALWAYS));
  await dropLinks(run, { entity: near.target, where: and(some([near.reverse], where), seen, not(listed)) });
}

/** A caller who may not remove links can still send a list that only adds some. */
async function dropLinks(run: OperationRun, links: RowSet): Promise<void> {
  const { work, caller } = run;
  const { entity, where } = links;
  const isOff = caller.incoming && !caller.configOf(entity).isEnabled("unlink");
  if (isOff || await ruleOf(caller, entity, "delete") === false) {
    const tooMany = (): Error => isOff ? disabledError(entity, "unlink") : denial(caller, `delete ${entity.name}`);
    work.add({ kind: "count", entity, where, expect: { min: 0, max: 0 } }, { rows: "any", tooMany });
  } else await planSubOperation(run, links, "unlink", (join) => remove(join, ALWAYS, { rows: "keys" }));
}
