import type { Context, HookContext } from "./context.ts";

/** Runs around one all-or-nothing write. It goes on by calling `next` once, and gives that result or its own. */
export type AroundWrite = (write: WriteContext, next: () => Promise<unknown>) => Promise<unknown>;

/** The HTTP request behind a write, in the default style. */
export interface WriteRequest {
  readonly method: string;
  readonly path: string;
  /** The query string, without its `?`. */
  readonly search: string;
  header(name: string): string | null;
  body(): Promise<unknown>;
  /** Headers to add to the response. */
  responseHeaders(): Headers;
}

/** A write that has not begun. Its methods must be called before `next`. */
export interface WriteContext {
  readonly context: Context;
  /** It is `undefined` where the application's own code writes. The result is then that call's, and not a reply. */
  readonly request: WriteRequest | undefined;
  /** Whether its commit has happened. An error that `next` throws after that has undone nothing. */
  readonly committed: boolean;
  /** Adds trusted writes, which go first, and succeed or fail with the rest. */
  add(list: (batch: HookContext["batch"]) => void): void;
  /**
   * Runs a task within the transaction, after the write's steps. `result` is `undefined` where a hook or middleware may
   * yet change it. On a database without transactions the task does not run.
   */
  beforeCommit(task: (result: unknown) => unknown): void;
  /** Runs a task once the write is durable. Its failure is logged, and does not fail the write. */
  afterCommit(task: () => unknown): void;
  /** Says that the result will be copied, as it is to be stored. The write may then load an eighth of `loadedBytes`. */
  reserveCopies(): void;
  /** Writes an error to the API's log, with the id of the request. */
  logError(message: string, cause: unknown): void;
}
