import type { PageSession } from "../protocol.ts";
import { hasToken, request, send, settings, setToken } from "./api.ts";
import { setModels } from "./models.ts";

/** Asks what the caller may see, and makes those the page's models. */
export async function loadSession(signal?: AbortSignal): Promise<PageSession> {
  const { data } = await request<PageSession>(`${settings.path}/session`, { signal });
  setModels(data.models);
  return data;
}

export async function signInWithPassword(email: string, password: string): Promise<void> {
  setToken(undefined);
  await send(`${settings.accounts}/sign-in/email`, { method: "POST", body: { email, password } });
}

export async function signInWithToken(token: string): Promise<void> {
  if (!/^[ -~]+$/.test(token)) throw new Error("A token has only ASCII characters.");
  setToken(token.replace(/^Bearer +/i, ""));
  try {
    const { isSignedIn } = await loadSession();
    if (settings.hasAuth && !isSignedIn) throw new Error("This token was not accepted.");
  } catch (error) {
    setToken(undefined);
    throw error;
  }
}

/** A session that the application's own cookie gives cannot be ended from here. */
export function canSignOut(isSignedIn: boolean): boolean {
  return hasToken() || isSignedIn && settings.accounts !== undefined;
}

/** The page is loaded again, so that none of the caller's rows stay in it. */
export async function signOut(): Promise<void> {
  if (hasToken()) setToken(undefined);
  else await send(`${settings.accounts}/sign-out`, { method: "POST", body: {} });
  history.replaceState(null, "", location.pathname);
  location.reload();
}
