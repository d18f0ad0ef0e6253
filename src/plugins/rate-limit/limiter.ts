import { OUTER_REQUESTS } from "../../core/http/inner-request.ts";
import type { OperationContext } from "../../core/operations/config/context.ts";
import type { Host } from "../../core/plugin.ts";
import { toHex } from "../../core/support/bytes.ts";
import { HttpError } from "../../core/support/errors.ts";
import { clientNetwork } from "./address.ts";
import { bindingCounter, type Counter, type Usage } from "./counter.ts";
import { policyName, setHeaders } from "./headers.ts";
import { applies, attemptOf, attemptsOfBatch, checkRoutes } from "./matching.ts";
import type { RateLimitOptions, RateLimitRule } from "./options.ts";

/** What one HTTP request has been charged. Middleware runs again for each nested write, and each page of an export. */
interface RequestAccount {
  readonly caller: string;
  readonly used: Map<RateLimitRule, Usage>;
  /** For a batch: how many of its requests it has paid for in advance, and the rules that each has been counted under. */
  readonly batch?: {
    readonly prepaid: Map<RateLimitRule, number>;
    readonly counted: WeakMap<object, Set<RateLimitRule>>;
  };
}

const NO_ADDRESS =
  "rateLimit cannot tell callers apart who are not signed in, so they share one quota; set proxies or key";

/** Charges requests to the quotas that apply to them. */
export class Limiter {
  readonly #host: Host;
  readonly #options: RateLimitOptions;
  readonly #counters: ReadonlyMap<RateLimitRule, Counter>;
  readonly #accounts = new WeakMap<Request, RequestAccount>();
  #hasCheckedRoutes = false;
  #hasWarned = false;

  constructor(host: Host, options: RateLimitOptions, rules: readonly RateLimitRule[], counter: Counter) {
    this.#host = host;
    this.#options = options;
    this.#counters = new Map(rules.map((rule) => [rule, rule.binding ? bindingCounter(rule.binding) : counter]));
  }

  /** Throws a 429 if the operation is past a quota. */
  async admit(ctx: OperationContext): Promise<void> {
    if (!this.#hasCheckedRoutes) checkRoutes(this.#host, [...this.#counters.keys()]);
    this.#hasCheckedRoutes = true;
    const known = this.#accounts.get(ctx.request);
    const account = known ?? await this.#open(ctx);
    // A batch pays for its requests first, so that its rollback cannot take back a count in the database.
    const parts = account.batch && !known ? attemptsOfBatch(this.#host, await ctx.body().catch(() => {})) : [];
    const own = attemptOf(this.#host, ctx);
    for (const [rule, counter] of this.#counters) {
      const inAdvance = parts.filter((part) => applies(rule, part)).length;
      if (inAdvance > 0) account.batch?.prepaid.set(rule, inAdvance);
      else if (!applies(rule, own) || !isUnpaid(account, rule, ctx)) continue;

      const requests = inAdvance || 1;
      const id = await digest([policyName(rule), rule.limit, rule.window, account.caller]);
      const usage = await counter({ id, requests, quota: rule, env: ctx.env });
      setHeaders(ctx.headers, account.used.set(rule, usage));
      if (!usage.isAllowed) throw tooManyRequests(rule, usage, requests);
    }
  }

  async #open(ctx: OperationContext): Promise<RequestAccount> {
    const isBatch = ctx.operation === "batch";
    const batch = isBatch ? { prepaid: new Map(), counted: new WeakMap() } : undefined;
    const account = { caller: await this.#callerOf(ctx), used: new Map(), batch };
    this.#accounts.set(ctx.request, account);
    return account;
  }

  async #callerOf({ request: own, env, user }: OperationContext): Promise<string> {
    const request = OUTER_REQUESTS.get(own) ?? own;
    const key = await this.#options.key?.(request, env);
    if (key !== undefined && key !== null) return `key ${key}`;
    if (user !== undefined) return `user ${idOf(user)}`;
    const network = clientNetwork(request, env, this.#options.proxies ?? 0);
    if (network) return `address ${network}`;
    if (!this.#hasWarned) this.#host.engine.runtime.log.write("warn", NO_ADDRESS);
    this.#hasWarned = true;
    return "unknown";
  }
}

/** A request counts once under each rule. Each request of a batch has a `state` of its own. */
function isUnpaid({ used, batch }: RequestAccount, rule: RateLimitRule, { state }: OperationContext): boolean {
  if (!batch) return !used.has(rule);
  const counted = batch.counted.get(state) ?? new Set();
  if (counted.has(rule)) return false;
  batch.counted.set(state, counted.add(rule));
  const prepaid = batch.prepaid.get(rule) ?? 0;
  batch.prepaid.set(rule, prepaid - 1);
  return prepaid <= 0;
}

function idOf(user: unknown): string {
  const id: unknown = typeof user === "object" ? Object(user).id ?? Object(user).sub : user;
  if (["string", "number", "bigint"].includes(typeof id)) return String(id);
  throw new TypeError("The user has no id or sub to count their requests under; give rateLimit a key");
}

/** A hash has one length whatever the key, and keeps addresses and API keys out of the database. */
async function digest(value: unknown): Promise<string> {
  const hash = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(JSON.stringify(value)));
  return toHex(new Uint8Array(hash, 0, 16));
}

function tooManyRequests({ limit, window }: RateLimitRule, { reset }: Usage, requests: number): HttpError {
  const advice = requests > limit ? `this batch has ${requests}, so split it` : `try again in ${reset} s`;
  return new HttpError(429, `The limit is ${limit} requests in ${window} s; ${advice}`, {
    code: "RATE_LIMITED",
    headers: { "retry-after": String(reset) },
  });
}
