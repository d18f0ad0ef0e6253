import type { Entity, Link } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import { type Reason, StepFailure } from "../../core/store/failure.ts";
import type { Write } from "../../core/store/store.ts";
import { cellOf, type Cells, cellsOf, type Stored } from "./table.ts";
import type { Tables } from "./tables.ts";

const columnsOf = (fields: readonly Field[]): string[] => fields.map(({ column }) => column);

/** The changes of one write, held to the constraints. As in SQL, foreign keys are tested only at its end. */
export class Changes {
  readonly #tables: Tables;
  readonly #step: Write;
  /** Rows whose foreign key must name a row at the end, unless they are gone by then. */
  readonly #referring: [Link, Stored][] = [];

  constructor(tables: Tables, step: Write) {
    this.#tables = tables;
    this.#step = step;
  }

  add(entity: Entity, cells: Cells): Stored {
    const row = { cells: this.#withSerial(entity, cells) };
    this.#tables.add(entity, row);
    this.#admit(entity, row);
    return row;
  }

  change(entity: Entity, row: Stored, cells: Cells): Stored {
    for (const { link } of this.#tables.foreignKeysTo(entity)) {
      if (link.to.every((field) => cellOf(row, field) === cellOf({ cells }, field))) continue;
      for (const other of this.#tables.follow(link.reverse, row)) this.#referring.push([link, other]);
    }
    this.#tables.change(entity, row, cells);
    this.#admit(entity, row);
    return row;
  }

  /** Removes rows, and does to those that refer to them what their foreign keys say. */
  delete(first: Entity, rows: readonly Stored[]): void {
    const tables = this.#tables;
    // It grows as the cascade goes on, which as a recursion could overflow the stack.
    const doomed = new Map(rows.map((row) => [row, first]));
    for (const [row, entity] of doomed) {
      tables.delete(entity, row);
      for (const { link, onDelete } of tables.foreignKeysTo(entity)) {
        for (const other of [...tables.follow(link.reverse, row)]) {
          if (onDelete === "cascade") doomed.set(other, link.source);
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

  #withSerial(entity: Entity, cells: Cells): Cells {
    const key = serialOf(entity);
    if (!key || cellOf({ cells }, key) !== null) return cells;
    const next = this.#tables.of(entity).serial + 1;
    if (!Number.isSafeInteger(next)) this.#fail({ type: "value", why: `${entity.name} has used up its ids` });
    return new Map(cells).set(key.column, next);
  }

  /** Tests a row that has just been written. */
  #admit(entity: Entity, row: Stored): void {
    for (const field of entity.fields.values()) {
      if (!field.nullable && cellOf(row, field) === null) this.#fail({ type: "not-null", columns: [field.column] });
    }
    const table = this.#tables.of(entity);
    for (const { fields, unique } of [{ fields: entity.key, unique: true }, ...entity.indexes]) {
      if (!unique || table.find(fields, cellsOf(row, fields)).size <= 1) continue;
      this.#fail({ type: "unique", columns: columnsOf(fields) });
    }
    for (const { link } of entity.foreignKeys) this.#referring.push([link, row]);
    const key = serialOf(entity);
    if (key) this.#tables.passSerial(entity, cellOf(row, key) as number);
  }

  #fail(reason: Reason): never {
    throw new StepFailure(this.#step, reason);
  }
}

function serialOf({ key }: Entity): Field | undefined {
  return key.find(({ generated }) => generated === "serial");
}

function withNulls(cells: Cells, fields: readonly Field[]): Cells {
  const changed = new Map(cells);
  for (const { column } of fields) changed.set(column, null);
  return changed;
}
