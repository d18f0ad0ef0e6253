import type { Entity, Link } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import { type Reason, StepFailure } from "../../core/store/failure.ts";
import type { Write } from "../../core/store/store.ts";
import { cellOf, cellsOf, type MemoryRow, type StoredValues } from "./table.ts";
import type { MemoryTables } from "./tables.ts";

const columnsOf = (fields: readonly Field[]): string[] => fields.map(({ column }) => column);

/** Applies one write and enforces the constraints. As in SQL, foreign keys are checked only at its end. */
export class CheckedWrite {
  readonly #tables: MemoryTables;
  readonly #step: Write;
  /** The foreign keys to check at the end, on the rows that still exist then. */
  readonly #referring: [Link, MemoryRow][] = [];

  constructor(tables: MemoryTables, step: Write) {
    this.#tables = tables;
    this.#step = step;
  }

  add(entity: Entity, cells: StoredValues): MemoryRow {
    const row = { cells: this.#withSerial(entity, cells) };
    for (const sequence of entity.sequences) {
      row.cells = new Map(row.cells).set(sequence.field.column, this.#tables.takeNumber(entity, sequence, row));
    }
    this.#tables.add(entity, row);
    this.#checkRow(entity, row);
    return row;
  }

  change(entity: Entity, row: MemoryRow, cells: StoredValues): MemoryRow {
    for (const { link } of this.#tables.foreignKeysTo(entity)) {
      if (link.to.every((field) => cellOf(row, field) === cellOf({ cells }, field))) continue;
      for (const other of this.#tables.follow(link.reverse, row)) this.#referring.push([link, other]);
    }
    this.#tables.change(entity, row, cells);
    this.#checkRow(entity, row);
    return row;
  }

  /** Removes rows, and applies the `onDelete` of each foreign key that refers to them. */
  delete(first: Entity, rows: readonly MemoryRow[]): void {
    const tables = this.#tables;
    // A queue, because a deep cascade would overflow the stack if this were recursive.
    const pending = new Map(rows.map((row) => [row, first]));
    for (const [row, entity] of pending) {
      tables.delete(entity, row);
      for (const { link, onDelete } of tables.foreignKeysTo(entity)) {
        for (const other of [...tables.follow(link.reverse, row)]) {
          if (onDelete === "cascade") pending.set(other, link.source);
          else if (onDelete === "restrict") this.#referring.push([link, other]);
          else this.change(link.source, other, withNulls(other.cells, link.from));
        }
      }
    }
  }

  /** Tests the foreign keys. */
  end(): void {
    const tables = this.#tables;
    for (const [link, row] of this.#referring) {
      if (!tables.of(link.source).rows.has(row) || cellsOf(row, link.from).includes(null)) continue;
      if (tables.follow(link, row).size === 0) this.#fail({ type: "foreign-key", columns: [] });
    }
  }

  #withSerial(entity: Entity, cells: StoredValues): StoredValues {
    const key = serialOf(entity);
    if (!key || cellOf({ cells }, key) !== null) return cells;
    const next = this.#tables.of(entity).serial + 1;
    if (!Number.isSafeInteger(next)) this.#fail({ type: "value", why: `${entity.name} has used up its ids` });
    return new Map(cells).set(key.column, next);
  }

  /** Tests a row that has just been written. */
  #checkRow(entity: Entity, row: MemoryRow): void {
    for (const field of entity.fields.values()) {
      if (!field.nullable && cellOf(row, field) === null) this.#fail({ type: "not-null", columns: [field.column] });
    }
    const table = this.#tables.of(entity);
    for (const { fields, unique } of [{ fields: entity.key, unique: true }, ...entity.indexes]) {
      if (!unique || table.find(fields, cellsOf(row, fields)).size <= 1) continue;
      this.#fail({ type: "unique", columns: columnsOf(fields) });
    }
    for (const index of entity.expressionIndexes) {
      const { fields } = index;
      if (table.find(fields, cellsOf(row, fields), index).size > 1) {
        this.#fail({ type: "unique", columns: columnsOf(fields) });
      }
    }
    for (const { link } of entity.foreignKeys) this.#referring.push([link, row]);
    const key = serialOf(entity);
    if (key) this.#tables.advanceSerial(entity, Number(cellOf(row, key)));
  }

  #fail(reason: Reason): never {
    throw new StepFailure(this.#step, reason);
  }
}

function serialOf({ key }: Entity): Field | undefined {
  return key.find(({ generated }) => generated === "serial");
}

function withNulls(cells: StoredValues, fields: readonly Field[]): StoredValues {
  const changed = new Map(cells);
  for (const { column } of fields) changed.set(column, null);
  return changed;
}
