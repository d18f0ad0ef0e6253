import type { Caller } from "../operations/access/caller.ts";
import type { Reply } from "../operations/config/context.ts";
import type { WriteRequest } from "../operations/config/write-context.ts";
import { runMiddleware } from "../operations/hooks/middleware.ts";
import { performWrite } from "../operations/unit-of-work/around-write.ts";
import { UnitOfWork } from "../operations/unit-of-work/unit-of-work.ts";
import type { RouteRequest } from "./request.ts";
import type { Pass, Route } from "./route.ts";

/** Takes a request through its route's middleware to its operation. */
export function dispatch(route: Route, request: RouteRequest, caller: Caller): Promise<Reply | Response> {
  const pass: Pass = (through, within) => passThrough(through, request, within);
  const answer = route.serve ? route.serve(request, caller, pass) : pass(route, caller);
  // A Worker is cancelled when its caller hangs up. A write must still run all that follows its commit.
  if (route.method !== "GET") caller.incoming?.waitUntil?.(answer.catch(() => {}));
  return answer;
}

function passThrough(route: Route, request: RouteRequest, caller: Caller): Promise<Reply | Response> {
  const { writes, mayHold = false, middleware } = route;
  const work = new UnitOfWork(caller);
  const { context, plan } = route.open(request, work);
  const run = (): Promise<Reply> =>
    writes ? performWrite(work, plan, mayHold, () => writeRequestOf(request, caller)) : work.perform(plan, mayHold);
  return middleware.length === 0 ? run() : runMiddleware(middleware, context(), run);
}

function writeRequestOf({ search, header }: RouteRequest, caller: Caller): WriteRequest {
  const { method, path, body, headers } = caller.request;
  return { method, path, search, header, body, responseHeaders: headers };
}
