import type { Entity, Field } from "../custom/mod.ts";

/** The collection that holds the counters of serial keys and sequences, and the locks of unique values. */
export const COUNTERS = "restmill_counters";

/** The collection of a model's documents. */
export function collectionOf({ schema, table }: Entity): string {
  return schema === undefined ? table : `${schema}.${table}`;
}

/** The member of a document that holds a field. A key called `id` is `_id`, unless another field has that name. */
export function memberOf({ key, fields }: Entity, { column }: Field): string {
  if (column !== "id" || key.length !== 1 || key[0].column !== "id") return column;
  return [...fields.values()].some((other) => other.column === "_id") ? column : "_id";
}

/** The members that hold several fields. */
export function membersOf(entity: Entity, fields: Iterable<Field>): string[] {
  return Array.from(fields, (field) => memberOf(entity, field));
}

/** Whether a name means itself in a path, where a dot separates names and a leading `$` marks an operator. */
export function isPlainName(name: string): boolean {
  return /^[^$.][^.]*$/.test(name);
}
