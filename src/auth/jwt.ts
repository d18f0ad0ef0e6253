import type { Auth } from "../core/http/handler.ts";
import type { User } from "../core/operations/config/context.ts";
import { UnauthorizedError } from "../core/support/errors.ts";
import { Log } from "../core/support/log.ts";
import { cookieJar } from "./cookies.ts";
import { checkJwtOptions, type Claims, type JwtOptions, warningsOf } from "./jwt-options.ts";
import { tokenCodec, type TokenType } from "./tokens.ts";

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
  /** An access token with these claims. Every token also gets a unique `jti`. */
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
  /** Clears the cookies. A token that has been copied stays valid until it expires. */
  signOut(ctx: SignInContext): void;
}

const MINUTE = 60;
const DAY = 24 * 60 * MINUTE;

/**
 * Signs users in with JSON Web Tokens. The algorithm, issuer, audience and expiry are always checked.
 *
 * ```ts
 * createApi({ database, models, auth: jwtAuth({ secret: (env) => env.SECRET, issuer: "shop", audience: "shop" }) });
 * ```
 */
export function jwtAuth(options: JwtOptions): JwtAuth {
  checkJwtOptions(options);
  const { expiresIn = 15 * MINUTE, refreshExpiresIn = 30 * DAY, prefix = "Bearer" } = options;
  const log = new Log({ logger: options.logger });
  const warned = new Set<string>();
  function warn(secret: unknown): void {
    for (const warning of warningsOf(options, secret)) {
      if (!warned.has(warning)) log.write("warn", `jwtAuth: ${warning}`);
      warned.add(warning);
    }
  }
  warn(options.secret);
  // A secret from a Worker's bindings is not known until a request needs it.
  const codec = tokenCodec(options, typeof options.secret === "function" ? warn : undefined);
  const cookies = options.cookie ? cookieJar(options.cookie === true ? {} : options.cookie) : undefined;

  function invalidToken(detail: string): UnauthorizedError {
    return new UnauthorizedError(detail, { headers: { "www-authenticate": `${prefix} error="invalid_token"` } });
  }

  async function claimsOf(type: TokenType, token: string, env: unknown): Promise<Claims> {
    const claims = await codec.verify(type, token, env);
    if (claims === "expired") throw invalidToken("The token has expired");
    if (claims === "invalid") throw invalidToken("The token is not valid");
    return claims;
  }

  async function userOf(token: string, env: unknown): Promise<User> {
    const claims = await claimsOf("JWT", token, env);
    const user = options.user ? await options.user(claims, env) : claims;
    if (!user) throw invalidToken("The token's user may no longer sign in");
    return user as User;
  }

  async function authenticate(request: Request, env: unknown): Promise<User | undefined> {
    const [scheme, ...rest] = request.headers.get("authorization")?.split(/ +/) ?? [];
    if (scheme?.toLowerCase() === prefix.toLowerCase()) return await userOf(rest.join(" "), env);

    const cookieToken = cookies?.read(request, "access");
    try {
      return cookieToken ? await userOf(cookieToken, env) : undefined;
    } catch (error) {
      // A browser cannot leave out a stale cookie, which must not keep its user from signing in again.
      if (error instanceof UnauthorizedError) return undefined;
      throw error;
    }
  }

  async function signIn({ env, headers }: SignInContext, claims: Claims): Promise<Tokens> {
    const accessToken = await codec.sign("JWT", claims, expiresIn, env);
    const refreshToken = await codec.sign("refresh+jwt", claims, refreshExpiresIn, env);
    headers.set("cache-control", "no-store");
    cookies?.write(headers, "access", accessToken, expiresIn);
    cookies?.write(headers, "refresh", refreshToken, refreshExpiresIn);
    return { accessToken, refreshToken, expiresIn };
  }

  return {
    challenge: prefix,
    scheme: prefix === "Bearer" ? undefined : schemeFor(prefix),
    authenticate,
    signIn,
    sign: (claims, env) => codec.sign("JWT", claims, expiresIn, env),
    async refresh(ctx, renew, token = cookies?.read(ctx.request, "refresh")) {
      const claims = await renew(await claimsOf("refresh+jwt", token ?? "", ctx.env));
      if (!claims) throw invalidToken("The token's user may no longer sign in");
      return await signIn(ctx, claims);
    },
    signOut({ headers }) {
      cookies?.write(headers, "access", "", 0);
      cookies?.write(headers, "refresh", "", 0);
    },
  };
}

/** OpenAPI knows only the registered `Authorization` schemes, so any other is described as an API key. */
function schemeFor(prefix: string): object {
  return { type: "apiKey", in: "header", name: "Authorization", description: `\`${prefix} <token>\`` };
}
