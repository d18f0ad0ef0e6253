import type { Entity } from "../model/entity.ts";
import type { Reply } from "../operations/config/context.ts";
import { type IdempotencyOptions, once } from "../../plugins/idempotency/mod.ts";
import { runMiddleware } from "../operations/hooks/middleware.ts";
import type { Caller } from "../operations/access/caller.ts";
import { UnitOfWork } from "../operations/unit-of-work/unit-of-work.ts";
import type { Pass, Route, RouteRequest } from "./route.ts";

/** Where an API keeps idempotency keys, and how. */
export interface Idempotency {
  readonly entity: Entity;
  readonly options: IdempotencyOptions;
}

/** Takes a request through its route's middleware to its operation. */
export function dispatch(
  route: Route,
  request: RouteRequest,
  caller: Caller,
  idempotency?: Idempotency,
): Promise<Reply | Response> {
  const pass: Pass = (through, within) => passThrough(through, request, within, idempotency);
  const answer = route.serve ? route.serve(request, caller, pass) : pass(route, caller);
  // A Worker is cancelled when its caller hangs up. A write must still run its hooks and store its idempotent answer.
  if (route.method !== "GET") caller.incoming?.waitUntil?.(answer.catch(() => {}));
  return answer;
}

function passThrough(
  route: Route,
  request: RouteRequest,
  caller: Caller,
  idempotency?: Idempotency,
): Promise<Reply | Response> {
  const work = new UnitOfWork(caller);
  const { context, plan } = route.open(request, work);

  async function run(): Promise<Reply> {
    const key = route.writes && idempotency ? request.header("idempotency-key") : null;
    if (key === null) return await work.perform(plan, route.mayHold);
    work.shared.storesAnswer = true;
    const { method, path, body } = caller.incoming!;
    return await once(work, idempotency!.entity, idempotency!.options, key, [
      method,
      path,
      request.search,
      await body(),
    ], plan);
  }
  return route.middleware.length === 0 ? run() : runMiddleware(route.middleware, context(), run);
}
