/** How often a loop looks for the writes of other processes, and for retries that are due. */
const POLL_MILLISECONDS = 1000;
/** The longest pause while the database keeps failing. */
const MAX_PAUSE_MILLISECONDS = 30_000;
/** A write starts a round after this long, so that the response goes first and a burst shares the round. */
const WAKE_MILLISECONDS = 5;

/**
 * Runs a task again and again in the background. It never keeps a process from ending. The task runs in the
 * asynchronous context in which the loop was made, so it cannot join the transaction of a write that wakes it.
 */
export class BackgroundLoop {
  #isStopped = false;
  #isWoken = false;
  /** Shortens the present pause. */
  #resumeIn: ((milliseconds: number) => void) | undefined;

  /** The task says whether it has more to do at once. */
  constructor(task: () => Promise<boolean>, onError: (error: unknown) => void) {
    this.#run(task, onError);
  }

  wake(): void {
    if (!this.#isWoken) this.#resumeIn?.(WAKE_MILLISECONDS);
    this.#isWoken = true;
  }

  stop(): void {
    this.#isStopped = true;
    this.#resumeIn?.(-1);
  }

  async #run(task: () => Promise<boolean>, onError: (error: unknown) => void): Promise<void> {
    for (let failures = 0; !this.#isStopped;) {
      const pause = Math.min(POLL_MILLISECONDS * 2 ** failures, MAX_PAUSE_MILLISECONDS);
      await this.#pause(this.#isWoken && failures === 0 ? WAKE_MILLISECONDS : pause);
      if (this.#isStopped) return;
      this.#isWoken = false;
      try {
        if (await task()) this.#isWoken = true;
        failures = 0;
      } catch (error) {
        failures++;
        // It counts as woken, so that no write can shorten the next pause.
        this.#isWoken = true;
        onError(error);
      }
    }
  }

  async #pause(milliseconds: number): Promise<void> {
    await new Promise<void>((resolve) => {
      let timer: ReturnType<typeof setTimeout> | undefined;
      this.#resumeIn = (delay) => {
        clearTimeout(timer);
        if (delay < 0) return resolve();
        timer = setTimeout(resolve, delay);
        // In older versions of Deno a timer is a number.
        if (typeof timer === "number") Reflect.get(globalThis, "Deno")?.unrefTimer(timer);
        else Object(timer).unref?.();
      };
      this.#resumeIn(milliseconds);
    });
    this.#resumeIn = undefined;
  }
}
