import { ServiceUnavailableError } from "../core/support/errors.ts";

/** How long to wait for a connection. */
const WAIT_MILLISECONDS = 30_000;

/** Lets one holder at a time use a connection, in the order in which they asked. */
export class Lock {
  #held = false;
  readonly #waiting = new Set<() => void>();

  /** Takes the lock. It returns a promise only if it has to wait. */
  take(): Promise<void> | undefined {
    if (!this.#held) return void (this.#held = true);
    return new Promise((resolve, reject) => {
      const wake = (): void => resolve(clearTimeout(timer));
      const timer = setTimeout(() => {
        this.#waiting.delete(wake);
        const cause = new Error(
          "A transaction holds the only connection. Within one, use its own handle and no other.",
        );
        reject(new ServiceUnavailableError("The database is busy", { cause }));
      }, WAIT_MILLISECONDS);
      this.#waiting.add(wake);
    });
  }

  /** Releases the lock for a while, and then takes it again with no time limit. */
  async yieldFor(milliseconds: number): Promise<void> {
    this.release();
    await new Promise((resolve) => setTimeout(resolve, milliseconds));
    if (this.#held) await new Promise<void>((wake) => this.#waiting.add(wake));
    this.#held = true;
  }

  release(): void {
    const [next] = this.#waiting;
    this.#held = this.#waiting.delete(next);
    next?.();
  }
}
