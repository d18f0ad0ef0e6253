import type { Entity, ForeignKey, Link, Sequence } from "../../core/model/entity.ts";
import { cellOf, cellsOf, type MemoryRow, MemoryTable, type StoredValues } from "./table.ts";

const nameOf = ({ schema = "", table }: Entity): string => `${schema}\0${table}`;

/** All tables of a store, with an undo log. They are found by name, so several APIs can share them. */
export class MemoryTables {
  readonly #tables = new Map<string, MemoryTable>();
  /** By the table that they refer to, and then by their own columns. */
  readonly #foreignKeys = new Map<string, Map<string, ForeignKey>>();
  #undo: (() => void)[] = [];

  /** Registers an API's foreign keys, which a delete must follow backwards. */
  declare(entities: readonly Entity[]): void {
    for (const foreignKey of entities.flatMap(({ foreignKeys }) => foreignKeys)) {
      const { source, from, target } = foreignKey.link;
      const known = this.#foreignKeys.get(nameOf(target)) ?? new Map<string, ForeignKey>();
      known.set(JSON.stringify([nameOf(source), ...from.map(({ column }) => column)]), foreignKey);
      this.#foreignKeys.set(nameOf(target), known);
    }
  }

  foreignKeysTo(entity: Entity): Iterable<ForeignKey> {
    return this.#foreignKeys.get(nameOf(entity))?.values() ?? [];
  }

  of(entity: Entity): MemoryTable {
    const name = nameOf(entity);
    let table = this.#tables.get(name);
    if (!table) this.#tables.set(name, table = new MemoryTable());
    return table;
  }

  /** The rows that a link leads to from a row. */
  follow(link: Link, row: MemoryRow): ReadonlySet<MemoryRow> {
    return this.of(link.target).find(link.to, cellsOf(row, link.from));
  }

  /** The same for any link. From a list of ids, it gives a row for each item that has one, in their order. */
  followAll(link: Link, row: MemoryRow): Iterable<MemoryRow> {
    if (!link.listOwner) return this.follow(link, row);
    const list = cellOf(row, link.from[0]);
    return (Array.isArray(list) ? list : []).flatMap((id) => [...this.of(link.target).find(link.to, [id])]);
  }

  add(entity: Entity, row: MemoryRow): void {
    const table = this.of(entity);
    table.add(row);
    this.#undo.push(() => table.delete(row));
  }

  delete(entity: Entity, row: MemoryRow): void {
    const table = this.of(entity);
    table.delete(row);
    this.#undo.push(() => table.add(row));
  }

  change(entity: Entity, row: MemoryRow, cells: StoredValues): void {
    const table = this.of(entity);
    const before = row.cells;
    table.change(row, cells);
    this.#undo.push(() => table.change(row, before));
  }

  /** Keeps a table from giving out this serial key, or a lower one. */
  advanceSerial(entity: Entity, key: number): void {
    const table = this.of(entity);
    const before = table.serial;
    table.serial = Math.max(before, key);
    this.#undo.push(() => table.serial = before);
  }

  /** Uses up a row's own number in a sequence, or else the next one of its group, and returns it. */
  takeNumber(entity: Entity, { field, per }: Sequence, row: MemoryRow): number {
    const table = this.of(entity);
    const group = per ? [cellOf(row, per)] : [];
    const name = JSON.stringify([field.column, ...group]);
    const known = table.counters.get(name);
    const last = known ?? [...per ? table.find([per], group) : table.rows]
      .reduce((greatest, other) => Math.max(greatest, Number(cellOf(other, field))), 0);
    const number = Number(cellOf(row, field) ?? last + 1);
    table.counters.set(name, Math.max(last, number));
    this.#undo.push(() => table.counters.set(name, last));
    return number;
  }

  /** Gives the function that undoes all changes from now on. */
  savepoint(): () => void {
    const kept = this.#undo.length;
    return () => {
      for (const undo of this.#undo.splice(kept).reverse()) undo();
    };
  }

  /** Makes the changes so far final. */
  commit(): void {
    this.#undo = [];
  }

  /** Starts with new tables. An open transaction that is then undone changes only the old ones. */
  clear(): void {
    this.#tables.clear();
  }
}
