import type { User } from "../../core/operations/config/context.ts";
import { A_COUNT, A_FUNCTION, type OptionCheck } from "../../core/support/config-errors.ts";

/** The options of `idempotency`. */
export interface IdempotencyOptions {
  /** How long a key is kept, in seconds. The default is a day. */
  readonly expiresIn?: number;
  /** Returns the id under which a user's keys are stored. The default is the user's `id` or `sub`. */
  readonly userId?: (user: User) => string | number | bigint;
}

/** What each option may hold. */
export const IDEMPOTENCY_OPTIONS: Record<keyof IdempotencyOptions, OptionCheck> = {
  expiresIn: A_COUNT,
  userId: A_FUNCTION,
};
