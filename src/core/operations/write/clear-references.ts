import { type Entity, fieldsAlike, type Link, tableOf } from "../../model/entity.ts";
import type { Field } from "../../model/field.ts";
import { linkOf } from "../../model/links.ts";
import { ALWAYS, type Filter } from "../../query/filter.ts";
import type { Source } from "../../store/store.ts";
import { BadRequestError } from "../../support/errors.ts";
import { Restrictor } from "../access/restrict.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";

/** Fields to set to null before a row is deleted, in the rows from which `path` leads to it. */
interface Clearing {
  readonly entity: Entity;
  readonly fields: readonly Field[];
  readonly path: readonly Link[];
}

const clearingsByEntity = new WeakMap<Entity, readonly Clearing[]>();

/**
 * Does the work of `onDelete: "set null"` for foreign keys that hold the tenant, before rows are deleted. SQLite could
 * only set all of a key's columns to null.
 */
export function clearReferences({ work, caller, entity }: OperationRun, where: Filter): void {
  let clearings = clearingsByEntity.get(entity);
  if (!clearings) clearingsByEntity.set(entity, clearings = clearingsOf([...caller.runtime.configs.keys()], entity));

  for (const { entity: holder, fields, path } of clearings) {
    // Once the references are gone, a filter that follows them would find other rows.
    new Restrictor((reached) => tableOf(reached) === tableOf(holder) ? refuse(entity, holder) : ALWAYS, false).filter(
      where,
    );
    const referring = path.reduceRight<Filter>(
      (filter, link) => ({ type: "some", link, filter, trusted: true }),
      where,
    );
    const sources = new Map<Field, Source>(fields.map((field) => [field, { from: "value", value: null }]));
    const values = { count: 1, sources };
    work.add({ kind: "update", entity: holder, where: referring, after: ALWAYS, values, returning: [] });
  }
}

function refuse({ name }: Entity, holder: Entity): never {
  throw new BadRequestError(`Deleting a ${name} changes ${holder.name}, so it cannot be found through one; use its id`);
}

/** The clearings for a row of `entity`, and for the rows that its deletion cascades to. */
function clearingsOf(all: readonly Entity[], entity: Entity, rest: readonly Link[] = []): Clearing[] {
  if (!all.some(({ foreignKeys }) => foreignKeys.some(({ cleared }) => cleared))) return [];
  return all.flatMap(({ foreignKeys }) => foreignKeys).flatMap(({ link, onDelete, cleared }) => {
    const { source, from, target, to } = link;
    if (tableOf(target) !== tableOf(entity) || rest.some((earlier) => earlier.from === from)) return [];
    const path = [target === entity ? link : linkOf(source, from, entity, fieldsAlike(entity, to)), ...rest];
    if (cleared) return { entity: source, fields: cleared, path };
    return onDelete === "cascade" ? clearingsOf(all, source, path) : [];
  });
}
