import type { Plain } from "../../../core/model/field-type.ts";
import type { StoredValues } from "../../../stores/memory/table.ts";
import type { TableWatcher, WatchedTables, WrittenRow } from "../../../stores/memory/watched-tables.ts";
import {
  agreeIn,
  identifyingFields,
  type LogEntry,
  type LoggedModel,
  type LogPage,
  type LogStorage,
  PrunedError,
  type RowImage,
  valuesIn,
} from "./change.ts";
import { readActor } from "./sql-storage.ts";
import { ACTOR_TABLE } from "./tables.ts";

/** The log of a memory store, which all APIs over that store share. */
export class MemoryStorage implements LogStorage, TableWatcher {
  readonly #models = new Map<string, LoggedModel>();
  readonly #entries: LogEntry[] = [];
  /** The position of the last entry that has been pruned. */
  #pruned = 0;

  /** Starts to log some models of a store. */
  static of(tables: WatchedTables, models: Iterable<LoggedModel>): MemoryStorage {
    const storage = tables.watcher instanceof MemoryStorage ? tables.watcher : new MemoryStorage();
    for (const model of models) storage.#models.set(model.entity.table, model);
    return tables.watcher = storage;
  }

  get #head(): number {
    return this.#pruned + this.#entries.length;
  }

  committed(writes: readonly WrittenRow[]): void {
    let by: LogEntry["by"] = null;
    for (const write of writes) {
      if (write.entity.table === ACTOR_TABLE) by = readActor(write.after?.get("actor"));
      const model = this.#models.get(write.entity.table);
      if (!model) continue;
      const [before, after] = [imageOf(model, write.before), imageOf(model, write.after)];
      if (before && after && agreeIn(before, after, model.fields)) continue;
      this.#entries.push({ position: this.#head + 1, model, at: Date.now(), by, before, after });
    }
  }

  cleared(): void {
    this.#pruned = this.#head + 1;
    this.#entries.length = 0;
  }

  head(): Promise<number> {
    return Promise.resolve(this.#head);
  }

  positionBefore(time: number): Promise<number> {
    return Promise.resolve(this.#entries.findLast(({ at }) => at < time)?.position ?? this.#pruned);
  }

  read(after: number, models: readonly LoggedModel[], limit: number): Promise<LogPage> {
    if (after < this.#pruned || after > this.#head) return Promise.reject(new PrunedError());
    const entries: LogEntry[] = [];
    for (let i = after - this.#pruned; i < this.#entries.length && entries.length < limit; i++) {
      const entry = this.#entries[i];
      const model = models.find(({ entity }) => entity.table === entry.model.entity.table);
      if (model) entries.push({ ...entry, model });
    }
    return Promise.resolve(this.#pageOf(entries, limit));
  }

  history(model: LoggedModel, key: readonly Plain[], after: number, limit: number): Promise<LogPage> {
    const entries = this.#entriesOf(model, key);
    const fields = identifyingFields(model.entity);
    const start = entries.findLastIndex(({ before, after }) => !before || (after && !agreeIn(before, after, fields)));
    const wanted = entries.filter(({ position }, i) => i >= start && position > after);
    return Promise.resolve(this.#pageOf(wanted.slice(0, limit), limit));
  }

  latest(model: LoggedModel, key: readonly Plain[]): Promise<LogEntry | undefined> {
    return Promise.resolve(this.#entriesOf(model, key).at(-1));
  }

  prune(time: number, upTo: number, limit: number): Promise<number> {
    const oldest = this.#entries.slice(0, limit);
    const firstKept = oldest.findIndex(({ at, position }) => at >= time || position > upTo);
    const { length } = this.#entries.splice(0, firstKept < 0 ? limit : firstKept);
    this.#pruned += length;
    return Promise.resolve(length);
  }

  #entriesOf(model: LoggedModel, key: readonly Plain[]): LogEntry[] {
    const [fields, wanted] = [identifyingFields(model.entity), JSON.stringify(key)];
    return this.#entries.flatMap((entry) => {
      const image = entry.model.entity.table === model.entity.table && (entry.after ?? entry.before);
      return image && JSON.stringify(valuesIn(image, fields)) === wanted ? { ...entry, model } : [];
    });
  }

  #pageOf(entries: readonly LogEntry[], limit: number): LogPage {
    const more = entries.length === limit;
    return { entries, more, position: more ? entries[limit - 1].position : this.#head };
  }
}

function imageOf({ fields }: LoggedModel, values: StoredValues | undefined): RowImage | undefined {
  return values && { cells: new Map(fields.map(({ column }) => [column, values.get(column) ?? null])) };
}
