import type { Field } from "../../core/model/field.ts";
import type { Plain } from "../../core/model/field-type.ts";
import type { ExpressionIndex } from "../../core/model/entity.ts";
import { indexedValue } from "../../core/model/unique-options.ts";

/** A row's values, by column. They are immutable: a write replaces the whole map. */
export type StoredValues = ReadonlyMap<string, Plain>;

/** A row in a table. */
export interface MemoryRow {
  cells: StoredValues;
}

/** A field's value in a row. A column that the row was written without is null. */
export function cellOf({ cells }: MemoryRow, field: Field): Plain {
  return cells.get(field.column) ?? null;
}

/** The values of several fields in a row. */
export function cellsOf(row: MemoryRow, fields: readonly Field[]): Plain[] {
  return fields.map((field) => cellOf(row, field));
}

/** A `Map` key for a list of values. A value has only one plain form, so equal values are identical. */
export function mapKeyOf(values: readonly Plain[]): unknown {
  return values.length === 1 ? values[0] : JSON.stringify(values);
}

const NONE: ReadonlySet<MemoryRow> = new Set();

/** An index of rows by their values in some fields. As in SQL, a null equals nothing, so a row that has one there is left out. */
class HashIndex {
  readonly #fields: readonly Field[];
  readonly #index: ExpressionIndex | undefined;
  readonly #rows = new Map<unknown, Set<MemoryRow>>();

  constructor(fields: readonly Field[], index: ExpressionIndex | undefined) {
    this.#fields = fields;
    this.#index = index;
  }

  #keyOf(values: readonly Plain[]): unknown {
    const index = this.#index;
    return mapKeyOf(index ? values.map((value, i) => indexedValue(index, this.#fields[i], value)) : values);
  }

  get(values: readonly Plain[]): ReadonlySet<MemoryRow> {
    return this.#rows.get(this.#keyOf(values)) ?? NONE;
  }

  add(row: MemoryRow): void {
    const values = cellsOf(row, this.#fields);
    const deletedAt = this.#index?.deletedAt;
    if (values.includes(null) || (deletedAt && cellOf(row, deletedAt) !== null)) return;
    const mapKey = this.#keyOf(values);
    const rows = this.#rows.get(mapKey) ?? new Set();
    this.#rows.set(mapKey, rows.add(row));
  }

  delete(row: MemoryRow): void {
    const mapKey = this.#keyOf(cellsOf(row, this.#fields));
    const rows = this.#rows.get(mapKey);
    rows?.delete(row);
    if (rows?.size === 0) this.#rows.delete(mapKey);
  }
}

/** The rows of one table. It checks no constraint. */
export class MemoryTable {
  /** The greatest serial key that it has ever had. */
  serial = 0;
  /** The last number of each sequence, by its column and group. */
  readonly counters: Map<string, number> = new Map();
  readonly #rows = new Set<MemoryRow>();
  readonly #indexes = new Map<string, HashIndex>();

  get rows(): ReadonlySet<MemoryRow> {
    return this.#rows;
  }

  /** The rows that have these values. The first search by some fields makes their index. */
  find(fields: readonly Field[], values: readonly Plain[], comparedAs?: ExpressionIndex): ReadonlySet<MemoryRow> {
    const name = `${comparedAs?.name ?? ""}\0${fields.map(({ column }) => column).join("\0")}`;
    let index = this.#indexes.get(name);
    if (!index) {
      index = new HashIndex(fields, comparedAs);
      for (const row of this.#rows) index.add(row);
      this.#indexes.set(name, index);
    }
    return index.get(values);
  }

  add(row: MemoryRow): void {
    this.#rows.add(row);
    for (const index of this.#indexes.values()) index.add(row);
  }

  delete(row: MemoryRow): void {
    this.#rows.delete(row);
    for (const index of this.#indexes.values()) index.delete(row);
  }

  change(row: MemoryRow, cells: StoredValues): void {
    for (const index of this.#indexes.values()) index.delete(row);
    row.cells = cells;
    for (const index of this.#indexes.values()) index.add(row);
  }
}
