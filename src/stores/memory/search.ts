import type { Entity } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import type { Plain } from "../../core/model/field-type.ts";
import type { Filter } from "../../core/query/filter.ts";
import { testOf } from "./evaluate.ts";
import type { Stored } from "./table.ts";
import type { Tables } from "./tables.ts";

type Rows = ReadonlySet<Stored>;

/** The rows that pass a filter, out of all or of those given. */
export function search(tables: Tables, entity: Entity, filter: Filter, among?: Rows): Stored[] {
  const rows = among ?? narrow(tables, entity, filter) ?? tables.of(entity).rows;
  return [...rows].filter(testOf(tables, filter));
}

/** All rows of several sets, each once. */
export function union(sets: readonly Rows[]): Rows {
  if (sets.length === 1) return sets[0];
  const all = new Set<Stored>();
  for (const rows of sets) for (const row of rows) all.add(row);
  return all;
}

/** Rows outside of which none passes the filter, where indexes can tell them. */
function narrow(tables: Tables, entity: Entity, filter: Filter): Rows | undefined {
  if (filter.type === "or") {
    const parts = filter.filters.map((inner) => narrow(tables, entity, inner));
    return parts.every((rows) => rows !== undefined) ? union(parts) : undefined;
  }
  if (filter.type === "some") {
    const related = narrow(tables, filter.link.target, filter.filter);
    return related && union(Array.from(related, (row) => tables.follow(filter.link.reverse, row)));
  }
  if (filter.type !== "and") return byIndex(tables, entity, [filter]);

  let fewest = byIndex(tables, entity, filter.filters);
  for (const inner of filter.filters) {
    if (fewest && fewest.size <= 1) break;
    const rows = "operand" in inner ? undefined : narrow(tables, entity, inner);
    if (rows && rows.size < (fewest?.size ?? Infinity)) fewest = rows;
  }
  return fewest;
}

/** The fewest rows that one of the model's indexes leaves, given filters that must all hold. */
function byIndex(tables: Tables, entity: Entity, filters: readonly Filter[]): Rows | undefined {
  const allowed = allowedValues(filters);
  const table = tables.of(entity);
  let fewest: Rows | undefined;
  for (const indexed of [entity.key, ...entity.indexes.map(({ fields }) => fields)]) {
    if (!allowed.has(indexed[0])) continue;
    const [first, ...others] = indexed;
    const rest = others.every((field) => allowed.get(field)?.length === 1) ? others : [];
    const fixed = rest.map((field) => allowed.get(field)![0]);
    const rows = union(allowed.get(first)!.map((value) => table.find([first, ...rest], [value, ...fixed])));
    if (rows.size < (fewest?.size ?? Infinity)) fewest = rows;
  }
  return fewest;
}

function allowedValues(filters: readonly Filter[]): Map<Field, readonly Plain[]> {
  const allowed = new Map<Field, readonly Plain[]>();
  for (const filter of filters) {
    if (!("operand" in filter) || filter.operand.path.length > 0) continue;
    const { field } = filter.operand;
    if (filter.type === "compare" && filter.operator === "eq") allowed.set(field, [filter.value]);
    if (filter.type === "in" && !allowed.has(field)) allowed.set(field, filter.values);
  }
  return allowed;
}
