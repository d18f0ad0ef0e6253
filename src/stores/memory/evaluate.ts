import type { Field } from "../../core/model/field.ts";
import { type FieldType, optionsOf, type Plain } from "../../core/model/field-type.ts";
import { bucketOf } from "../../core/query/calendar.ts";
import { type Derivation, type Filter, type Hop, type Operand, own, type Some } from "../../core/query/filter.ts";
import { type Column, hasNullsFirst, type Order } from "../../core/query/query.ts";
import { setNested } from "../../core/store/nest.ts";
import { compareValues } from "../../core/store/order.ts";
import type { Row } from "../../core/store/store.ts";
import { lowerAscii, valueTest } from "../../core/store/value-test.ts";
import { asType, memberAt } from "./json.ts";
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
    case "custom": {
      const test = filter.operator.test(filter.value);
      return (row) => test(cellsOf(row, filter.fields));
    }
    case "unchanged":
      return (row) => snapshotOf(row, filter.fields) === filter.snapshot;
    case "expression":
      throw new TypeError("The memory store has no SQL");
    case "null":
    case "compare":
    case "in":
    case "text":
    case "regex":
    case "has":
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
    for (const other of tables.followAll(link, row)) if (test(other)) return true;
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
export function readerOf(tables: MemoryTables, { path, field, derived }: Operand): (row: MemoryRow) => Plain {
  const hops = path.map((hop) => followerOf(tables, hop));
  const valueIn = derived ? derivedReaderOf(tables, derived, field.type) : (row: MemoryRow) => cellOf(row, field);
  return (start) => {
    let row = start;
    for (const follow of hops) {
      const next = follow(row);
      if (!next) return null;
      row = next;
    }
    return valueIn(row);
  };
}

/** Returns a function that gives the row at the end of a hop. Of several, that is the first by their key. */
function followerOf(tables: MemoryTables, { link, where }: Hop): (row: MemoryRow) => MemoryRow | undefined {
  const passes = testOf(tables, where);
  const byKey = link.many && sorterOf(tables, link.target.key.map((key) => ({ operand: own(key), descending: false })));
  return (row) => {
    if (byKey) return byKey([...tables.follow(link, row)]).find(passes);
    const [next] = tables.follow(link, row);
    return next && passes(next) ? next : undefined;
  };
}

function derivedReaderOf(tables: MemoryTables, derived: Derivation, type: FieldType): (row: MemoryRow) => Plain {
  if (derived.kind === "count") return counterOf(tables, derived.hops);
  if (derived.kind === "rank") {
    const passes = testOf(tables, derived.filter);
    return (row) => passes(row) ? 0 : 1;
  }
  const [read, compute] = [readerOf(tables, derived.of), functionOf(derived, type)];
  return (row) => {
    const value = read(row);
    return value === null ? null : compute(value);
  };
}

function functionOf(
  derived: Exclude<Derivation, { kind: "count" | "rank" }>,
  type: FieldType,
): (value: Plain) => Plain {
  switch (derived.kind) {
    case "member":
      return (value) => asType(type, memberAt(value, derived.keys));
    case "presence":
      return (value) => memberAt(value, derived.keys) === undefined ? null : true;
    case "bucket":
      return (value) => bucketOf(value, derived.unit, derived.zone);
    case "lowercase":
      return (value) => lowerAscii(String(value));
    case "position": {
      const options: readonly Plain[] = optionsOf(derived.of.field.type);
      return (value) => options.includes(value) ? options.indexOf(value) : options.length;
    }
  }
}

/** Caches the count for each key, as many rows may lead to the same one. */
function counterOf(tables: MemoryTables, [hop, ...rest]: readonly Hop[]): (row: MemoryRow) => number {
  const passes = testOf(tables, hop.where);
  const countBeyond = rest.length > 0 ? counterOf(tables, rest) : () => 1;
  const known = new Map<unknown, number>();
  return (row) => {
    const key = mapKeyOf(cellsOf(row, hop.link.from));
    let count = known.get(key);
    if (count !== undefined) return count;
    count = 0;
    for (const other of tables.followAll(hop.link, row)) if (passes(other)) count += countBeyond(other);
    known.set(key, count);
    return count;
  };
}

/** Returns a function that gives a row's columns. JSON is copied, so that no caller can change the stored row. */
export function projectionOf(tables: MemoryTables, columns: readonly Column[]): (row: MemoryRow) => Row {
  const readers = columns.map(({ name, keys, operand }) => ({ name, keys, read: readerOf(tables, operand) }));
  return (row) => {
    const result: Row = {};
    for (const { name, keys, read } of readers) {
      if (keys) setNested(result, keys, copyOf(read(row)));
      else result[name] = copyOf(read(row));
    }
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
      if (sign === 0) continue;
      if (a[i] === null || b[i] === null) return hasNullsFirst(sort[i]) ? -sign : sign;
      return sort[i].descending ? -sign : sign;
    }
    return 0;
  }
  return (rows) => {
    const keyed = rows.map((row) => ({ row, terms: readers.map((read) => read(row)) }));
    return keyed.sort((a, b) => compare(a.terms, b.terms)).map(({ row }) => row);
  };
}
