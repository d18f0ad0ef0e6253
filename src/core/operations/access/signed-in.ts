import type { Context, User } from "../config/context.ts";

/**
 * Makes an access rule that is `false` without a user, and otherwise what `rule` returns. With no `rule`, it allows
 * every signed-in user.
 *
 * ```ts
 * access: { read: signedIn(), write: signedIn(({ user }) => ({ authorId: user.id })) }
 * ```
 */
export function signedIn(): (ctx: Context) => boolean;
export function signedIn<Result>(rule: (ctx: Context & { user: User }) => Result): (ctx: Context) => Result | false;
export function signedIn(...given: ((ctx: Context & { user: User }) => unknown)[]): (ctx: Context) => unknown {
  // A rule that is undefined by mistake must not allow every user.
  const [rule] = given.length > 0 ? given : [() => true];
  if (typeof rule !== "function") {
    throw new TypeError("signedIn takes a function, as in signedIn(({ user }) => ({ authorId: user.id }))");
  }
  return (ctx) => hasUser(ctx) && rule(ctx);
}

function hasUser(ctx: Context): ctx is Context & { user: User } {
  return ctx.user !== undefined;
}
