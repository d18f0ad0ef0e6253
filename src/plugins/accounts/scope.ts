import { AsyncLocalStorage } from "node:async_hooks";
import type { LooseAccess } from "../../core/operations/config/context.ts";
import { type HttpError, isHttpError } from "../../core/support/errors.ts";

/** What one call of Better Auth works with. An instance outlives a request, and a Worker's database does not. */
export interface CallScope {
  readonly data: {
    readonly models: object;
    transaction?<T>(work: () => Promise<T>): Promise<T>;
  };
  /** Set once the database has been unavailable. */
  outage?: HttpError;
}

const scopes = new AsyncLocalStorage<CallScope>();

/** Calls Better Auth in a scope. */
export function inScope<T>(scope: CallScope, call: () => T): T {
  return scopes.run(scope, call);
}

/** The scope of the call that is running. */
export function currentScope(): CallScope {
  const scope = scopes.getStore();
  if (scope) return scope;
  throw new TypeError("Better Auth has no database outside a request; call it through api.accounts");
}

/** Uses a model in the current scope. An outage is noted, since Better Auth reports some as the caller's mistakes. */
export async function withModel<T>(name: string, use: (rows: LooseAccess) => Promise<T>): Promise<T> {
  const scope = currentScope();
  try {
    return await use(Reflect.get(scope.data.models, name));
  } catch (error) {
    if (isHttpError(error) && error.status === 503) scope.outage = error;
    throw error;
  }
}
