import {
  createLocalJWKSet,
  createRemoteJWKSet,
  errors,
  type JSONWebKeySet,
  type JWTPayload,
  jwtVerify,
  type JWTVerifyGetKey,
  SignJWT,
} from "jose";
import type { Auth } from "../http/handler.ts";
import { UnauthorizedError } from "../support/errors.ts";
import { A_COUNT, A_FUNCTION, A_NAME, each, Faults, NAMES } from "../support/faults.ts";
import { byteLength } from "../support/text.ts";
import { type CookieOptions, readCookie, writeCookie } from "./cookies.ts";

/** The options of {@link jwtAuth}. Give either `secret` or `jwks`. */
export interface JwtOptions {
  /** At least 32 bytes of random text, or a function that takes it from a Worker's bindings. */
  // deno-lint-ignore no-explicit-any
  readonly secret?: string | ((env: any) => string);
  /** Another service's public keys, or their URL. Its tokens are then only checked, and none are made. */
  readonly jwks?: string | URL | { readonly keys: readonly object[] };
  /** The only algorithms to accept. The default is HS256 for a secret, and RS256 and ES256 for a JWKS. */
  readonly algorithms?: readonly string[];
  readonly issuer: string;
  readonly audience: string;
  /** Seconds for which a token holds. The default is 15 minutes. */
  readonly expiresIn?: number;
  /** The same for a refresh token. The default is 30 days. */
  readonly refreshExpiresIn?: number;
  /** The word before the token in `Authorization`. The default is `Bearer`. */
  readonly prefix?: string;
  /** Whether the token is also set in, and read from, a cookie. */
  readonly cookie?: boolean | CookieOptions;
  /** Makes `ctx.user` of a token's claims, or gives nothing to refuse it. The default is the claims themselves. */
  // deno-lint-ignore no-explicit-any
  readonly user?: (claims: Claims, env: any) => unknown;
}

/** What a token says. */
// deno-lint-ignore no-explicit-any
export type Claims = { readonly sub?: string } & Readonly<Record<string, any>>;

/** What a user gets on signing in. */
export interface Tokens {
  readonly accessToken: string;
  readonly refreshToken: string;
  /** Seconds until the access token expires. */
  readonly expiresIn: number;
}

/** What the helpers need of a handler's context. */
export interface SignInContext {
  readonly request: Request;
  readonly env: unknown;
  readonly headers: Headers;
}

/** The `auth` option of `createApi`, with helpers for the routes that sign users in. */
export interface JwtAuth extends Auth {
  /** An access token with these claims. */
  sign(claims: Claims, env?: unknown): Promise<string>;
  /** Both tokens, which with `cookie` are also set on the response. */
  signIn(ctx: SignInContext, claims: Claims): Promise<Tokens>;
  /**
   * New tokens for a refresh token: the given one, or that of the cookie. `renew` gives the claims as they are now,
   * or nothing where the user may no longer sign in.
   */
  refresh(
    ctx: SignInContext,
    renew: (claims: Claims) => Claims | null | undefined | Promise<Claims | null | undefined>,
    token?: string,
  ): Promise<Tokens>;
  /** Clears the cookies. A token that has been copied holds until it expires. */
  signOut(ctx: SignInContext): void;
}

const MIN_SECRET_BYTES = 32;
const REFRESH_TYPE = "refresh+jwt";
const ANYTHING = { expects: "anything", accepts: () => true };
const OPTIONS = {
  ...each(["secret", "jwks", "cookie"], ANYTHING),
  ...each(["issuer", "audience", "prefix"], A_NAME),
  ...each(["expiresIn", "refreshExpiresIn"], A_COUNT),
  algorithms: NAMES,
  user: A_FUNCTION,
};

/** Signs users in with JSON Web Tokens. The algorithm, issuer, audience and expiry are always checked. */
export function jwtAuth(options: JwtOptions): JwtAuth {
  checkOptions(options);
  const { secret, jwks, issuer, audience, expiresIn = 900, refreshExpiresIn = 30 * 86_400, prefix = "Bearer" } =
    options;
  const algorithms = [...options.algorithms ?? (jwks ? ["RS256", "ES256"] : ["HS256"])];
  const cookie = options.cookie === true ? {} : options.cookie || undefined;
  const [accessName, refreshName] = ["", "_refresh"].map((ending) => (cookie?.name ?? "token") + ending);
  const refusal = (why: string): Error =>
    new UnauthorizedError(why, { headers: { "www-authenticate": `${prefix} error="invalid_token"` } });
  let keySet: JWTVerifyGetKey | undefined;

  function keyOf(env: unknown): Uint8Array {
    const text = typeof secret === "function" ? secret(env) : secret;
    if (!isLongEnough(text)) {
      throw new TypeError(`To make or check tokens, jwtAuth needs a secret of ${MIN_SECRET_BYTES} bytes or more`);
    }
    return new TextEncoder().encode(text);
  }

  async function verify(token: string, env: unknown, isRefresh: boolean): Promise<JWTPayload> {
    if (jwks) {
      keySet ??= typeof jwks === "object" && "keys" in jwks
        ? createLocalJWKSet(jwks as JSONWebKeySet)
        : createRemoteJWKSet(new URL(jwks));
    }
    try {
      const { payload, protectedHeader } = await jwtVerify(token, keySet ?? (() => keyOf(env)), {
        algorithms,
        issuer,
        audience,
        requiredClaims: ["exp"],
      });
      if ((protectedHeader.typ === REFRESH_TYPE) === isRefresh) return payload;
    } catch (error) {
      if (error instanceof errors.JWTExpired) throw refusal("The token has expired");
      // Keys that cannot be fetched are not the caller's fault.
      if (
        !(error instanceof errors.JOSEError) ||
        ["ERR_JOSE_GENERIC", "ERR_JWKS_TIMEOUT", "ERR_JWKS_INVALID"].includes(error.code)
      ) throw error;
    }
    throw refusal("The token is not valid");
  }

  const make = async (claims: Claims, env: unknown, seconds: number, typ: string): Promise<string> =>
    await new SignJWT({ ...claims }).setProtectedHeader({ alg: algorithms[0], typ }).setIssuer(issuer).setAudience(
      audience,
    )
      .setIssuedAt().setExpirationTime(`${seconds}s`).setJti(crypto.randomUUID()).sign(keyOf(env));

  function setCookies({ headers }: SignInContext, tokens?: Tokens): void {
    headers.set("cache-control", "no-store");
    if (!cookie) return;
    writeCookie(headers, accessName, tokens?.accessToken ?? "", tokens ? expiresIn : 0, cookie);
    writeCookie(headers, refreshName, tokens?.refreshToken ?? "", tokens ? refreshExpiresIn : 0, cookie);
  }

  async function userOf(token: string, env: unknown): Promise<unknown> {
    const claims = await verify(token, env, false);
    return (options.user ? await options.user(claims, env) : claims) ||
      Promise.reject(refusal("The token's user is gone"));
  }

  const auth: JwtAuth = {
    challenge: prefix,
    scheme: prefix === "Bearer"
      ? undefined
      : { type: "apiKey", in: "header", name: "Authorization", description: `${prefix} <token>` },
    async authenticate(request, env) {
      const [word, token] = request.headers.get("authorization")?.split(/ +/) ?? [];
      if (word?.toLowerCase() === prefix.toLowerCase()) return await userOf(token ?? "", env);
      const kept = cookie && readCookie(request, accessName, cookie);
      // A browser cannot leave out a stale cookie, which must not keep its user from signing in again.
      return kept &&
        await userOf(kept, env).catch((error) =>
          error instanceof UnauthorizedError ? undefined : Promise.reject(error)
        );
    },
    sign: (claims, env) => make(claims, env, expiresIn, "JWT"),
    async signIn(ctx, claims) {
      const tokens = {
        accessToken: await auth.sign(claims, ctx.env),
        refreshToken: await make(claims, ctx.env, refreshExpiresIn, REFRESH_TYPE),
        expiresIn,
      };
      setCookies(ctx, tokens);
      return tokens;
    },
    async refresh(ctx, renew, token = cookie && readCookie(ctx.request, refreshName, cookie)) {
      const claims = await renew(await verify(token ?? "", ctx.env, true));
      if (!claims) throw refusal("The token's user may no longer sign in");
      return await auth.signIn(ctx, claims);
    },
    signOut: (ctx) => setCookies(ctx),
  };
  return auth;
}

function isLongEnough(secret: unknown): secret is string {
  return typeof secret === "string" && byteLength(secret) >= MIN_SECRET_BYTES;
}

function checkOptions(options: JwtOptions): void {
  const faults = new Faults();
  if (faults.checkOptions("jwtAuth", options, OPTIONS)) {
    const { secret, jwks, issuer, audience } = options;
    if (!issuer || !audience) {
      faults.add("jwtAuth", "give an issuer and an audience, so that a token for another service is refused");
    }
    if (Boolean(secret) === Boolean(jwks)) faults.add("jwtAuth", "give either a secret or a jwks");
    else if (secret && typeof secret !== "function" && !isLongEnough(secret)) {
      faults.add("jwtAuth", `the secret must have ${MIN_SECRET_BYTES} bytes or more`);
    }
  }
  faults.throwIfAny();
}
