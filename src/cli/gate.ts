import { Buffer } from "node:buffer";
import { createHash, timingSafeEqual } from "node:crypto";
import { isSafeOrSameOrigin } from "../core/http/cross-site.ts";
import { errorResponse } from "../core/http/problem.ts";
import { ForbiddenError, HttpError, UnauthorizedError } from "../core/support/errors.ts";
import { show } from "../core/support/text.ts";

/** Who may reach a server. */
export interface ServerAccess {
  /** Whether a request must be addressed to this machine by one of its own names. */
  readonly local: boolean;
  readonly token: string | undefined;
}

/** Whether a host name or address can only mean this machine. */
export function isLoopback(host: string): boolean {
  return /^(?:(?:[\w-]+\.)*localhost\.?|127(?:\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

/** The error response for a request that is not allowed, or `undefined` if it is. */
export function rejectionOf(request: Request, { local, token }: ServerAccess): Response | undefined {
  const { headers } = request;
  // A web page can point its own name at 127.0.0.1, but cannot keep the browser from sending that name.
  const host = headers.get("host") ?? "";
  if (local && !isLoopback(host.replace(/:\d+$/, ""))) {
    const detail = `This server answers to localhost, not to ${show(host)}; behind a proxy, start it with --public`;
    return errorResponse(new HttpError(403, detail, { code: "HOST_NOT_ALLOWED" }));
  }
  if (token === undefined) return undefined;
  const authorization = headers.get("authorization") ?? "";
  if (isSame(tokenOf(authorization), token)) {
    // A browser sends a password that it has been given with the forms of any site.
    if (!/^basic/i.test(authorization) || !headers.has("origin") || isSafeOrSameOrigin(request)) return undefined;
    const detail = "A write with the token as a password must come from this site";
    return errorResponse(new ForbiddenError(detail, { code: "CROSS_SITE_REQUEST" }));
  }
  const response = errorResponse(new UnauthorizedError("Send the server's token as Authorization: Bearer"));
  const isBrowser = headers.get("accept")?.includes("text/html");
  response.headers.set("www-authenticate", isBrowser ? 'Basic realm="The token is the password"' : "Bearer");
  return response;
}

/** A browser can only be asked for a password, so the token may also come as one. */
function tokenOf(authorization: string): string {
  const [, scheme = "", value = ""] = /^(bearer|basic) +(.*)$/i.exec(authorization) ?? [];
  return scheme.toLowerCase() === "basic" ? Buffer.from(value, "base64").toString().replace(/^[^:]*:/, "") : value;
}

/** Compares hashes, so that the time taken reveals neither the token's length nor how much of it matched. */
function isSame(given: string, token: string): boolean {
  const hashOf = (text: string): Uint8Array => createHash("sha256").update(text).digest();
  return timingSafeEqual(hashOf(given), hashOf(token));
}
