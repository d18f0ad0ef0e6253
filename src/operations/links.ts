import type { Plain } from "../model/field-type.ts";
import { and, some } from "../query/filter.ts";
import type { Row } from "../store/store.ts";
import { insertOf } from "./create.ts";
import { allOf, notFound, type Place, requireParent, rowOf } from "./place.ts";
import { read } from "./read.ts";
import { referring } from "./values.ts";
import type { Outcome, Work } from "./work.ts";

/** Links a row to the parent of a many-to-many place, unless it is linked already. `body` fills the join row. */
export async function link(work: Work, place: Place, key: readonly Plain[], body: unknown): Promise<Outcome<Row>> {
  const { place: parent, relation: { links: [near, far] } } = place.parent!;
  const target = rowOf(work.session, allOf(place.entity), key);
  requireParent(work, place);
  work.add({ kind: "count", entity: target.entity, where: target.where, expect: { min: 1 } }, {
    "too-few": () => notFound(target),
  });
  const ends = new Map([...referring(near.reverse, parent.where), ...referring(far, target.where)]);
  const { key: joinKey, indexes } = near.target;
  const unlessSame = [joinKey, ...indexes.filter(({ unique }) => unique).map(({ fields }) => fields)]
    .find((fields) => fields.length === ends.size && fields.every((field) => ends.has(field)));
  work.add({ ...await insertOf(work, near.target, body, ends), unlessSame });
  return read(work, target, {});
}

/** Removes the link between a row and the parent of a many-to-many place. The row itself stays. */
export function unlink(work: Work, place: Place, key: readonly Plain[]): Outcome<Row> {
  const { place: parent, relation: { links: [near, far] } } = place.parent!;
  const target = rowOf(work.session, allOf(place.entity), key);
  const where = and(some([near.reverse], parent.where), some([far], target.where));
  const row = read(work, target, {});
  const refusals = { "too-few": () => notFound(rowOf(work.session, place, key)) };
  work.add({ kind: "delete", entity: near.target, where, returning: [], expect: { min: 1 } }, refusals);
  return row;
}
