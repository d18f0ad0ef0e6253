import type { Face } from "../model/entity.ts";
import type { Field } from "../model/field.ts";
import { ValueError } from "../model/field-type.ts";
import { type Given, readBody } from "../model/validate.ts";
import { toPlain } from "../model/values.ts";
import { and, type Filter, rowWith } from "../query/filter.ts";
import { allColumns } from "../query/parse-query.ts";
import { parseSort } from "../query/parse-sort.ts";
import type { Row } from "../store/store.ts";
import type { Issue } from "../support/errors.ts";
import type { Place } from "./place.ts";
import { faceOf, viewpointOf } from "./session.ts";
import { sourcesOf } from "./values.ts";
import type { Outcome, Work } from "./work.ts";

/** Changes what the body gives or, to replace, all that the caller can both read and write. Gives the changed rows. */
export async function update(work: Work, place: Place, body: unknown, replace: boolean): Promise<Outcome<Row[]>> {
  const { entity } = place;
  const face = faceOf(work.session, entity);
  const issues: Issue[] = [];
  const given = readBody(face, body, issues);
  const where = work.session.trusted ? place.where : and(place.where, ...takeAddress(face, place, given, issues));

  for (const field of replace ? absentFields(face, place, given) : []) given.set(field, { field, value: undefined });
  for (const field of given.size > 0 ? entity.fields.values() : []) {
    if (field.generated === "updated" && !given.has(field)) given.set(field, { field, value: undefined });
  }
  const values = await sourcesOf(work, given.values(), issues);
  const columns = allColumns(face);
  const done = values.size > 0 ? work.add({ kind: "update", entity, where, values, returning: columns }) : work.add({
    kind: "select",
    entity,
    where,
    columns,
    includes: [],
    sort: parseSort(entity, undefined, viewpointOf(work.session, entity), []),
    limit: 1,
  });
  return () => done().rows;
}

/** A body may repeat the row's address but not change it. Where the path does not give it, it becomes a condition. */
function takeAddress({ address }: Face, place: Place, given: Map<Field, Given>, issues: Issue[]): Filter[] {
  return address.flatMap((attribute, i) => {
    const field = place.entity.fields.get(attribute.name)!;
    const sent = given.get(field);
    if (!sent) return [];
    given.delete(field);
    try {
      const value = toPlain(attribute.field.type, sent.value);
      if (!place.key) return [rowWith([attribute], [value])];
      if (value !== place.key[i]) throw new ValueError("It names the row, and cannot be changed");
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      issues.push({ path: field.name, message: error.message });
    }
    return [];
  });
}

/** What a replacement resets. It leaves alone what the path says: the row's address, and its parent. */
function absentFields(face: Face, { parent }: Place, given: ReadonlyMap<Field, Given>): Field[] {
  const inPath = [
    ...face.address.map(({ name }) => name),
    ...parent?.relation.links.at(-1)?.to.map(({ name }) => name) ?? [],
  ];
  return Array.from(face.inputs.values(), ({ field }) => field)
    .filter((field) => !given.has(field) && face.attributes.has(field.name) && !inPath.includes(field.name));
}
