/**
 * Limits how many requests each caller may make.
 * @module
 */
import { SKIPPED_IN_DRY_RUNS } from "../../core/describe/skipped.ts";
import type { Middleware } from "../../core/operations/config/context.ts";
import type { Plugin } from "../../core/plugin.ts";
import { didYouMean } from "../../core/support/text.ts";
import { memoryCounter } from "./counter.ts";
import { countModels, databaseCounter } from "./database-counter.ts";
import { Limiter } from "./limiter.ts";
import { type RateLimitOptions, type RateLimitRule, rulesOf } from "./options.ts";

export type { RateLimitOptions, RateLimitRule };

/**
 * Answers 429, with `Retry-After`, to a caller who is past a quota.
 *
 * ```ts
 * rateLimit({ limit: 100, window: 60, rules: [{ model: "Comment", operation: "create", limit: 5, window: 60 }] });
 * ```
 */
export function rateLimit(options: RateLimitOptions): Plugin {
  const rules = rulesOf(options);
  const inDatabase = options.store === "database";
  return {
    name: "rate-limit",
    models: inDatabase ? countModels() : undefined,
    setup(host) {
      const names = host.entities.map(({ name }) => name);
      for (const { model } of rules) {
        if (!model || names.includes(model)) continue;
        host.addError("rateLimit", `there is no model ${model}${didYouMean(model, names)}`);
      }
      const limiter = new Limiter(host, options, rules, inDatabase ? databaseCounter(host) : memoryCounter());
      const middleware: Middleware = async (ctx, next) => {
        await limiter.admit(ctx);
        return await next();
      };
      SKIPPED_IN_DRY_RUNS.add(middleware);
      return { middleware };
    },
  };
}
