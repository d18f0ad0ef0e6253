import { ForbiddenError, UnauthorizedError } from "../support/errors.ts";
import { isPlainObject, toList } from "../support/objects.ts";
import type { Middleware, OperationContext } from "./context.ts";

/** Runs before a handler. It throws to refuse, and an object that it returns is merged into `ctx.state`. */
export type Guard = (ctx: OperationContext) => object | void | Promise<object | void>;

/** Decides whether a request has the permissions that its route names. It throws to refuse. */
export type PermissionCheck = (ctx: OperationContext, required: readonly string[]) => unknown;

/** What stands before a route. */
export interface Guarding {
  /** What `auth.check` must grant. An empty list asks only for a user. */
  readonly permission?: string | readonly string[];
  readonly guards?: readonly Guard[];
}

/** A user is needed, whose `permissions` list all that are required. */
export const defaultCheck: PermissionCheck = ({ user }, required) => {
  if (user === undefined) throw new UnauthorizedError();
  const missing = required.find((name) => !Array.isArray(user.permissions) || !user.permissions.includes(name));
  if (missing !== undefined) throw new ForbiddenError(`This needs the permission ${missing}`);
};

/** The permission check and then the guards, as middleware. The innermost level that names a permission decides. */
export function guarding(check: PermissionCheck, ...levels: readonly Guarding[]): Middleware[] {
  const required = permissionsOf(...levels);
  const guards = levels.flatMap(({ guards = [] }) => guards);
  if (!required && guards.length === 0) return [];
  return [async (ctx, next) => {
    // A check or guard that answers false means to refuse, though it was meant to throw.
    if (required && await check(ctx, required) === false) {
      throw ctx.user ? new ForbiddenError() : new UnauthorizedError();
    }
    for (const guard of guards) {
      const found: unknown = await guard(ctx);
      if (found === false) throw ctx.user ? new ForbiddenError() : new UnauthorizedError();
      if (found instanceof Response) return found;
      if (isPlainObject(found)) Object.assign(ctx.state, found);
    }
    return await next();
  }];
}

/** The permissions that a route needs, or `undefined` where it is public. */
export function permissionsOf(...levels: readonly Guarding[]): readonly string[] | undefined {
  const permission = levels.findLast((level) => level.permission !== undefined)?.permission;
  return permission === undefined ? undefined : toList(permission);
}
