import type { Link } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import type { Plain } from "../../../core/model/field-type.ts";
import { toPlain } from "../../../core/model/values.ts";
import type { Caller } from "../../../core/operations/access/caller.ts";
import { runUnrestricted } from "../../../core/operations/unit-of-work/unit-of-work.ts";
import { ALWAYS, and, type Filter, NEVER, own } from "../../../core/query/filter.ts";
import type { Column } from "../../../core/query/query.ts";
import { setNested } from "../../../core/store/nest.ts";
import type { Result, Row, Step } from "../../../core/store/store.ts";
import { valueTest } from "../../../core/store/value-test.ts";
import { isPlainObject } from "../../../core/support/objects.ts";
import { copyOf, readerOf, type RowTest, testOf } from "../../../stores/memory/evaluate.ts";
import { MemoryTables } from "../../../stores/memory/tables.ts";
import { type RowImage, valuesIn } from "../log/change.ts";
import { type Branch, branchOf, leavesOf } from "./filter-parts.ts";

/** Tests of a row's own values read no table. */
const NO_TABLES = new MemoryTables();

/** The most keys for which one branch remembers its count. */
const REMEMBERED_KEYS = 200;

const ownTests = new WeakMap<Filter, RowTest | false>();

/** The test of a filter that has no branch. */
function ownTestOf(filter: Filter): RowTest | false {
  let test = ownTests.get(filter);
  if (test === undefined) ownTests.set(filter, test = !leavesOf(filter).some(branchOf) && testOf(NO_TABLES, filter));
  return test;
}

/** Rows that have one of some keys. With several fields, it also passes other combinations of the same values. */
export function amongKeys(fields: readonly Field[], given: readonly (readonly Plain[])[]): Filter {
  const keys = given.filter((key) => !key.includes(null));
  if (keys.length === 0) return NEVER;
  return and(...fields.map((field, i): Filter => (
    { type: "in", operand: own(field), values: [...new Set(keys.map((key) => key[i]))] }
  )));
}

/** Rows whose link leads to one of some keys. */
export function leadingTo({ from, listOwner }: Link, keys: readonly (readonly Plain[])[]): Filter {
  if (!listOwner) return amongKeys(from, keys);
  const values = [...new Set(keys.flat())].filter((id) => id !== null);
  return values.length === 0 ? NEVER : { type: "has", operand: own(from[0]), all: false, values };
}

/**
 * Tests and shows logged images as the database would its rows. Their own values are read here, so that many streams
 * cost no queries. Related rows are looked up as they are now, with one query for all images, and under no rule but
 * those that the filter already holds.
 */
export class ImageReader {
  /** How often it has asked the database. */
  queries = 0;
  readonly #caller: Caller;
  #counts = new WeakMap<Branch, Map<string, number>>();

  constructor(caller: Caller) {
    this.#caller = caller;
  }

  /** Drops what it remembers of related rows. */
  forget(): void {
    this.#counts = new WeakMap();
  }

  /** Drops what it remembers of one key of a branch. */
  forgetKey(branch: Branch, key: readonly Plain[]): void {
    this.#counts.get(branch)?.delete(JSON.stringify(key));
  }

  run(steps: readonly Step[]): Promise<Result[]> {
    this.queries++;
    return runUnrestricted(this.#caller, steps);
  }

  /** The images that pass a filter, which must be without paths. */
  async passing(filter: Filter, images: readonly RowImage[]): Promise<RowImage[]> {
    if (images.length === 0) return [];
    const test = ownTestOf(filter);
    if (test) return images.filter(test);
    if (filter.type === "not") return without(images, await this.passing(filter.filter, images));
    if ("filters" in filter) {
      let undecided = [...images];
      // Own values go first, as they may leave nothing to look up.
      for (const inner of filter.filters.toSorted((a, b) => Number(!ownTestOf(a)) - Number(!ownTestOf(b)))) {
        const passed = await this.passing(inner, undecided);
        undecided = filter.type === "and" ? passed : without(undecided, passed);
      }
      return filter.type === "and" ? undecided : without(images, undecided);
    }
    const branch = branchOf(filter);
    if (!branch) throw new TypeError(`A filter of the type ${filter.type} cannot test a logged row`);
    const counts = await this.#countRelated(branch, images);
    const accepts = "operand" in filter ? valueTest(filter) : (count: number): boolean => count > 0;
    return images.filter((_, i) => accepts(counts[i]));
  }

  /** The images as rows with some columns. A related row's value is null if that row is gone. */
  async project(columns: readonly Column[], images: readonly RowImage[]): Promise<Row[]> {
    if (images.length === 0) return [];
    const related = columns.filter(({ operand }) => operand.path.length > 0);
    const found = related.length === 0 ? [] : await this.run(related.map((column) => lookUp(column, images)));
    const readers = columns.map((column): (image: RowImage) => Plain => {
      if (!related.includes(column)) return readerOf(NO_TABLES, column.operand);
      const { link } = column.operand.path[0];
      const values = new Map(found[related.indexOf(column)].rows.map((row) => [keyIn(row, link.to), row.value]));
      return (image) => values.get(JSON.stringify(valuesIn(image, link.from))) ?? null;
    });
    return images.map((image) => {
      const row: Row = {};
      for (const [i, { name, keys }] of columns.entries()) {
        if (keys) setNested(row, keys, copyOf(readers[i](image)));
        else row[name] = copyOf(readers[i](image));
      }
      return row;
    });
  }

  async #countRelated(branch: Branch, images: readonly RowImage[]): Promise<number[]> {
    const { link, inner } = branch;
    const known = this.#counts.get(branch) ?? new Map<string, number>();
    this.#counts.set(branch, known);
    const keys = images.map((image) => keysFrom(image, link));
    const missing = keys.flat().filter((key) => !known.has(JSON.stringify(key)));
    const among = amongKeys(link.to, missing);
    if (among !== NEVER) {
      const [{ rows }] = await this.run([{
        kind: "aggregate",
        entity: link.target,
        where: and(among, inner),
        groups: keyColumns(link.to),
        measures: [],
        limit: Number.MAX_SAFE_INTEGER,
      }]);
      for (const key of missing) known.set(JSON.stringify(key), 0);
      for (const { group, count } of rows) if (isPlainObject(group)) known.set(keyIn(group, link.to), Number(count));
    }
    const counts = keys.map((own) => own.reduce((sum, key) => sum + (known.get(JSON.stringify(key)) ?? 0), 0));
    if (known.size > REMEMBERED_KEYS) known.clear();
    return counts;
  }
}

/** The keys that a link follows from an image: one, or each item of a list that is an id of the right type. */
function keysFrom(image: RowImage, link: Link): Plain[][] {
  const values = valuesIn(image, link.from);
  if (!link.listOwner) return [values];
  return (Array.isArray(values[0]) ? values[0] : []).flatMap((item) => {
    try {
      return toPlain(link.to[0].type, item) === item ? [[item]] : [];
    } catch {
      return [];
    }
  });
}

function lookUp({ operand }: Column, images: readonly RowImage[]): Step {
  const [{ link, where }, ...path] = operand.path;
  const keys = images.map((image) => valuesIn(image, link.from));
  // Of many related rows the database picks one, so that is read from the model's own table.
  const [entity, fields, filter, value] = link.many
    ? [link.source, link.from, ALWAYS, operand]
    : [link.target, link.to, where, { ...operand, path }];
  const columns = [...keyColumns(fields), { name: "value", operand: value }];
  return { kind: "select", entity, where: and(amongKeys(fields, keys), filter), columns, includes: [], sort: [] };
}

function keyColumns(fields: readonly Field[]): Column[] {
  return fields.map((field, i) => ({ name: `key${i}`, operand: own(field) }));
}

function keyIn(row: Readonly<Record<string, unknown>>, fields: readonly Field[]): string {
  return JSON.stringify(fields.map((_, i) => row[`key${i}`]));
}

function without(images: readonly RowImage[], others: readonly RowImage[]): RowImage[] {
  const left = new Set(others);
  return images.filter((image) => !left.has(image));
}
