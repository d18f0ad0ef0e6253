import { parse, serialize } from "hono/utils/cookie";
import { ForbiddenError } from "../support/errors.ts";

/** How tokens are kept in cookies. */
export interface CookieOptions {
  /** The default is `token`. The refresh token's has `_refresh` after it. */
  readonly name?: string;
  /** Set it to `false` only where there is no HTTPS. */
  readonly secure?: boolean;
  readonly sameSite?: "Strict" | "Lax" | "None";
  /** Other origins whose pages may write with the cookie. */
  readonly trustedOrigins?: readonly string[];
}

const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];

/** A cookie's value. A browser sends it with any site's request, so a write must show that it came from this one. */
export function readCookie(request: Request, name: string, options: CookieOptions): string | undefined {
  const value = parse(request.headers.get("cookie") ?? "", name)[name];
  if (!value || SAFE_METHODS.includes(request.method)) return value;
  const [site, origin] = [request.headers.get("sec-fetch-site"), request.headers.get("origin") ?? ""];
  const isOwn = site === null
    ? URL.canParse(origin) && new URL(origin).host === new URL(request.url).host
    : site === "same-origin";
  if (isOwn || options.trustedOrigins?.includes(origin)) return value;
  throw new ForbiddenError("A write with a cookie must come from this site, with its Origin header", {
    code: "CROSS_SITE_REQUEST",
  });
}

/** Sets a cookie that scripts cannot read. No seconds clear it. */
export function writeCookie(
  headers: Headers,
  name: string,
  value: string,
  seconds: number,
  options: CookieOptions,
): void {
  const { secure = true, sameSite = "Lax" } = options;
  headers.append(
    "set-cookie",
    serialize(name, value, { httpOnly: true, path: "/", maxAge: seconds, secure, sameSite }),
  );
}
