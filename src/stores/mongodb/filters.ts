// Builds filters, and reads from a filter what is true of every row that passes it.
import type { Json } from "../../core/mod.ts";
import type { Entity, Extended, Field } from "../custom/mod.ts";

/** All of the filters. */
export function allOf(...filters: readonly Extended.Filter[]): Extended.Filter {
  return { type: "and", filters: filters.flatMap(conjunctsOf) };
}

/** The filters that must all be true for this one to be. */
export function conjunctsOf(filter: Extended.Filter): readonly Extended.Filter[] {
  return filter.type === "and" ? filter.filters.flatMap(conjunctsOf) : [filter];
}

/** Whether every row passes a filter. */
export function isAlways(filter: Extended.Filter): boolean {
  return conjunctsOf(filter).length === 0;
}

/** The rows whose fields have one of these lists of values. A null matches nothing. */
export function oneOf(fields: readonly Field[], lists: readonly (readonly Json[])[]): Extended.Filter {
  const within = (field: Field, values: readonly Json[]): Extended.Filter => ({
    type: "in",
    operand: { path: [], field },
    values,
  });
  if (fields.length === 1) return within(fields[0], lists.map(([value]) => value));
  return { type: "or", filters: lists.map((list) => allOf(...fields.map((field, i) => within(field, [list[i]])))) };
}

/** Whether an operand is a field of the row itself. */
export function isStored({ path, derived }: Extended.Operand): boolean {
  return path.length === 0 && !derived;
}

/** Whether a filter is a test of this field of the row itself. */
export function isTestOf(filter: Extended.Filter, field: Field): boolean {
  return "operand" in filter && filter.operand.path.length === 0 && filter.operand.field === field;
}

/** Whether a field has the same value in all rows that pass a filter. */
export function isFixed(field: Field, filter: Extended.Filter): boolean {
  return conjunctsOf(filter).some((part) =>
    isTestOf(part, field) && (part.type === "null" || (part.type === "compare" && part.operator === "eq"))
  );
}

/** Whether an operand can be null in a row that passes a filter. Any member but a key may be missing from a document. */
export function mayBeNull(
  entity: Entity,
  { path, field, derived }: Extended.Operand,
  filter?: Extended.Filter,
): boolean {
  if (path.length > 0) return true;
  if (entity.key.includes(field) || derived?.kind === "count") return false;
  return !filter ||
    !conjunctsOf(filter).some((part) =>
      part.type === "not"
        ? part.filter.type === "null" && isTestOf(part.filter, field)
        : part.type !== "null" && isTestOf(part, field)
    );
}

/** Whether a term of a sort puts nulls before all other values. */
export function hasNullsFirst(
  { descending, nullIsSmallest }: Pick<Extended.Order, "descending" | "nullIsSmallest">,
): boolean {
  return nullIsSmallest ? !descending : descending;
}

/** Whether a filter has a regular expression anywhere within it. */
export function hasRegex(filter: Extended.Filter): boolean {
  if ("filters" in filter) return filter.filters.some(hasRegex);
  if ("filter" in filter) return hasRegex(filter.filter);
  if (!("operand" in filter)) return false;
  const { path, derived } = filter.operand;
  const hops = [...path, ...derived?.kind === "count" ? derived.hops : []];
  return filter.type === "regex" || hops.some(({ where }) => hasRegex(where));
}
