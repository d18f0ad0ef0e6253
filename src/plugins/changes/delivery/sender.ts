import { messageOf } from "../../../core/support/errors.ts";
import { type LogEntry, type LogPage, PrunedError } from "../log/change.ts";
import type { ChangeLog } from "../log/change-log.ts";
import { type Consumer, DeliveryError } from "./consumer.ts";
import { DeliveryLease } from "./lease.ts";
import type { DeliveryOptions } from "./options.ts";
import { type DeliveryProgress, NOT_FAILING, type ProgressTable } from "./progress.ts";

/** What a round of deliveries has done. */
export interface DeliveryRound {
  readonly delivered: number;
  /** The handlers and endpoints whose attempt failed. */
  readonly failed: number;
  /** Whether the round ended at its size, so that another may have more to do. */
  readonly more: boolean;
}

/** What the senders of one API share. */
export interface SenderParts {
  readonly log: ChangeLog;
  readonly table: ProgressTable;
  readonly options: Required<Pick<DeliveryOptions, "timeout" | "retryDelay" | "maxRetryDelay" | "lease">>;
  isClosed(): boolean;
  logError(message: string, cause: unknown): void;
}

const PAGE_SIZE = 100;
const MAX_ERROR_LENGTH = 500;

/** Sends one consumer its entries. It keeps no state, so any process can run the next round. */
export class Sender {
  readonly consumer: Consumer;
  readonly #parts: SenderParts;

  constructor(consumer: Consumer, parts: SenderParts) {
    this.consumer = consumer;
    this.#parts = parts;
  }

  /** Sends up to `size` entries, unless another process is sending or a retry is not yet due. */
  async round(env: unknown, stored: DeliveryProgress, size: number): Promise<DeliveryRound> {
    const { table, options, isClosed } = this.#parts;
    let [row, delivered]: [DeliveryProgress | undefined, number] = [stored, 0];
    // It reads again after each release, since a process that saw the lease has left its own writes to this one.
    while (row && isDue(row) && !isClosed() && delivered < size) {
      const { entries, position } = await this.read(env, row.position, Math.min(PAGE_SIZE, size - delivered));
      if (entries.length === 0) {
        if (position !== row.position) await table.update(env, row, { position, ...NOT_FAILING });
        break;
      }
      const lease: DeliveryLease = new DeliveryLease(table, env, row, options.lease);
      for (const entry of entries) {
        if (isClosed() || !await lease.renew()) break;
        const failure = await this.#attempt(entry, env, lease);
        if (failure) {
          lease.note(this.#afterFailure(lease.progress, failure.error));
          await lease.release();
          return { delivered, failed: 1, more: false };
        }
        delivered++;
        lease.note({ position: entry === entries.at(-1) ? position : entry.position, ...NOT_FAILING });
      }
      row = await lease.release();
    }
    return { delivered, failed: 0, more: delivered === size };
  }

  /** The consumer's next entries. Only a process that does not know of it can have pruned some. */
  async read(env: unknown, after: number, limit: number): Promise<LogPage> {
    const { log, logError } = this.#parts;
    const { name, models } = this.consumer;
    try {
      return await log.read(env, after, { models, limit });
    } catch (error) {
      if (!(error instanceof PrunedError)) throw error;
      logError(`${name} may have missed changes`, "the log was pruned past them; it goes on with the oldest one left");
      return await log.read(env, await log.positionBefore(env, 0), { models, limit });
    }
  }

  /** Sends one entry within the time limit, and keeps the lease meanwhile. Gives nothing if it was delivered. */
  async #attempt(entry: LogEntry, env: unknown, lease: DeliveryLease): Promise<{ error: unknown } | undefined> {
    const { timeout } = this.#parts.options;
    const controller = new AbortController();
    const deadline = Date.now() + timeout * 1000;
    const sending = this.consumer.send(entry, { env, signal: controller.signal })
      .then(() => undefined, (error) => ({ error }));
    try {
      while (Date.now() < deadline) {
        const outcome = await within(Math.min(deadline - Date.now(), lease.timeToRenewal), sending);
        if (outcome !== "pending") return outcome;
        await lease.renew();
      }
    } catch (error) {
      controller.abort(error);
      throw error;
    }
    const error = new DeliveryError(`It did not finish within ${timeout} s`);
    controller.abort(error);
    return { error };
  }

  #afterFailure(row: DeliveryProgress, error: unknown): Partial<DeliveryProgress> {
    const { options: { retryDelay, maxRetryDelay }, logError } = this.#parts;
    const attempts = row.attempts + 1;
    // The jitter keeps the consumers of one server from all coming back together.
    const backoff = Math.min(retryDelay * 2 ** row.attempts, maxRetryDelay) * (1 - Math.random() / 5);
    const delay = Math.max(backoff, error instanceof DeliveryError ? error.retryAfter : 0);
    logError(
      `Attempt ${attempts} to deliver a change to ${row.name} failed`,
      error instanceof DeliveryError ? error.message : error,
    );
    return {
      attempts,
      failingSince: row.failingSince ?? new Date(),
      retryAt: delay < Infinity ? new Date(Date.now() + delay * 1000) : null,
      error: storableText(error),
    };
  }
}

/** Whether a process is sending to a consumer. */
export function isLeased({ leasedUntil }: DeliveryProgress): boolean {
  return leasedUntil !== null && leasedUntil.getTime() > Date.now();
}

function isDue(row: DeliveryProgress): boolean {
  return !isLeased(row) && (row.attempts === 0 || (row.retryAt !== null && row.retryAt.getTime() <= Date.now()));
}

/** A handler may throw anything, and no database takes a NUL or half of a surrogate pair. */
function storableText(error: unknown): string {
  try {
    return messageOf(error).slice(0, MAX_ERROR_LENGTH).replaceAll("\0", "\ufffd").toWellFormed();
  } catch {
    return "An error that cannot be read";
  }
}

async function within<Result>(milliseconds: number, promise: Promise<Result>): Promise<Result | "pending"> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const timeout = new Promise<"pending">((resolve) => timer = setTimeout(() => resolve("pending"), milliseconds));
  return await Promise.race([promise, timeout]).finally(() => clearTimeout(timer));
}
