import type { Entity } from "../../model/entity.ts";
import { ForbiddenError, HttpError } from "../../support/errors.ts";
import type { Middleware, OperationContext, Reply } from "../config/context.ts";
import { OperationRun } from "../unit-of-work/operation-run.ts";
import type { Operation } from "../config/options.ts";
import type { RowSet } from "../unit-of-work/row-set.ts";
import { withContentVersion } from "../unit-of-work/row-version.ts";
import type { Outcome, UnitOfWork } from "../unit-of-work/unit-of-work.ts";

/** Runs middleware around an operation. */
export function runMiddleware(
  chain: readonly Middleware[],
  context: OperationContext,
  operation: () => Promise<Reply>,
): Promise<Reply | Response> {
  async function from(index: number): Promise<Reply | Response> {
    if (index === chain.length) return withContentVersion(await operation());
    let inner: Promise<Reply | Response> | undefined;
    const next = (): Promise<Reply> => {
      if (inner) throw new TypeError("Middleware may call next() only once");
      inner = from(index + 1);
      // Its failure is thrown below, also where the middleware does not wait for it.
      inner.catch(() => {});
      return inner as Promise<Reply>;
    };
    const answer = await chain[index](context, next) ?? await inner;
    if (answer instanceof Response || typeof answer?.status === "number") return answer;
    throw new TypeError("Middleware must call next(), throw, or return a Response or { status, data }");
  }
  return from(0);
}

/**
 * Runs middleware around a part of a request. The part only adds its steps, so its `next()` stays open until the whole
 * request has been committed or has failed.
 */
export async function planThrough(
  work: UnitOfWork,
  chain: readonly Middleware[],
  context: () => OperationContext,
  plan: () => Promise<Outcome<Reply>>,
): Promise<Outcome<Reply>> {
  if (chain.length === 0) return await plan();
  const planned = Promise.withResolvers<undefined>();
  const committed = Promise.withResolvers<void>();
  committed.promise.catch(() => {});
  work.shared.onFailure.push(committed.reject);
  let started = false;
  const answered = runMiddleware(chain, context(), async () => {
    started = true;
    const outcome = await plan().catch((error) => {
      // Some of its steps may already be queued, so middleware must not be able to catch this and continue.
      planned.reject(error);
      throw error;
    });
    planned.resolve(undefined);
    await committed.promise;
    return outcome();
  });

  const early = await Promise.race([planned.promise, answered]);
  if (started) await planned.promise;
  else if (early && (early instanceof Response || early.status >= 300)) throw refusalOf(early);
  let reply: Reply;
  work.shared.afterCommit.push(async () => {
    committed.resolve();
    const answer = await answered;
    reply = answer instanceof Response ? { status: answer.status, data: null } : answer;
  });
  return () => reply;
}

function refusalOf({ status }: Reply | Response): HttpError {
  const detail = "Middleware answered this part of the request itself";
  return status >= 400 ? new HttpError(status, detail) : new ForbiddenError(detail);
}

/** The problem for an operation that is turned off. */
export function disabledError({ name }: Entity, operation: Operation): HttpError {
  return new HttpError(405, `The operation ${operation} is turned off for ${name}`, { code: "METHOD_DISABLED" });
}

/**
 * Plans an operation that is part of another, such as a nested create. It must be enabled, and its own guards and
 * middleware run.
 */
export async function planSubOperation<T>(
  outer: OperationRun,
  rowSet: RowSet,
  operation: Operation,
  plan: (run: OperationRun) => Promise<T>,
): Promise<T> {
  const run = new OperationRun(outer.work, rowSet, operation);
  if (!run.caller.incoming) return await plan(run);
  if (!run.config.isEnabled(operation)) throw disabledError(run.entity, operation);
  let planned: { value: T } | undefined;
  await planThrough(run.work, run.config.middleware(operation), () => run.context, async () => {
    planned = { value: await plan(run) };
    return () => ({ status: 200, data: null });
  });
  if (!planned) throw refusalOf({ status: 403, data: null });
  return planned.value;
}
