import type { DeliveryProgress, ProgressTable } from "./progress.ts";

/** A lease is renewed this many times within its length. */
const RENEWALS = 4;

/** One process's right to send to a consumer. If the process dies, the lease runs out and another takes over. */
export class DeliveryLease {
  /** The consumer's row, with the progress that has not been stored yet. */
  progress: DeliveryProgress;
  #isLost = false;
  #renewedAt = -Infinity;
  readonly #table: ProgressTable;
  readonly #env: unknown;
  readonly #milliseconds: number;

  /** The first call of `renew` takes the lease. */
  constructor(table: ProgressTable, env: unknown, row: DeliveryProgress, seconds: number) {
    this.#table = table;
    this.#env = env;
    this.progress = row;
    this.#milliseconds = seconds * 1000;
  }

  /** The milliseconds until it should be renewed. */
  get timeToRenewal(): number {
    return this.#renewedAt + this.#milliseconds / RENEWALS - Date.now();
  }

  /** Notes progress, which the next renewal or the release stores. */
  note(changes: Partial<DeliveryProgress>): void {
    this.progress = { ...this.progress, ...changes };
  }

  /** Extends the lease if that is due, and says whether this process has it. */
  async renew(): Promise<boolean> {
    if (this.timeToRenewal <= 0) {
      this.#renewedAt = Date.now();
      await this.#save(new Date(this.#renewedAt + this.#milliseconds));
    }
    return !this.#isLost;
  }

  /** Gives the row as it is now stored, or nothing if the lease was lost. */
  async release(): Promise<DeliveryProgress | undefined> {
    await this.#save(null);
    return this.#isLost ? undefined : this.progress;
  }

  async #save(leasedUntil: Date | null): Promise<void> {
    const saved = !this.#isLost && await this.#table.update(this.#env, this.progress, { leasedUntil });
    if (saved) this.progress = saved;
    else this.#isLost = true;
  }
}
