import type { Field } from "../../core/model/field.ts";
import type { Plain } from "../../core/model/field-type.ts";
import type { Filter, Operand, Some } from "../../core/query/filter.ts";
import type { Column, Order } from "../../core/query/query.ts";
import { compareValues } from "../../core/store/order.ts";
import type { Row } from "../../core/store/store.ts";
import { valueTest } from "../../core/store/value-test.ts";
import { cellOf, cellsOf, identityOf, type Stored } from "./table.ts";
import type { Tables } from "./tables.ts";

/** Whether a row passes. It remembers what it found among related rows, so it must not outlive a write. */
export type Test = (row: Stored) => boolean;

/** Makes the test of a filter. */
export function testOf(tables: Tables, filter: Filter): Test {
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
    default: {
      const read = readerOf(tables, filter.operand);
      const test = valueTest(filter);
      return (row) => test(read(row));
    }
  }
}

/** Each key is tried once, or a path that goes to and fro would multiply the rows at every turn. */
function relatedTest(tables: Tables, { link, filter }: Some): Test {
  const test = testOf(tables, filter);
  const known = new Map<unknown, boolean>();
  function search(row: Stored): boolean {
    for (const other of tables.follow(link, row)) if (test(other)) return true;
    return false;
  }
  return (row) => {
    const key = identityOf(cellsOf(row, link.from));
    if (!known.has(key)) known.set(key, search(row));
    return known.get(key)!;
  };
}

/** Text that changes whenever one of the fields does. */
export function snapshotOf(row: Stored, fields: readonly Field[]): string {
  return JSON.stringify(cellsOf(row, fields));
}

/** Makes what gives an operand's value for a row. */
export function readerOf(tables: Tables, { path, field }: Operand): (row: Stored) => Plain {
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

/** Makes what gives a row's columns. JSON is copied, so that no caller can change what is kept. */
export function projectionOf(tables: Tables, columns: readonly Column[]): (row: Stored) => Row {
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

/** Makes what gives rows in the order of a sort. */
export function sorterOf(tables: Tables, sort: readonly Omit<Order, "name">[]): (rows: Stored[]) => Stored[] {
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
