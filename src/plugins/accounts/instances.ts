import type { Auth as BetterAuth } from "better-auth";
import { betterAuth, type BetterAuthOptions } from "better-auth/minimal";
import { BoundedCache } from "../../core/support/bounded-cache.ts";
import type { Log } from "../../core/support/log.ts";
import { modelAdapter } from "./adapter.ts";
import { addressOptions, limitsByAddress } from "./address.ts";
import { earlyHash } from "./early-hash.ts";
import { type AccountsOptions, optionsFromEnv } from "./options.ts";
import { signInLimiter } from "./sign-in-limit.ts";

/** Gives Better Auth as it is set up for a Worker's bindings. Call it within a scope. */
export type InstanceFor = (env: unknown) => BetterAuth;

/** What Better Auth takes from the API. */
export interface ApiSettings {
  /** The path of its routes as clients see it. */
  readonly basePath: string;
  readonly hasTransactions: boolean;
  readonly log: Log;
}

/** Most APIs have one secret and one URL. */
const MAX_INSTANCES = 16;

/** Makes Better Auth when it is first needed, since a Worker has no secret before its first request. */
export function instancesOf(options: AccountsOptions, settings: ApiSettings): InstanceFor {
  const instances = new BoundedCache<string, BetterAuth>(MAX_INSTANCES);
  return (env) => {
    const found = optionsFromEnv(options, env);
    const key = JSON.stringify(found);
    return instances.get(key) ?? instances.add(key, betterAuth({ ...fixedOptions(options, settings), ...found }));
  };
}

function fixedOptions(options: AccountsOptions, { basePath, hasTransactions, log }: ApiSettings): BetterAuthOptions {
  const { secret: _secret, baseURL: _baseURL, expose: _expose, signInLimit, plugins = [], ...given } = options;
  // Better Auth would skip its checks of the origin wherever NODE_ENV is "test" or TEST is set.
  const advanced = {
    disableOriginCheck: false,
    ...given.advanced,
    ipAddress: addressOptions(given.advanced?.ipAddress),
  };
  return {
    logger: { log: (level, message, ...details) => forward(log, level, message, details) },
    ...given,
    basePath,
    advanced,
    database: modelAdapter(hasTransactions),
    plugins: [...signInLimit === false ? [] : [signInLimiter(signInLimit)], ...plugins, earlyHash()],
    rateLimit: limitsByAddress({ rateLimit: given.rateLimit, advanced }),
    // The API then answers and logs an unexpected error as it does any other.
    onAPIError: { throw: !given.onAPIError?.onError, ...given.onAPIError },
    telemetry: { enabled: false },
  };
}

/** Better Auth calls a caller's mistake an error too. Only a line with a cause is one here. */
function forward(log: Log, level: "debug" | "info" | "warn" | "error", message: string, details: unknown[]): void {
  const cause = details.find((detail) => detail instanceof Error);
  if (level === "error" && cause) log.error(`accounts: ${message}`, cause);
  else log.write(level === "error" ? "warn" : level, `accounts: ${message}`);
}
