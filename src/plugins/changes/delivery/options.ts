import { A_BOOLEAN, type OptionCheck } from "../../../core/support/config-errors.ts";

/** How changes are delivered to `on` handlers and webhooks. Times are in seconds. */
export interface DeliveryOptions {
  /** Whether this process delivers by itself. With `false`, only `api.changes.deliver()` does. The default is `true`. */
  readonly background?: boolean;
  /** The time limit of one attempt. The default is 15. */
  readonly timeout?: number;
  /**
   * The wait after the first failure. The default is 1. It doubles with each further failure, up to `maxRetryDelay`,
   * and is shortened by up to a fifth at random.
   */
  readonly retryDelay?: number;
  /** The default is 3,600. */
  readonly maxRetryDelay?: number;
  /** How long the other processes wait before they take over from one that has died. The default is 10. */
  readonly lease?: number;
  /** The most changes that one round gives to each handler or endpoint. The default is 1,000; on Workers all share 20. */
  readonly roundSize?: number;
}

/** Timers cannot wait for much more than this. */
const MAX_SECONDS = 2_000_000;

const SECONDS: OptionCheck = {
  expects: `a number of seconds above 0, and at most ${MAX_SECONDS}`,
  accepts: (value) => typeof value === "number" && value > 0 && value <= MAX_SECONDS,
};

export const DELIVERY_OPTIONS: Record<keyof DeliveryOptions, OptionCheck> = {
  background: A_BOOLEAN,
  timeout: SECONDS,
  retryDelay: SECONDS,
  maxRetryDelay: SECONDS,
  lease: SECONDS,
  roundSize: {
    expects: "a whole number, 1 or more",
    accepts: (value) => Number.isSafeInteger(value) && Number(value) > 0,
  },
};
