import { parse, serialize } from "hono/utils/cookie";
import { ForbiddenError } from "../core/support/errors.ts";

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

const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];
/** Browsers keep no cookie for longer than 400 days. */
const MAX_SECONDS = 400 * 24 * 3600;

/** The cookies that some options describe. */
export function cookieJar(options: CookieOptions): CookieJar {
  const { name = "token", secure = true, sameSite = "Lax", trustedOrigins = [] } = options;
  const names = { access: name, refresh: `${name}_refresh` };
  return {
    read(request, kind) {
      const value = parse(request.headers.get("cookie") ?? "", names[kind])[names[kind]];
      if (!value || SAFE_METHODS.includes(request.method) || isTrusted(request, trustedOrigins)) return value;
      const detail = "A write with a cookie must come from this site, with its Origin header";
      throw new ForbiddenError(detail, { code: "CROSS_SITE_REQUEST" });
    },
    write(headers, kind, value, seconds) {
      const attributes = { httpOnly: true, path: "/", maxAge: Math.min(seconds, MAX_SECONDS), secure, sameSite };
      headers.append("set-cookie", serialize(names[kind], value, attributes));
    },
  };
}

/** Checks `Origin` and `Sec-Fetch-Site`, which the browser sets and a page cannot forge. */
function isTrusted({ headers, url }: Request, trustedOrigins: readonly string[]): boolean {
  const origin = headers.get("origin") ?? "";
  if (trustedOrigins.includes(origin)) return true;
  const site = headers.get("sec-fetch-site");
  if (site !== null) return site === "same-origin";
  // Behind a proxy that ends TLS, the scheme is not the one that the browser saw.
  return URL.canParse(origin) && new URL(origin).host === new URL(url).host;
}
