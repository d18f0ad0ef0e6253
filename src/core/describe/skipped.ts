import type { Middleware } from "../operations/config/context.ts";

/** Middleware that only counts requests. A dry run is no request, so it leaves these out. */
export const SKIPPED_IN_DRY_RUNS: WeakSet<Middleware> = new WeakSet();
