import type { Field } from "../../core/model/field.ts";
import type { Plain } from "../../core/model/field-type.ts";
import type { Filter, Operand, Some } from "../../core/query/filter.ts";
import type { Column, Order } from "../../core/query/query.ts";
import { compareValues } from "../../core/store/order.ts";
import type { Row } from "../../core/store/store.ts";
import { valueTest } from "../../core/store/value-test.ts";
import { cellOf, cellsOf, mapKeyOf, type MemoryRow } from "./table.ts";
import type { MemoryTables } from "./tables.ts";

/** Whether a row passes. It caches results for related rows, so it must not be used after a write. */
export type RowTest = (row: MemoryRow) => boolean;

/** Makes the test of a filter. */
export function testOf(tables: MemoryTables, filter: Filter): RowTest {
  switch (filter.type) {
    case "and":
    case "or": {
      const tests = filter.filters.map((inner) => testOf(tables, inner));
      if (filter.type === "and") return (row) => tests.every((test) => test(row));
      return (row) => tests.some((test) => test(row));
    }
    case "not": {
      const test = testOf(tables, filter.filter);
      return (row) => !test(row);
    }
    case "some":
      return relatedTest(tables, filter);
    case "unchanged":
      return (row) => snapshotOf(row, filter.fields) === filter.snapshot;
    case "expression":
      throw new TypeError("The memory store has no SQL");
    case "null":
    case "compare":
    case "in":
    case "text":
    case "regex":
    case "length": {
      const read = readerOf(tables, filter.operand);
      const test = valueTest(filter);
      return (row) => test(read(row));
    }
  }
}

/** Caches the answer for each key, as a path that goes back and forth would otherwise take exponential time. */
function relatedTest(tables: MemoryTables, { link, filter }: Some): RowTest {
  const test = testOf(tables, filter);
  const known = new Map<unknown, boolean>();
  function search(row: MemoryRow): boolean {
    for (const other of tables.follow(link, row)) if (test(other)) return true;
    return false;
  }
  return (row) => {
    const key = mapKeyOf(cellsOf(row, link.from));
    let passes = known.get(key);
    if (passes === undefined) known.set(key, passes = search(row));
    return passes;
  };
}

/** Text that changes whenever one of the fields does. */
export function snapshotOf(row: MemoryRow, fields: readonly Field[]): string {
  return JSON.stringify(cellsOf(row, fields));
}

/** Returns a function that gives an operand's value for a row. */
export function readerOf(tables: MemoryTables, { path, field }: Operand): (row: MemoryRow) => Plain {
  const hops = path.map(({ link, where }) => ({ link, passes: testOf(tables, where) }));
  return (start) => {
    let row = start;
    for (const { link, passes } of hops) {
      const [next] = tables.follow(link, row);
      if (!next || !passes(next)) return null;
      row = next;
    }
    return cellOf(row, field);
  };
}

/** Returns a function that gives a row's columns. JSON is copied, so that no caller can change the stored row. */
export function projectionOf(tables: MemoryTables, columns: readonly Column[]): (row: MemoryRow) => Row {
  const readers = columns.map(({ name, operand }) => ({ name, read: readerOf(tables, operand) }));
  return (row) => {
    const result: Row = {};
    for (const { name, read } of readers) result[name] = copyOf(read(row));
    return result;
  };
}

/** A value that shares nothing with the one given. As in any JSON, a property that is `undefined` is left out. */
export function copyOf(value: Plain): Plain {
  return typeof value === "object" && value !== null ? JSON.parse(JSON.stringify(value)) : value;
}

/** Returns a function that gives rows in the order of a sort. */
export function sorterOf(
  tables: MemoryTables,
  sort: readonly Omit<Order, "name">[],
): (rows: MemoryRow[]) => MemoryRow[] {
  const readers = sort.map(({ operand }) => readerOf(tables, operand));
  function compare(a: readonly Plain[], b: readonly Plain[]): number {
    for (let i = 0; i < sort.length; i++) {
      const sign = compareValues(sort[i].operand.field.type, a[i], b[i]);
      if (sign !== 0) return sort[i].descending ? -sign : sign;
    }
    return 0;
  }
  return (rows) => {
    const keyed = rows.map((row) => ({ row, terms: readers.map((read) => read(row)) }));
    return keyed.sort((a, b) => compare(a.terms, b.terms)).map(({ row }) => row);
  };
}
