import { BoundedCache } from "../../../core/support/bounded-cache.ts";
import { type LogEntry, type LoggedModel, type LogPage, PrunedError } from "../log/change.ts";
import { type ChangeLog, PAGE_SIZE } from "../log/change-log.ts";
import type { LogSource } from "./read-feed.ts";
import { imagesOf } from "./related-changes.ts";

/** How many characters of recent entries are kept for the streams that have yet to take them. */
const BUFFER_SIZE = 8_000_000;

/** What a tail is made of. */
export interface TailOptions {
  readonly log: ChangeLog;
  readonly env: unknown;
  readonly pollMilliseconds: number;
  onError(error: unknown): void;
}

/** Follows the end of the log for any number of streams, with one query. A stream that falls behind reads for itself. */
export class Tail implements LogSource {
  /** The encrypted positions of recent entries. Encryption would otherwise be most of a stream's work. */
  readonly steps: BoundedCache<number, Promise<string>> = new BoundedCache(PAGE_SIZE);
  /** How often the log has been read. */
  queries = 0;
  /** The last position that it has seen, or -1 while it knows none. */
  head = -1;
  readonly #options: TailOptions;
  /** All entries after `#start`. */
  #buffer: { readonly entry: LogEntry; readonly size: number }[] = [];
  #start = -1;
  #size = 0;
  readonly #lastWrites = new Map<LoggedModel, number>();
  readonly #waiting = new Set<() => void>();
  #running: Promise<unknown> = Promise.resolve();
  #queued: Promise<boolean> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isFailing = false;
  #isStopped = false;

  constructor(options: TailOptions) {
    this.#options = options;
  }

  /** Reads what is new, with a query that starts after this call. Gives whether it has reached the end. */
  poll(): Promise<boolean> {
    return this.#queued ??= this.#running = this.#running.then(() => {
      this.#queued = undefined;
      return this.#pollNow();
    }) as Promise<boolean>;
  }

  /** Stops polling, and waits for the last query. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    await this.#running;
  }

  /** Calls a function after each poll, whether or not it found anything. Gives the function that undoes this. */
  onPoll(listener: () => void): () => void {
    this.#waiting.add(listener);
    return () => void this.#waiting.delete(listener);
  }

  /** Whether any model but one has been written after a position. */
  hasOtherWrites(model: LoggedModel, after: number): boolean {
    return [...this.#lastWrites].some(([other, position]) => other !== model && position > after);
  }

  read(after: number, models: readonly LoggedModel[]): Promise<LogPage> {
    if (after < this.#start || after > this.head) return this.#readLog(after, models);
    const first = this.#buffer.findLastIndex(({ entry }) => entry.position <= after) + 1;
    const entries = this.#buffer.slice(first).map(({ entry }) => entry).filter(({ model }) => models.includes(model));
    return Promise.resolve({ entries, position: this.head, more: false });
  }

  async readLatest(after: number, models: readonly LoggedModel[]): Promise<LogPage> {
    return await (await this.poll() ? this.read(after, models) : this.#readLog(after, models));
  }

  #readLog(after: number, models?: readonly LoggedModel[]): Promise<LogPage> {
    this.queries++;
    return this.#options.log.read(this.#options.env, after, { models });
  }

  async #pollNow(): Promise<boolean> {
    if (this.#isStopped) return false;
    const { log, env, pollMilliseconds, onError } = this.#options;
    const known = this.head;
    let more = false;
    clearTimeout(this.#timer);
    try {
      if (known < 0) {
        this.queries++;
        this.#start = this.head = await log.head(env);
      } else {
        const page = await this.#readLog(known);
        this.#keep(page);
        more = page.more;
      }
      this.#isFailing = false;
    } catch (error) {
      if (error instanceof PrunedError) [this.head, this.#buffer, this.#size] = [-1, [], 0];
      else if (!this.#isFailing && !this.#isStopped) onError(error);
      this.#isFailing = true;
    }
    if (!this.#isStopped) this.#timer = setTimeout(() => this.poll(), more ? 0 : pollMilliseconds);
    for (const listener of this.#waiting) listener();
    return !more && !this.#isFailing;
  }

  #keep({ entries, position }: LogPage): void {
    for (const entry of entries) {
      const size = sizeOf(entry);
      this.#buffer.push({ entry, size });
      this.#size += size;
      this.#lastWrites.set(entry.model, entry.position);
    }
    this.head = position;
    let dropped = 0;
    while (this.#size > BUFFER_SIZE || this.#buffer.length - dropped > 2 * PAGE_SIZE) {
      const { entry, size } = this.#buffer[dropped++];
      this.#size -= size;
      this.#start = entry.position;
    }
    this.#buffer.splice(0, dropped);
  }
}

function sizeOf(entry: LogEntry): number {
  let size = 0;
  for (const value of imagesOf([entry]).flatMap(({ cells }) => [...cells.values()])) {
    size += (typeof value === "string" ? value : JSON.stringify(value)).length;
  }
  return size;
}
