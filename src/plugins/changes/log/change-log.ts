// The change log, as the feed, the history and the deliveries use it. It guarantees:
//
// - An entry is written in the commit of its write, so there is one for each committed change to a logged field, and
//   none for a write that was rolled back.
// - Positions are whole numbers that rise in the order of the commits, and 0 comes before all. They are the same in
//   every process. Once `read` or `head` has given a position, no entry can appear at or before it, so a consumer that
//   reads on from `page.position` misses nothing and sees nothing twice.
// - `read` never skips pruned entries: it throws a `PrunedError`.
// - A listener of `onWrite` is called after each commit in this process that may have added entries. Writes through
//   `api.db` and those of other processes call nothing, so a consumer must also poll.
// - This API prunes no entry past the position that a function given to `holdBack` names.
//
// Entries hold hidden fields. No method may be called within a transaction.
import type { Entity } from "../../../core/model/entity.ts";
import type { IncomingRequest } from "../../../core/operations/access/caller.ts";
import type { LoggedModel, LogPage, LogStorage } from "./change.ts";

/** The most entries in one page, and in one step of pruning. */
export const PAGE_SIZE = 1000;

/** How often old entries are looked for, at most. */
const PRUNE_EVERY_MILLISECONDS = 60_000;

/** Gives the last position that a consumer no longer needs. */
export type PruningHold = (env: unknown) => number | Promise<number>;

/** Is told of a commit. `waitUntil` is that of a Worker's request. */
export type WriteListener = (env: unknown, waitUntil: IncomingRequest["waitUntil"]) => unknown;

/** The log of one API. `env` is a Worker's bindings, and means nothing elsewhere. */
export class ChangeLog {
  readonly models: ReadonlyMap<Entity, LoggedModel>;
  /** How long entries are kept. */
  readonly keepMilliseconds: number;
  readonly storage: (env: unknown) => LogStorage;
  readonly #listeners = new Set<WriteListener>();
  readonly #holds: PruningHold[] = [];
  #pruneAt = 0;

  constructor(models: ReadonlyMap<Entity, LoggedModel>, keepSeconds: number, storage: (env: unknown) => LogStorage) {
    this.models = models;
    this.keepMilliseconds = keepSeconds * 1000;
    this.storage = storage;
  }

  /** The position of the last committed entry. */
  head(env: unknown): Promise<number> {
    return this.storage(env).head();
  }

  /** The position of the last entry that is older than a time, or that has been pruned. */
  positionBefore(env: unknown, time: number): Promise<number> {
    return this.storage(env).positionBefore(time);
  }

  /** The entries after a position, in order: by default those of all logged models, up to {@link PAGE_SIZE}. */
  read(
    env: unknown,
    after: number,
    { models = [...this.models.values()], limit = PAGE_SIZE }: { models?: readonly LoggedModel[]; limit?: number } = {},
  ): Promise<LogPage> {
    return this.storage(env).read(after, models, limit);
  }

  /** Adds a listener, which must not throw. On Workers the write waits for it. Gives the function that removes it. */
  onWrite(listener: WriteListener): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Tells the listeners of a commit. */
  announceWrite(env: unknown, waitUntil: IncomingRequest["waitUntil"]): unknown[] {
    return Array.from(this.#listeners, (listener) => listener(env, waitUntil));
  }

  /** Keeps the entries that a consumer has yet to handle, however old they are. */
  holdBack(hold: PruningHold): void {
    this.#holds.push(hold);
  }

  /** Removes up to {@link PAGE_SIZE} expired entries, and gives their number. */
  async prune(env: unknown): Promise<number> {
    if (this.keepMilliseconds === Infinity) return 0;
    this.#pruneAt = Date.now() + Math.min(PRUNE_EVERY_MILLISECONDS, this.keepMilliseconds);
    const upTo = Math.min(...await Promise.all(this.#holds.map((hold) => hold(env))));
    const pruned = await this.storage(env).prune(Date.now() - this.keepMilliseconds, upTo, PAGE_SIZE);
    if (pruned === PAGE_SIZE) this.#pruneAt = 0;
    return pruned;
  }

  /** Whether it is time to prune again. */
  get isPruningDue(): boolean {
    return this.keepMilliseconds < Infinity && Date.now() >= this.#pruneAt;
  }
}
