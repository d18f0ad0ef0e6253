import { ServiceUnavailableError } from "../support/errors.ts";

/** How long to wait for a connection. */
export const WAIT_MILLISECONDS = 30_000;

/** Lets one holder at a time use a connection, in the order in which they asked. */
export class Lock {
  #held = false;
  readonly #waiting = new Set<() => void>();

  /** Gives no promise when the lock was free. */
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

  release(): void {
    const [next] = this.#waiting;
    this.#held = this.#waiting.delete(next);
    next?.();
  }
}
