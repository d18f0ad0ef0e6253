import type { BetterAuthOptions } from "better-auth/minimal";
import type { Context } from "../../core/operations/config/context.ts";
import { AN_OBJECT, ConfigErrors, type OptionCheck } from "../../core/support/config-errors.ts";
import { isPlainObject } from "../../core/support/objects.ts";

/** A value, or a function that finds it in a Worker's bindings. */
// deno-lint-ignore no-explicit-any
type FromEnv<Value> = Value | ((env: any) => Value);

/** What callers see of one of Better Auth's models, where a relation leads to it. */
export interface Exposure {
  /** The fields that they may read beside `id`. The default is none. */
  readonly fields?: readonly string[];
  /** The rows that they may read, as an access rule. The default is all. */
  readonly read?: boolean | object | ((ctx: Context) => boolean | object | Promise<boolean | object>);
}

/** How often one account may be tried. */
export interface SignInLimit {
  /** The most attempts in a window, from one address. The default is 10. */
  readonly attempts?: number;
  /** The window's length in seconds. The default is 300. */
  readonly window?: number;
}

/** The options of `accounts`: those of Better Auth, apart from its database and telemetry, and a few more. */
export interface AccountsOptions extends Omit<BetterAuthOptions, "database" | "telemetry" | "secret" | "baseURL"> {
  /** At least 32 characters of random text. The default is `BETTER_AUTH_SECRET`, from `env` or the environment. */
  readonly secret?: FromEnv<string | undefined>;
  /** The API's public origin, for links in mails and for OAuth. The default is `BETTER_AUTH_URL`. */
  readonly baseURL?: FromEnv<BetterAuthOptions["baseURL"]>;
  /** What callers see of users, organizations, members and teams, by the name of the model. */
  readonly expose?: Readonly<Record<string, Exposure>>;
  /** With `false`, attempts are not counted for each account. */
  readonly signInLimit?: SignInLimit | false;
}

const MIN_SECRET_LENGTH = 32;

const A_POSITIVE_COUNT: OptionCheck = {
  expects: "a whole number, 1 or more",
  accepts: (value) => Number.isSafeInteger(value) && Number(value) > 0,
};

/** Throws if an option that is restmill's own is wrong. Better Auth checks the others. */
export function checkAccountsOptions(options: AccountsOptions): void {
  if (!isPlainObject(Object(options)) || Object(options) !== options) {
    throw new TypeError("accounts takes an object of options, as in accounts({ emailAndPassword: { enabled: true } })");
  }
  const { secret, expose, signInLimit, user } = options;
  const configErrors = new ConfigErrors();
  const report = (message: string): undefined => configErrors.add("accounts", message);
  configErrors.checkOptions("accounts", { expose }, { expose: AN_OBJECT });
  if (signInLimit !== undefined && signInLimit !== false) {
    const checks = { attempts: A_POSITIVE_COUNT, window: A_POSITIVE_COUNT };
    configErrors.checkOptions("accounts signInLimit", signInLimit, checks);
  }
  if ("database" in options) report("it uses the API's database; remove database");
  if ("telemetry" in options) report("Better Auth's telemetry is always off; remove telemetry");
  const permissions = user?.additionalFields?.permissions;
  if (permissions && permissions.input !== false) {
    report("users could choose their own permissions; give that field input: false");
  }
  configErrors.throwIfAny();
  if (secret !== undefined && typeof secret !== "function") requireSecret(secret);
}

/** The options that may come from a Worker's bindings. */
export function optionsFromEnv(
  { secret, secrets, baseURL }: AccountsOptions,
  env: unknown,
): Pick<BetterAuthOptions, "secret" | "baseURL"> {
  const variable = (name: string): string | undefined => Object(env)[name] ?? globalThis.process?.env[name];
  const found = typeof secret === "function" ? secret(env) : secret ?? variable("BETTER_AUTH_SECRET");
  // Outside production, Better Auth would fall back on a secret that everyone knows.
  if (found !== undefined || !secrets) requireSecret(found);
  return {
    secret: found,
    baseURL: typeof baseURL === "function" ? baseURL(env) : baseURL ?? variable("BETTER_AUTH_URL"),
  };
}

/** The message never shows the value. */
function requireSecret(secret: unknown): void {
  if (typeof secret === "string" && secret.length >= MIN_SECRET_LENGTH) return;
  throw new TypeError(
    `accounts: the secret must be at least ${MIN_SECRET_LENGTH} characters of random text; ` +
      "give it as secret, or set BETTER_AUTH_SECRET",
  );
}
