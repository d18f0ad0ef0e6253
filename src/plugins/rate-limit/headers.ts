import type { Usage } from "./counter.ts";
import type { RateLimitRule } from "./options.ts";

/** The name by which the headers tell a rule from the others. */
export function policyName({ model, operation, route }: RateLimitRule): string {
  return [model, operation, route].filter(Boolean).join(" ") || "default";
}

/**
 * Describes the quotas that a request has used. `RateLimit` and `RateLimit-Policy` are the IETF draft's, and list all.
 * The three others are from its early versions, which many clients read, and are about the quota that is nearest.
 */
export function setHeaders(headers: Headers, used: ReadonlyMap<RateLimitRule, Usage>): void {
  const all = Array.from(used, ([rule, { isAllowed, remaining = isAllowed ? undefined : 0, reset }]) => {
    const name = JSON.stringify(policyName(rule).replace(/[^ -~]/gu, encodeURIComponent));
    return { ...rule, name, remaining, reset };
  });
  headers.set("ratelimit-policy", all.map(({ name, limit, window }) => `${name};q=${limit};w=${window}`).join(", "));
  const known = all.flatMap(({ remaining, ...rest }) => remaining === undefined ? [] : { remaining, ...rest });
  if (known.length === 0) return;
  headers.set("ratelimit", known.map(({ name, remaining, reset }) => `${name};r=${remaining};t=${reset}`).join(", "));
  const [nearest] = known.sort((a, b) => a.remaining - b.remaining || b.reset - a.reset);
  headers.set("ratelimit-limit", String(nearest.limit));
  headers.set("ratelimit-remaining", String(nearest.remaining));
  headers.set("ratelimit-reset", String(nearest.reset));
}
