import type { Link } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import type { Plain } from "../../core/model/field-type.ts";
import type { ByteBudget } from "../../core/store/budget.ts";
import type { Insert, Source, Values } from "../../core/store/store.ts";
import { adjustedValue } from "../custom/adjusted-value.ts";
import { copyOf } from "./evaluate.ts";
import { search } from "./search.ts";
import { cellOf, type MemoryRow } from "./table.ts";
import type { MemoryTables } from "./tables.ts";

/** The state of a list of steps while it runs. */
export interface RunContext {
  readonly tables: MemoryTables;
  /** The rows that each of its inserts has written so far. */
  readonly inserted: Map<Insert, readonly MemoryRow[]>;
  readonly budget: ByteBudget | undefined;
}

const EMPTY_ROW: MemoryRow = { cells: new Map() };

/** Builds the rows that the values describe, without adding them to a table. */
export function newRows(run: RunContext, values: Values): MemoryRow[] {
  const apply = applierOf(run, values);
  return Array.from({ length: values.count }, (_, number) => apply(EMPTY_ROW, number));
}

/** Returns a function that gives a copy of a row with the values in place, or with those for the row of this number. */
export function applierOf(run: RunContext, { sources }: Values): (row: MemoryRow, number?: number) => MemoryRow {
  const readers = Array.from(sources, ([field, source]) => ({ field, make: valueReaderOf(run, field, source) }));
  return (row, number = 0) => {
    const cells = new Map(row.cells);
    for (const { field, make } of readers) cells.set(field.column, copyOf(make(row, number)));
    return { cells };
  };
}

function valueReaderOf(
  { tables, inserted }: RunContext,
  field: Field,
  source: Source,
): (row: MemoryRow, number: number) => Plain {
  switch (source.from) {
    case "value":
      return () => keyForPublicId(tables, source.via, source.value);
    case "values":
      return (_, number) => keyForPublicId(tables, source.via, source.values[number]);
    case "lookup": {
      const [found = EMPTY_ROW] = search(tables, source.entity, source.where);
      return () => cellOf(found, source.field);
    }
    case "serial":
      return (_, number) => cellOf(inserted.get(source.step)![source.rows[number]], source.field);
    case "default":
      return () => null;
    case "inc":
    case "merge":
    case "push":
    case "pull":
      return (row) => adjustedValue(field.type, cellOf(row, field), source);
  }
}

function keyForPublicId(tables: MemoryTables, via: Link | undefined, value: Plain): Plain {
  if (!via) return value;
  const [found = EMPTY_ROW] = tables.of(via.target).find([via.target.publicId!], [value]);
  return cellOf(found, via.to[0]);
}
