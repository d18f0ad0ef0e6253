import type { Entity, Link } from "../model/entity.ts";
import type { Field } from "../model/field.ts";
import { readBody } from "../model/validate.ts";
import { allColumns } from "../query/parse-query.ts";
import { own } from "../query/filter.ts";
import type { Insert, Row, Source } from "../store/store.ts";
import type { Issue } from "../support/errors.ts";
import { type Place, requireParent } from "./place.ts";
import { faceOf } from "./session.ts";
import { referring, sourcesOf } from "./values.ts";
import type { Outcome, Work } from "./work.ts";

/** Adds a row. Under a parent it gets the parent's key, or a link to it. */
export async function create(work: Work, place: Place, body: unknown): Promise<Outcome<Row>> {
  const { entity, parent } = place;
  requireParent(work, place);
  const [near, far] = parent?.relation.links ?? [];
  const ofParent = parent ? referring(near.reverse, parent.place.where) : new Map<Field, Source>();

  const step = await insertOf(work, entity, body, far ? new Map() : ofParent);
  const columns = allColumns(faceOf(work.session, entity));
  // A later step can only refer to a serial that this one returns.
  const [key] = entity.key;
  const hidden = far && !columns.some(({ name }) => name === key.name) ? [{ name: key.name, operand: own(key) }] : [];
  const insert: Insert = { ...step, returning: hidden.length > 0 ? [...columns, ...hidden] : columns };
  const inserted = work.add(insert);
  if (far) work.add(await insertOf(work, near.target, {}, new Map([...ofParent, ...referringToNew(far, insert)])));

  return () => {
    const [row] = inserted().rows;
    for (const { name } of hidden) delete row[name];
    return row;
  };
}

/** The insert for a body, in which absent fields take their defaults. `fixed` values stand whatever the body says. */
export async function insertOf(
  work: Work,
  entity: Entity,
  body: unknown,
  fixed: ReadonlyMap<Field, Source>,
): Promise<Insert> {
  const issues: Issue[] = [];
  const given = readBody(faceOf(work.session, entity), body, issues);
  for (const field of entity.fields.values()) {
    if (fixed.has(field)) given.delete(field);
    else if (!given.has(field) && field.generated !== "serial") given.set(field, { field, value: undefined });
  }
  const values = new Map([...await sourcesOf(work, given.values(), issues), ...fixed]);
  return { kind: "insert", entity, values, returning: [] };
}

/** The values that make a foreign key refer to the row of an earlier insert. */
function referringToNew({ from, to }: Link, step: Insert): Map<Field, Source> {
  return new Map(from.map((field, i) => [field, step.values.get(to[i]) ?? { from: "serial", step }]));
}
