import { ForbiddenError, UnauthorizedError } from "../../support/errors.ts";
import { isPlainObject, toList } from "../../support/objects.ts";
import type { Middleware, OperationContext } from "./context.ts";

/** Runs before a handler. It throws to refuse, and an object that it returns is merged into `ctx.state`. */
export type Guard = (ctx: OperationContext) => object | void | Promise<object | void>;

/** Decides whether a request has the permissions that its route names. It throws to refuse. */
export type PermissionCheck = (ctx: OperationContext, required: readonly string[]) => ReturnType<Guard>;

/** The checks that run before a route. */
export interface GuardOptions {
  /** What `auth.check` must grant. An empty list asks only for a user. */
  readonly permission?: string | readonly string[];
  readonly guards?: readonly Guard[];
}

/** A user is needed, whose `permissions` list all that are required. */
export const defaultCheck: PermissionCheck = ({ user }, required) => {
  if (user === undefined) throw new UnauthorizedError();
  const { permissions } = user as { permissions?: unknown };
  const granted: unknown[] = Array.isArray(permissions) ? permissions : [];
  const missing = required.find((name) => !granted.includes(name));
  if (missing !== undefined) throw new ForbiddenError(`This needs the permission ${missing}`);
};

/** The permissions that a route needs, or `undefined` where it is public. The innermost level that names any decides. */
export function permissionsOf(...levels: readonly GuardOptions[]): readonly string[] | undefined {
  const permission = levels.findLast((level) => level.permission !== undefined)?.permission;
  return permission === undefined ? undefined : toList(permission);
}

/** The permission check, and then the guards from the outermost level in, as middleware. */
export function guardMiddleware(check: PermissionCheck, ...levels: readonly GuardOptions[]): Middleware[] {
  const required = permissionsOf(...levels);
  const guards = levels.flatMap((level) => level.guards ?? []);
  if (required) guards.unshift((ctx) => check(ctx, required));
  if (guards.length === 0) return [];

  return [async (ctx, next) => {
    for (const guard of guards) {
      const found: unknown = await guard(ctx);
      if (found instanceof Response) return found;
      // If false meant "deny", `user?.isAdmin` would look correct but give undefined, and so allow anonymous callers.
      if (typeof found === "boolean") {
        throw new TypeError(`A guard or auth.check returned ${found}; throw to refuse, and else return no boolean`);
      }
      if (isPlainObject(found)) Object.assign(ctx.state, found);
    }
    return await next();
  }];
}
