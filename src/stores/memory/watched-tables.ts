import type { Entity } from "../../core/model/entity.ts";
import type { MemoryRow, StoredValues } from "./table.ts";
import { MemoryTables } from "./tables.ts";

/** One row's part in a write. A new row has no `before`, and a deleted one no `after`. */
export interface WrittenRow {
  readonly entity: Entity;
  readonly before?: StoredValues;
  readonly after?: StoredValues;
}

/** What is told of a store's writes, as triggers would be. */
export interface TableWatcher {
  committed(writes: readonly WrittenRow[]): void;
  cleared(): void;
}

/** Tables that report each commit's rows, in the order in which they were written. */
export class WatchedTables extends MemoryTables {
  watcher: TableWatcher | undefined;
  readonly #written: WrittenRow[] = [];

  override add(entity: Entity, row: MemoryRow): void {
    super.add(entity, row);
    if (this.watcher) this.#written.push({ entity, after: row.cells });
  }

  override delete(entity: Entity, row: MemoryRow): void {
    super.delete(entity, row);
    if (this.watcher) this.#written.push({ entity, before: row.cells });
  }

  override change(entity: Entity, row: MemoryRow, cells: StoredValues): void {
    if (this.watcher) this.#written.push({ entity, before: row.cells, after: cells });
    super.change(entity, row, cells);
  }

  override savepoint(): () => void {
    const [undo, kept] = [super.savepoint(), this.#written.length];
    return () => {
      undo();
      this.#written.splice(kept);
    };
  }

  override commit(): void {
    super.commit();
    this.watcher?.committed(this.#written.splice(0));
  }

  override clear(): void {
    super.clear();
    this.#written.length = 0;
    this.watcher?.cleared();
  }
}
