import type { Relation } from "../../model/entity.ts";
import type { Plain } from "../../model/field-type.ts";
import { toPlain } from "../../model/values.ts";
import { ALWAYS, and, type Filter, not, or, own, rowWith, some } from "../../query/filter.ts";
import { allColumns } from "../../query/parse-query.ts";
import { ValidationError } from "../../support/errors.ts";
import { addLinks, relatedRows } from "./create.ts";
import { remove } from "./delete.ts";
import type { Answer } from "../hooks/hooks.ts";
import type { Job } from "../unit-of-work/operation-run.ts";
import { disabledError, onOther } from "../hooks/middleware.ts";
import { referring } from "./new-rows.ts";
import { allOf, notFound, type Place, requireParent, rowOf } from "../unit-of-work/row-set.ts";
import { reading } from "../read/read.ts";
import { allow, denial, ruleOf, visibleOf } from "../access/rules.ts";
import type { Outcome } from "../unit-of-work/unit-of-work.ts";

/** Links a row to the parent of a many-to-many place, unless it is linked already. `body` fills the join row. */
export async function link(job: Job, key: readonly Plain[], body: unknown): Promise<Outcome<Answer>> {
  const { place: parent, relation } = job.place.parent!;
  const [near, far] = relation.links;
  const target = rowOf(job.session, allOf(job.entity), key);
  await allow(job.session, near.target, "create");
  requireParent(job.work, job.place, true);
  const answer = await linkedRow(job, target, target);
  await addLinks(job, relation, [{
    body,
    path: "",
    parents: [referring(near.reverse, parent), referring(far, target)],
  }], 1);
  return answer;
}

/** Removes the link between a row and the parent of a many-to-many place. The row itself stays. */
export async function unlink(job: Job, key: readonly Plain[]): Promise<Outcome<Answer>> {
  const { place: parent, relation: { links: [near, far] } } = job.place.parent!;
  const [target, linked] = [rowOf(job.session, allOf(job.entity), key), rowOf(job.session, job.place, key)];
  await allow(job.session, near.target, "delete");
  const answer = await linkedRow(job, target, linked);
  const toTarget: Filter = { type: "some", link: far, filter: target.where, trusted: true };
  const place = { entity: near.target, where: and(some([near.reverse], parent.where), toTarget), told: linked };
  await onOther(job, place, "unlink", (join) => remove(join, ALWAYS, { rows: "one" }));
  return answer;
}

/** Makes sure of the row at the far end of a link, and gives it: only its key, where the caller may not read it. */
async function linkedRow(job: Job, target: Place, told: Place): Promise<Outcome<Answer>> {
  const { work, session, face } = job;
  const { entity, key } = target;
  const { unchecked } = job.place.parent!.relation.links[1];
  const onlyKey = Object.fromEntries(face.address.map(({ name }, i) => [name, key![i]]));
  const requireRow = (where: Filter, rows: "any" | "readable"): unknown =>
    work.add({ kind: "count", entity, where, expect: { min: 1 }, keep: true }, { rows, tooFew: () => notFound(told) });

  if (unchecked) requireRow(target.where, "any");
  if (unchecked && await ruleOf(session, entity, "read") === false) return () => ({ data: onlyKey });
  return await reading(job.forRow(target), (where) => {
    if (!unchecked) requireRow(where, "readable");
    const select = { kind: "select", entity, where, columns: allColumns(face), includes: [], sort: [] } as const;
    const found = work.add(select, { rows: "readable" });
    return () => ({ data: found().rows[0] ?? onlyKey });
  });
}

/** Makes the links of the one row that passes `where` those that a body lists. Links to rows that are hidden stay. */
export async function setLinks(job: Job, relation: Relation, given: unknown, where: Filter): Promise<void> {
  if (relation.kind !== "manyToMany") {
    throw new ValidationError([{
      path: relation.name,
      message: "These rows can be given on create only; change them by their own routes",
    }]);
  }
  const [near, far] = relation.links;
  const rows = relatedRows(relation, given, "", referring(near.reverse, { where }));
  if (rows.length > 0) await addLinks(job, relation, rows, 1);

  // The ids have passed the join model's own fields by now.
  const { attributes } = job.session.faceOf(near.target);
  const ends = far.from.map(({ name }) => attributes.get(name)!);
  const ids = rows.map(({ body }) =>
    ends.map(({ name, field }) => toPlain(field.type, (body as Record<string, unknown>)[name]))
  );
  const listed = ends.length === 1 && ids.length > 0
    ? some(ends[0].path, { type: "in", operand: own(ends[0].field), values: ids.flat() })
    : or(...ids.map((id) => rowWith(ends, id)));
  const seen = and(await visibleOf(job.session, near.target), far.unchecked ? ALWAYS : some([far], ALWAYS));
  await dropLinks(job, { entity: near.target, where: and(some([near.reverse], where), seen, not(listed)) });
}

/** A caller who may not remove links can still send a list that only adds some. */
async function dropLinks(job: Job, links: Place): Promise<void> {
  const { work, session } = job;
  const { entity, where } = links;
  const isOff = session.incoming && !session.policyOf(entity).isEnabled("unlink");
  if (isOff || await ruleOf(session, entity, "delete") === false) {
    const tooMany = (): Error => isOff ? disabledError(entity, "unlink") : denial(session, `delete ${entity.name}`);
    work.add({ kind: "count", entity, where, expect: { min: 0, max: 0 } }, { rows: "any", tooMany });
  } else await onOther(job, links, "unlink", (join) => remove(join, ALWAYS, { rows: "keys" }));
}
