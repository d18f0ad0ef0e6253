import { parse, serialize } from "hono/utils/cookie";
import { crossSiteError, isSafeOrSameOrigin } from "../core/http/cross-site.ts";

/** How tokens are kept in cookies. */
export interface CookieOptions {
  /** The cookie's name. The default is `token`. The refresh token's cookie adds `_refresh` to it. */
  readonly name?: string;
  /** Set it to `false` only where there is no HTTPS. */
  readonly secure?: boolean;
  /** The default is `Lax`. */
  readonly sameSite?: "Strict" | "Lax" | "None";
  /** Other origins whose pages may write with the cookie. */
  readonly trustedOrigins?: readonly string[];
}

type CookieKind = "access" | "refresh";

/** The two cookies of a user who is signed in. */
export interface CookieJar {
  /** A browser sends a cookie with any site's request, so this throws on a write that is not from a trusted one. */
  read(request: Request, kind: CookieKind): string | undefined;
  /** Sets a cookie that scripts cannot read. A lifetime of 0 seconds clears it. */
  write(headers: Headers, kind: CookieKind, value: string, seconds: number): void;
}

/** Browsers keep no cookie for longer than 400 days. */
const MAX_SECONDS = 400 * 24 * 3600;

/** The cookies that some options describe. */
export function cookieJar(options: CookieOptions): CookieJar {
  const { name = "token", secure = true, sameSite = "Lax", trustedOrigins = [] } = options;
  const names = { access: name, refresh: `${name}_refresh` };
  return {
    read(request, kind) {
      const value = parse(request.headers.get("cookie") ?? "", names[kind])[names[kind]];
      if (!value || isSafeOrSameOrigin(request)) return value;
      if (trustedOrigins.includes(request.headers.get("origin") ?? "")) return value;
      throw crossSiteError();
    },
    write(headers, kind, value, seconds) {
      const attributes = { httpOnly: true, path: "/", maxAge: Math.min(seconds, MAX_SECONDS), secure, sameSite };
      headers.append("set-cookie", serialize(names[kind], value, attributes));
    },
  };
}
