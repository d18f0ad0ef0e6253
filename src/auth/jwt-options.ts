import {
  A_BOOLEAN,
  A_FUNCTION,
  A_NAME,
  ConfigErrors,
  each,
  NAMES,
  oneOf,
  type OptionCheck,
} from "../core/support/config-errors.ts";
import type { Logger } from "../core/support/log.ts";
import { isPlainObject } from "../core/support/objects.ts";
import { byteLength, isOrigin } from "../core/support/text.ts";
import type { CookieOptions } from "./cookies.ts";

/** A token's claims. */
// deno-lint-ignore no-explicit-any
export type Claims = { readonly sub?: string } & Readonly<Record<string, any>>;

/** The options of `jwtAuth`. Give either `secret` or `jwks`. */
export interface JwtOptions {
  /** At least 32 bytes of random text, or a function that takes it from a Worker's bindings. */
  // deno-lint-ignore no-explicit-any
  readonly secret?: string | ((env: any) => string);
  /** Another service's public keys, or their URL. Its tokens are then only checked, and none are made. */
  readonly jwks?: string | URL | { readonly keys: readonly object[] };
  /** The only algorithms to accept. The default is HS256 for a secret, and RS256 and ES256 for a JWKS. */
  readonly algorithms?: readonly string[];
  /** Who makes the tokens, as `iss` must say. */
  readonly issuer: string;
  /** Whom they are for, as `aud` must say. */
  readonly audience: string;
  /** Seconds for which an access token is valid. The default is 15 minutes. */
  readonly expiresIn?: number;
  /** The same for a refresh token. The default is 30 days. */
  readonly refreshExpiresIn?: number;
  /** Seconds by which a token may be early or late, since clocks differ. The default is 5. */
  readonly clockTolerance?: number;
  /** Where warnings about these options go. The default is the console. */
  readonly logger?: Logger;
  /** The word before the token in `Authorization`. The default is `Bearer`. */
  readonly prefix?: string;
  /** Whether the token is also set in, and read from, a cookie. */
  readonly cookie?: boolean | CookieOptions;
  /** Makes `ctx.user` of a token's claims, or gives nothing to refuse it. The default is the claims themselves. */
  // deno-lint-ignore no-explicit-any
  readonly user?: (claims: Claims, env: any) => unknown;
}

/** Whether a secret is as long as the hash that it keys, so that it cannot be guessed from a token. */
export function isLongEnough(secret: unknown): secret is string {
  return typeof secret === "string" && byteLength(secret) >= 32;
}

const A_WORD: OptionCheck = {
  expects: "a word of letters, digits, _ and -",
  accepts: (value) => typeof value === "string" && /^[\w-]+$/.test(value),
};
const A_LIFETIME: OptionCheck = {
  expects: "a whole number of seconds above 0",
  accepts: (value) => Number.isSafeInteger(value) && Number(value) > 0,
};
const OPTIONS = {
  ...each(["issuer", "audience"], A_NAME),
  ...each(["expiresIn", "refreshExpiresIn"], A_LIFETIME),
  // The secret is checked separately, because this check's message would quote it.
  secret: { expects: "anything", accepts: () => true },
  jwks: {
    expects: "a URL or { keys }",
    accepts: (value: unknown) => isPlainObject(value) ? Array.isArray(value.keys) : URL.canParse(String(value)),
  },
  algorithms: NAMES,
  clockTolerance: {
    expects: "a whole number of seconds",
    accepts: (value: unknown) => Number.isSafeInteger(value) && Number(value) >= 0,
  },
  logger: {
    expects: "an object with an error method",
    accepts: (value: unknown) => typeof Object(value).error === "function",
  },
  prefix: A_WORD,
  cookie: {
    expects: "true, false or an object",
    accepts: (value: unknown) => typeof value === "boolean" || isPlainObject(value),
  },
  user: A_FUNCTION,
};
const COOKIE_OPTIONS: Record<keyof CookieOptions, OptionCheck> = {
  name: A_WORD,
  secure: A_BOOLEAN,
  sameSite: oneOf("Strict", "Lax", "None"),
  trustedOrigins: {
    expects: 'a list of origins such as "https://example.com"',
    accepts: (value) => Array.isArray(value) && value.every(isOrigin),
  },
};

/** Throws a `TypeError` that lists what is wrong with the options. */
export function checkJwtOptions(options: JwtOptions): void {
  const configErrors = new ConfigErrors();
  if (configErrors.checkOptions("jwtAuth", options, OPTIONS)) {
    for (const message of errorsOf(options)) configErrors.add("jwtAuth", message);
    if (isPlainObject(options.cookie)) configErrors.checkOptions("jwtAuth cookie", options.cookie, COOKIE_OPTIONS);
  }
  configErrors.throwIfAny();
}

/** Warnings for options that earlier releases accepted, but that are unsafe or will not work. */
export function* warningsOf({ algorithms = [], cookie }: JwtOptions, secret: unknown): Generator<string> {
  const needed = Math.max(...algorithms.map((name) => Number(name.slice(2)) / 8));
  if (typeof secret === "string" && byteLength(secret) < needed) {
    yield `HS${needed * 8} needs a secret of ${needed} bytes or more; use a longer one`;
  }
  if (isPlainObject(cookie) && cookie.sameSite === "None" && cookie.secure === false) {
    yield 'browsers drop a cookie that has sameSite: "None" with secure: false; remove one of the two';
  }
}

function* errorsOf({ secret, jwks, algorithms, issuer, audience }: JwtOptions): Generator<string> {
  if (!issuer || !audience) yield "give an issuer and an audience, so that a token for another service is refused";
  if (Boolean(secret) === Boolean(jwks)) return yield "give either a secret or a jwks";
  if (secret && typeof secret !== "function" && !isLongEnough(secret)) yield "the secret must have 32 bytes or more";

  const allowed = secret ? /^HS(?:256|384|512)$/ : /^(?:[REP]S(?:256|384|512)|EdDSA|Ed25519)$/;
  if (algorithms && (algorithms.length === 0 || !algorithms.every((name) => allowed.test(name)))) {
    yield secret ? "the algorithms for a secret are HS256, HS384 and HS512" : "a jwks needs algorithms such as RS256";
  }
}
