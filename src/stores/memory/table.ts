import type { Field } from "../../core/model/field.ts";
import type { Plain } from "../../core/model/field-type.ts";

/** A row's values, by column. They are never changed: a write gives the row others. */
export type Cells = ReadonlyMap<string, Plain>;

/** A row as it is kept. */
export interface Stored {
  cells: Cells;
}

/** A field's value in a row. A column that the row was written without is null. */
export function cellOf({ cells }: Stored, field: Field): Plain {
  return cells.get(field.column) ?? null;
}

/** The values of several fields in a row. */
export function cellsOf(row: Stored, fields: readonly Field[]): Plain[] {
  return fields.map((field) => cellOf(row, field));
}

/** What stands for a list of values in a `Map`. A value has only one plain form, so equal values are identical. */
export function identityOf(values: readonly Plain[]): unknown {
  return values.length === 1 ? values[0] : JSON.stringify(values);
}

const NONE: ReadonlySet<Stored> = new Set();

/** Rows by their values in some fields. As in SQL, a null equals nothing, so a row that has one there is left out. */
class Index {
  readonly #fields: readonly Field[];
  readonly #rows = new Map<unknown, Set<Stored>>();

  constructor(fields: readonly Field[]) {
    this.#fields = fields;
  }

  get(values: readonly Plain[]): ReadonlySet<Stored> {
    return this.#rows.get(identityOf(values)) ?? NONE;
  }

  add(row: Stored): void {
    const values = cellsOf(row, this.#fields);
    if (values.includes(null)) return;
    const identity = identityOf(values);
    const rows = this.#rows.get(identity) ?? new Set();
    this.#rows.set(identity, rows.add(row));
  }

  delete(row: Stored): void {
    const identity = identityOf(cellsOf(row, this.#fields));
    const rows = this.#rows.get(identity);
    rows?.delete(row);
    if (rows?.size === 0) this.#rows.delete(identity);
  }
}

/** The rows of one table. It checks no constraint. */
export class Table {
  /** The greatest serial key that it has ever held. */
  serial = 0;
  readonly #rows = new Set<Stored>();
  readonly #indexes = new Map<string, Index>();

  get rows(): ReadonlySet<Stored> {
    return this.#rows;
  }

  /** The rows that have these values. The first search by some fields makes their index. */
  find(fields: readonly Field[], values: readonly Plain[]): ReadonlySet<Stored> {
    const name = fields.map(({ column }) => column).join("\0");
    let index = this.#indexes.get(name);
    if (!index) {
      index = new Index(fields);
      for (const row of this.#rows) index.add(row);
      this.#indexes.set(name, index);
    }
    return index.get(values);
  }

  add(row: Stored): void {
    this.#rows.add(row);
    for (const index of this.#indexes.values()) index.add(row);
  }

  delete(row: Stored): void {
    this.#rows.delete(row);
    for (const index of this.#indexes.values()) index.delete(row);
  }

  change(row: Stored, cells: Cells): void {
    for (const index of this.#indexes.values()) index.delete(row);
    row.cells = cells;
    for (const index of this.#indexes.values()) index.add(row);
  }
}
