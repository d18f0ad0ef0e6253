import type { Auth as BetterAuth } from "better-auth";
import { isAPIError } from "better-auth/api";
import { crossSiteError, isSafeOrSameOrigin } from "../../core/http/cross-site.ts";
import { HttpError, UnauthorizedError } from "../../core/support/errors.ts";
import { headersWithPeer } from "./address.ts";
import type { InstanceFor } from "./instances.ts";
import { type CallScope, inScope } from "./scope.ts";

/** The user of a request with their session, less its token. */
export function findUser(
  instanceFor: InstanceFor,
  request: Request,
  env: unknown,
  data: CallScope["data"],
): Promise<object | undefined> {
  const scope: CallScope = { data };
  return inScope(scope, async () => {
    const auth = instanceFor(env);
    if (!isSafeOrSameOrigin(request)) await refuseForeignCookie(auth, request);
    // A longer session needs a new cookie, which only Better Auth's own routes can set.
    const found = await auth.api.getSession({ headers: headersWithPeer(request, env), query: { disableRefresh: true } })
      .catch((error) => Promise.reject(scope.outage ?? refusalOf(error)));
    if (!found?.user) return undefined;
    const { token: _token, ...session } = found.session ?? {};
    return { ...found.user, session };
  });
}

/** A browser sends the cookie with a request from any site's page. It adds no other credential by itself. */
async function refuseForeignCookie(auth: BetterAuth, request: Request): Promise<void> {
  const context = await auth.$context;
  const cookieName = context.authCookies.sessionToken.name.replace(/^__(?:Secure|Host)-/, "");
  if (!request.headers.get("cookie")?.includes(cookieName)) return;
  const listed = context.options.trustedOrigins;
  const forRequest = typeof listed === "function" ? await listed(request) : [];
  const trustedOrigins = [...context.trustedOrigins, ...forRequest.filter((origin) => typeof origin === "string")];
  const origin = request.headers.get("origin");
  if (!origin || !{ ...context, trustedOrigins }.isTrustedOrigin(origin)) throw crossSiteError();
}

/** A plugin may refuse a credential, such as an API key that is wrong or has been used too often. */
function refusalOf(error: unknown): unknown {
  if (!isAPIError(error) || error.statusCode >= 500) return error;
  const { message, statusCode, body } = error;
  const options = body?.code ? { code: body.code } : {};
  if (statusCode !== 429) return new UnauthorizedError(message || undefined, options);
  const milliseconds = body?.details?.tryAgainIn;
  const headers = milliseconds ? { "retry-after": String(Math.ceil(milliseconds / 1000)) } : undefined;
  return new HttpError(429, message, { ...options, headers });
}
