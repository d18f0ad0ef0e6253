import type { Entity } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import type { Plain } from "../../core/model/field-type.ts";
import type { Filter } from "../../core/query/filter.ts";
import { testOf } from "./evaluate.ts";
import type { MemoryRow } from "./table.ts";
import type { MemoryTables } from "./tables.ts";

type MemoryRows = ReadonlySet<MemoryRow>;

/** The rows that pass a filter, out of all or of those given. */
export function search(tables: MemoryTables, entity: Entity, filter: Filter, among?: MemoryRows): MemoryRow[] {
  const rows = among ?? candidateRows(tables, entity, filter) ?? tables.of(entity).rows;
  return [...rows].filter(testOf(tables, filter));
}

/** All rows of several sets, each once. */
export function union(sets: readonly MemoryRows[]): MemoryRows {
  if (sets.length === 1) return sets[0];
  const all = new Set<MemoryRow>();
  for (const rows of sets) for (const row of rows) all.add(row);
  return all;
}

/** The rows that may pass a filter, found by index. It is `undefined` where the whole table must be scanned. */
function candidateRows(tables: MemoryTables, entity: Entity, filter: Filter): MemoryRows | undefined {
  if (filter.type === "or") {
    const parts = filter.filters.map((inner) => candidateRows(tables, entity, inner));
    return parts.every((rows) => rows !== undefined) ? union(parts) : undefined;
  }
  if (filter.type === "some") {
    if (filter.link.listOwner) return undefined;
    const related = candidateRows(tables, filter.link.target, filter.filter);
    return related && union(Array.from(related, (row) => tables.follow(filter.link.reverse, row)));
  }
  if (filter.type !== "and") return byIndex(tables, entity, [filter]);

  let fewest = byIndex(tables, entity, filter.filters);
  for (const inner of filter.filters) {
    if (fewest && fewest.size <= 1) break;
    const rows = "operand" in inner ? undefined : candidateRows(tables, entity, inner);
    if (rows && rows.size < (fewest?.size ?? Infinity)) fewest = rows;
  }
  return fewest;
}

/** The fewest rows that one of the model's indexes leaves, for filters that must all be true. */
function byIndex(tables: MemoryTables, entity: Entity, filters: readonly Filter[]): MemoryRows | undefined {
  const allowed = allowedValues(filters);
  const table = tables.of(entity);
  let fewest: MemoryRows | undefined;
  for (const indexed of [entity.key, ...entity.indexes.map(({ fields }) => fields)]) {
    const [first, ...others] = indexed;
    const values = allowed.get(first);
    if (!values) continue;
    const rest = others.every((field) => allowed.get(field)?.length === 1) ? others : [];
    const fixed = rest.flatMap((field) => allowed.get(field) ?? []);
    const rows = union(values.map((value) => table.find([first, ...rest], [value, ...fixed])));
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
