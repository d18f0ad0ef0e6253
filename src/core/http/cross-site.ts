import { ForbiddenError } from "../support/errors.ts";

const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];

/** Whether a request only reads, or comes from the API's own origin, by headers that a page cannot forge. */
export function isSafeOrSameOrigin({ method, headers, url }: Request): boolean {
  if (SAFE_METHODS.includes(method)) return true;
  const site = headers.get("sec-fetch-site");
  if (site !== null) return site === "same-origin";
  const origin = headers.get("origin") ?? "";
  // Behind a proxy that ends TLS, the scheme is not the one that the browser saw.
  return URL.canParse(origin) && new URL(origin).host === new URL(url).host;
}

/** The error for a write with a cookie from a site that is not trusted. */
export function crossSiteError(): ForbiddenError {
  const detail = "A write with a cookie must come from this site, with its Origin header";
  return new ForbiddenError(detail, { code: "CROSS_SITE_REQUEST" });
}
