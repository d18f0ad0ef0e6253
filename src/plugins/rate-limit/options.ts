import { type Operation, OPERATIONS } from "../../core/operations/config/options.ts";
import {
  A_COUNT,
  A_FUNCTION,
  A_LIST,
  A_NAME,
  ConfigErrors,
  oneOf,
  type OptionCheck,
} from "../../core/support/config-errors.ts";

/** How many requests one caller may make in a period. */
export interface Quota {
  /** The number of requests. */
  readonly limit: number;
  /** The period in seconds. It starts with the caller's first request. */
  readonly window: number;
  /** The name of a Worker's rate limiting binding, which then does the counting. Configure it with the same numbers. */
  readonly binding?: string;
}

/** A quota for some requests. It applies to those that match all that it names. */
export interface RateLimitRule extends Quota {
  /** The name of a model. */
  readonly model?: string;
  /** A generated operation. `list` covers `search`, `count`, `distinct` and `aggregate` too. */
  readonly operation?: Operation;
  /** A method and a path as the route table has it, such as `POST /api/invites/:code`. */
  readonly route?: string;
}

/** The options of `rateLimit`. `limit` and `window` are the quota for the whole API. */
export interface RateLimitOptions extends Partial<Quota> {
  /** Further quotas. A request must be within all that apply to it. */
  readonly rules?: readonly RateLimitRule[];
  /** Says whose request it is. Where it gives nothing, that is the user's, or else the client address's. */
  // deno-lint-ignore no-explicit-any
  readonly key?: (request: Request, env: any) => string | null | undefined | Promise<string | null | undefined>;
  /** Where the counts are kept. The default is the memory of the process, and `"database"` shares them between all. */
  readonly store?: "memory" | "database";
  /** How many proxies of yours stand before the server. Only with this is `X-Forwarded-For` believed. */
  readonly proxies?: number;
}

const ABOVE_ZERO: OptionCheck = {
  expects: "a whole number above 0",
  accepts: (value) => A_COUNT.accepts(value) && value !== 0,
};
const QUOTA = { limit: ABOVE_ZERO, window: ABOVE_ZERO, binding: A_NAME };
const A_ROUTE: OptionCheck = {
  expects: 'a method and a path, such as "POST /api/login"',
  accepts: (value) => typeof value === "string" && /^(?:GET|POST|PUT|PATCH|DELETE) \/[!-~]*$/.test(value),
};
const RULE = { ...QUOTA, model: A_NAME, operation: oneOf(...OPERATIONS), route: A_ROUTE };
const OPTIONS = { ...QUOTA, rules: A_LIST, key: A_FUNCTION, store: oneOf("memory", "database"), proxies: A_COUNT };

/** Checks the options, and gives all their quotas. That of the whole API is a rule that names nothing. */
export function rulesOf(options: RateLimitOptions): RateLimitRule[] {
  ConfigErrors.requireOptions("rateLimit", options, OPTIONS);
  const { limit, window, binding, rules = [] } = options;
  rules.forEach((rule, i) => ConfigErrors.requireOptions(`rateLimit rules.${i}`, rule, RULE));
  const hasOwn = rules.length === 0 || (limit ?? window ?? binding) !== undefined;
  return [...hasOwn ? [{ limit, window, binding }] : [], ...rules].map(({ limit, window, ...rest }) => {
    if (limit && window) return { limit, window, ...rest };
    throw new TypeError("rateLimit: each quota needs both numbers, as in { limit: 100, window: 60 }");
  });
}
