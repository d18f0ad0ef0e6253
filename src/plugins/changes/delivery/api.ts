import { Caller } from "../../../core/operations/access/caller.ts";
import { isInTransaction } from "../../../core/operations/unit-of-work/unit-of-work.ts";
import type { ApiScope, Host } from "../../../core/plugin.ts";
import { A_BOOLEAN, ConfigErrors } from "../../../core/support/config-errors.ts";
import { actionOf, type ChangeAction, eventIdOf } from "./consumer.ts";
import type { Deliveries } from "./deliveries.ts";
import { type DeliveryProgress, NOT_FAILING } from "./progress.ts";
import { type DeliveryRound, isLeased, type Sender } from "./sender.ts";

/** How the deliveries to one handler or endpoint stand. */
export interface DeliveryStatus {
  /** `on:<model>` for a handler, and `webhook:<name>` for an endpoint. */
  readonly name: string;
  /** The oldest change that it has not had, or null if it is up to date. */
  readonly next: {
    readonly eventId: string;
    readonly model: string;
    readonly action: ChangeAction;
    readonly at: Date;
  } | null;
  /** Set if the last attempt at that change failed. Without a `retryAt`, it waits for `retry` or `skip`. */
  readonly failure: {
    readonly error: string;
    readonly attempts: number;
    readonly since: Date;
    readonly retryAt: Date | null;
  } | null;
}

/** The members of `api.changes` that are about `on` handlers and webhooks. */
export interface DeliveryApi {
  /** Runs one round of the deliveries that are due, as for a cron trigger. */
  deliver(): Promise<DeliveryRound>;
  /** How each handler and endpoint stands. */
  deliveries(): Promise<DeliveryStatus[]>;
  /** Makes a change that has failed due at once, and says whether there was one. */
  retry(name: string): Promise<boolean>;
  /** Gives up a change that has failed, and says whether there was one. With `all`, also every change behind it. */
  skip(name: string, options?: { readonly all?: boolean }): Promise<boolean>;
}

/** Makes those members for one set of a Worker's bindings. */
export function deliveryApi(host: Host, deliveries: Deliveries, { env, readOnlyReason }: ApiScope): DeliveryApi {
  const { runtime } = host.engine;
  const { table, log } = deliveries.parts;

  function requireUsable(): void {
    if (readOnlyReason) throw new TypeError(readOnlyReason);
    if (isInTransaction(new Caller(runtime, { env, trusted: true }))) {
      throw new TypeError("Deliveries cannot be used within a transaction, whose changes may yet be rolled back");
    }
  }

  async function statusOf(sender: Sender, row: DeliveryProgress): Promise<DeliveryStatus> {
    const { name, attempts, failingSince: since, retryAt, error } = row;
    const [entry] = (await sender.read(env, row.position, 1)).entries;
    return {
      name,
      next: entry
        ? {
          eventId: eventIdOf(entry),
          model: entry.model.name,
          action: actionOf(runtime, entry),
          at: new Date(entry.at),
        }
        : null,
      failure: since && error !== null ? { error, attempts, since, retryAt } : null,
    };
  }

  /** Changes the row of a consumer that is failing. It starts again if a round has changed that row meanwhile. */
  async function whileFailing(
    name: string,
    changesOf: (sender: Sender, row: DeliveryProgress) => Promise<Partial<DeliveryProgress> | undefined>,
  ): Promise<boolean> {
    requireUsable();
    for (let position: number | undefined;;) {
      const [[sender, row]] = await deliveries.progress(env, [deliveries.senderNamed(name)]);
      if (row.attempts === 0 || row.position !== (position ??= row.position)) return false;
      const changes = await changesOf(sender, row);
      if (changes && !await table.update(env, row, changes)) continue;
      deliveries.wake();
      return true;
    }
  }

  return {
    async deliver() {
      requireUsable();
      return await deliveries.deliver(env);
    },
    async deliveries() {
      requireUsable();
      return await Promise.all((await deliveries.progress(env)).map(([sender, row]) => statusOf(sender, row)));
    },
    // With a lease, it is being tried at this moment.
    retry: (name) =>
      whileFailing(name, (_, row) => Promise.resolve(isLeased(row) ? undefined : { retryAt: new Date() })),
    async skip(name, options = {}) {
      ConfigErrors.requireOptions("changes.skip", options, { all: A_BOOLEAN });
      return await whileFailing(name, async (sender, row) => {
        const position = options.all ? await log.head(env) : (await sender.read(env, row.position, 1)).position;
        return { position, leasedUntil: null, ...NOT_FAILING };
      });
    },
  };
}
