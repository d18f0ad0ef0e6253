import type { Runtime } from "../../../core/operations/access/caller.ts";
import type { LogEntry, LoggedModel, RowImage } from "../log/change.ts";

/** What one attempt to deliver a change is given. */
export interface SendContext {
  /** A Worker's bindings. */
  // deno-lint-ignore no-explicit-any
  readonly env: any;
  /** Aborts when the attempt has run out of time. */
  readonly signal: AbortSignal;
}

/** A handler or an endpoint. It gets the entries of its models one at a time, in order. */
export interface Consumer {
  /** The name under which its progress is stored. */
  readonly name: string;
  readonly models: readonly LoggedModel[];
  /** Throws if the entry should be sent again. */
  send(entry: LogEntry, context: SendContext): Promise<unknown>;
}

/** A failed attempt, which may say how many seconds to wait at least. After `Infinity`, only a call of `retry` helps. */
export class DeliveryError extends Error {
  readonly retryAfter: number;

  constructor(message: string, retryAfter = 0) {
    super(message);
    this.retryAfter = retryAfter;
  }
}

/** What a write did to a row. */
export type ChangeAction = "create" | "update" | "delete" | "truncate";

/** Names an entry in every attempt. The time keeps it apart from those of a database that has been replaced. */
export function eventIdOf({ at, position }: LogEntry): string {
  return `msg_${at.toString(36)}_${position.toString(36)}`;
}

/** Whether an image is of a row that exists and is not soft-deleted. */
export function isPresent({ configs }: Runtime, { entity }: LoggedModel, image: RowImage | undefined): boolean {
  const deletedAt = configs.get(entity)?.deletedAt;
  return image !== undefined && (!deletedAt || (image.cells.get(deletedAt.column) ?? null) === null);
}

/** A soft delete counts as a delete, and a restore as a create. */
export function actionOf(runtime: Runtime, { model, before, after }: LogEntry): ChangeAction {
  if (!before) return after ? "create" : "truncate";
  if (!after) return "delete";
  const [was, is] = [isPresent(runtime, model, before), isPresent(runtime, model, after)];
  return was === is ? "update" : is ? "create" : "delete";
}
