/** Middleware and `wrapFetch` functions that close nothing, such as one that counts requests. A dry run skips them. */
export const SKIPPED_IN_DRY_RUNS: WeakSet<object> = new WeakSet();
