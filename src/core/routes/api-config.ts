import type { Limits } from "../model/limits.ts";
import type { Middleware } from "../operations/config/context.ts";
import type { GuardOptions, PermissionCheck } from "../operations/config/guards.ts";

/** What every route takes from its API. */
export interface ApiConfig extends GuardOptions {
  readonly basePath: string;
  /** The path segment for a model's or a relation's name. */
  segmentOf(name: string): string;
  readonly limits: Limits;
  /** The plugins' middleware, and then the application's. It is complete once every plugin has been set up. */
  readonly middleware: readonly Middleware[];
  readonly check: PermissionCheck;
}
