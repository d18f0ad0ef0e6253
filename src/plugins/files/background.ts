import type { FetchHandler } from "../../core/http/handler.ts";

/** Runs a task after a request that changed something, at most once in a while, and off that request's path. */
export class OccasionalTask {
  readonly #milliseconds: number;
  readonly #task: (env: unknown) => Promise<void>;
  readonly #running = new Set<Promise<void>>();
  #dueAt = 0;

  /** The task must not reject. */
  constructor(seconds: number, task: (env: unknown) => Promise<void>) {
    this.#milliseconds = seconds * 1000;
    this.#task = task;
  }

  /** Wraps a handler. No timer is used, as a Worker has none between requests. */
  wrap(next: FetchHandler): FetchHandler {
    return (request, env, ctx) => {
      const answer = next(request, env, ctx);
      if (["GET", "HEAD", "OPTIONS"].includes(request.method) || Date.now() < this.#dueAt) return answer;
      return answer.then((response) => {
        if (response.ok && Date.now() >= this.#dueAt) this.#start(env, ctx);
        return response;
      });
    };
  }

  /** Waits for the runs that have started, and starts no more. */
  async close(): Promise<void> {
    this.#dueAt = Infinity;
    await Promise.all(this.#running);
  }

  #start(env: unknown, ctx: unknown): void {
    this.#dueAt = Date.now() + this.#milliseconds;
    const run = this.#task(env).finally(() => this.#running.delete(run));
    this.#running.add(run);
    Object(ctx).waitUntil?.(run);
  }
}
