import type { BetterAuthPlugin } from "better-auth";
import { createAuthMiddleware } from "better-auth/api";

/**
 * A Better Auth plugin that has a new user's password hashed before the transaction of the sign-up starts. Within it,
 * the slow hash would hold a connection, and on SQLite and PGlite every other request would wait.
 */
export function earlyHash(): BetterAuthPlugin {
  const handler = createAuthMiddleware(async ({ body, context }) => {
    const { password, options: { emailAndPassword } } = context;
    const { minPasswordLength, maxPasswordLength } = password.config;
    const given = body?.password;
    if (!emailAndPassword?.enabled || emailAndPassword.disableSignUp || typeof given !== "string") return;
    if (given.length < minPasswordLength || given.length > maxPasswordLength) return;
    const hashed = password.hash(given);
    // A failure is reported where the sign-up asks for the hash.
    await hashed.catch(() => {});
    // Each call has a context of its own.
    context.password = { ...password, hash: (text) => text === given ? hashed : password.hash(text) };
  });
  return {
    id: "restmill-early-hash",
    hooks: { before: [{ matcher: ({ path }) => path === "/sign-up/email", handler }] },
  };
}
