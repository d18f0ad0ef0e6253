import { ForbiddenError } from "../../core/support/errors.ts";
import { show } from "../../core/support/text.ts";
import type { McpOptions } from "./options.ts";

/** Host names that no one else's DNS can point at this server. */
const FIXED_HOST = /^(?:(?:.+\.)?localhost|[\d.]+|\[.+\])$/;

/** Throws for a request from a page of another site. Clients that are not browsers send no `Origin`. */
export function checkOrigin(request: Request, { origins = [], publicUrl }: McpOptions): void {
  const origin = request.headers.get("origin");
  if (origin === null || origins.includes(origin) || (publicUrl && new URL(publicUrl).origin === origin)) return;
  const page = URL.canParse(origin) ? new URL(origin) : undefined;
  // A site can point its own name at a private address, and its page then has this origin. It cannot do so over TLS.
  if (page?.host === new URL(request.url).host && (page.protocol === "https:" || FIXED_HOST.test(page.hostname))) {
    return;
  }
  throw new ForbiddenError(`Pages of ${show(origin)} may not use MCP here; add the origin to the option origins`, {
    code: "CROSS_SITE_REQUEST",
  });
}
