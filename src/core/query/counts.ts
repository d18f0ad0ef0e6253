import type { Entity, Relation, VisibleFields } from "../model/entity.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { didYouMean, show } from "../support/text.ts";

/** The name under which a row has the counts of its related rows. */
export const COUNT = "_count";

/** Whether `_count` stands for counts. A field or relation of that name comes first. */
export function hasCounts({ attributes, relations }: VisibleFields): boolean {
  return !attributes.has(COUNT) && !relations.has(COUNT);
}

/** The relations whose rows can be counted. */
export function countableRelations(visibleFields: VisibleFields): Relation[] {
  return hasCounts(visibleFields) ? [...visibleFields.relations.values()].filter(({ many }) => many) : [];
}

/** The relation that follows `_count.` in a name. */
export function countedRelation(entity: Entity, visibleFields: VisibleFields, name: string): Relation {
  const relation = visibleFields.relations.get(name);
  if (relation?.many) return relation;
  if (relation) throw new InvalidQueryError(`${entity.name}.${name} leads to one row, so it has no count`);
  const known = countableRelations(visibleFields).map(({ name }) => name);
  const hint = didYouMean(name, known) || `; it can count: ${known.join(", ") || "nothing"}`;
  const problem = name === ""
    ? `${COUNT} needs the name of a relation of ${entity.name}`
    : `${entity.name} has no relation ${show(name)}`;
  throw new InvalidQueryError(problem + hint);
}
