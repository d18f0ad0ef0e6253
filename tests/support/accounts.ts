// An API with accounts, and browsers that use it through Better Auth's own client.
import assert from "node:assert/strict";
import { apiKeyClient } from "@better-auth/api-key/client";
import { createAuthClient } from "better-auth/client";
import { organizationClient } from "better-auth/client/plugins";
import * as v from "valibot";
import { belongsTo, model, serial, signedIn } from "restmill";
import { clientOf, ORIGIN } from "./client.ts";

export const SECRET = "q8Zr1LmX0vTe7KdW3nYb5HcJ9sAf2GuP";
export const PASSWORD = "correct horse battery";
/** Better Auth's errors are not problems, as its client would not read those. */
export const AUTH_ROUTES = /^\w+ \/api\/auth\//;

/** Real hashing takes a tenth of a second, so most tests go without it. */
const password = {
  hash: (plain: string) => Promise.resolve(`hash of ${plain}`),
  verify: ({ hash, password }: { hash: string; password: string }) => Promise.resolve(hash === `hash of ${password}`),
};

export const QUICK = {
  secret: SECRET,
  baseURL: ORIGIN,
  emailAndPassword: { enabled: true, password },
  logger: { disabled: true },
};

export const Post = model("Post", { id: serial(), title: v.string(), authorId: v.string() }, {
  relations: { author: belongsTo("User", "authorId", { onDelete: "cascade" }) },
  set: { create: { authorId: ({ user }) => user?.id } },
  access: { read: true, write: signedIn(({ user }) => ({ authorId: user.id })) },
});

type Fetch = (request: Request) => Promise<Response>;

/** A page of the API's own origin, with a cookie jar. */
export function browser(fetch: Fetch, baseURL = ORIGIN) {
  const jar = new Map<string, string>();
  const cookie = () => [...jar].map((pair) => pair.join("=")).join("; ");
  async function withCookies(request: Request) {
    const headers = new Headers(request.headers);
    if (!headers.has("origin")) headers.set("origin", ORIGIN);
    if (jar.size > 0) headers.set("cookie", cookie());
    const response = await fetch(new Request(request, { headers }));
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line)!;
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
    return response;
  }
  const auth = createAuthClient({
    baseURL,
    plugins: [organizationClient(), apiKeyClient()],
    fetchOptions: { customFetchImpl: (url, init) => withCookies(new Request(url, init)) },
  });
  return { ...clientOf(withCookies), auth, cookie };
}

/** A browser whose user has just signed up as `<name>@example.com`. */
export async function signedUp(fetch: Fetch, name: string, baseURL?: string) {
  const page = browser(fetch, baseURL);
  const email = `${name}@example.com`;
  const { data, error } = await page.auth.signUp.email({ name, email, password: PASSWORD });
  assert.equal(error, null);
  return { ...page, email, id: data!.user.id };
}
