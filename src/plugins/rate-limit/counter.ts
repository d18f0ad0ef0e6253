import { BoundedCache } from "../../core/support/bounded-cache.ts";
import type { Quota } from "./options.ts";

/** Requests to add to one caller's count. */
export interface Charge {
  /** A hash of the quota and the caller. */
  readonly id: string;
  readonly requests: number;
  readonly quota: Quota;
  readonly env: unknown;
}

/** Where a caller stands after a charge. */
export interface Usage {
  readonly isAllowed: boolean;
  /** The requests that are left, if the counter can tell. */
  readonly remaining?: number;
  /** Seconds until the count starts again, or at most until then. */
  readonly reset: number;
}

/** Adds a charge to a count. */
export type Counter = (charge: Charge) => Usage | Promise<Usage>;

/** A caller's requests in the present period. */
export interface PeriodCount {
  count: number;
  resetsAt: Date;
}

/** At about 300 bytes each. Beyond this many, the counts of callers who have not come back are forgotten. */
const MAX_CALLERS = 100_000;

/** What a count means under a quota. */
export function usageOf({ count, resetsAt }: PeriodCount, { limit }: Quota): Usage {
  const reset = Math.max(1, Math.ceil((resetsAt.getTime() - Date.now()) / 1000));
  return { isAllowed: count <= limit, remaining: Math.max(0, limit - count), reset };
}

/** The count with which a charge starts a period. */
export function newPeriod({ requests, quota }: Charge): PeriodCount {
  return { count: requests, resetsAt: new Date(Date.now() + quota.window * 1000) };
}

/** Counts in the memory of this process. */
export function memoryCounter(): Counter {
  const counts = new BoundedCache<string, PeriodCount>(MAX_CALLERS);
  return (charge) => {
    const found = counts.get(charge.id);
    if (!found) return usageOf(counts.add(charge.id, newPeriod(charge)), charge.quota);
    if (found.resetsAt.getTime() > Date.now()) found.count += charge.requests;
    else Object.assign(found, newPeriod(charge));
    return usageOf(found, charge.quota);
  };
}

/** Counts in a Worker's rate limiting binding, which says only whether a request may pass. */
export function bindingCounter(name: string): Counter {
  return async ({ id, requests, quota, env }) => {
    const binding: { limit?(options: { key: string }): Promise<{ success: boolean }> } = Object(Object(env)[name]);
    if (!binding.limit) {
      throw new TypeError(`env.${name} is not a rate limiting binding; add it to the Worker's ratelimits`);
    }
    let isAllowed = true;
    for (let i = 0; i < requests && isAllowed; i++) isAllowed = (await binding.limit({ key: id })).success;
    return { isAllowed, reset: quota.window };
  };
}
