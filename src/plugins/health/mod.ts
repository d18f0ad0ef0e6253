/**
 * Routes that tell a load balancer whether a server can take requests.
 * @module
 */
import { Caller } from "../../core/operations/access/caller.ts";
import type { OperationContext } from "../../core/operations/config/context.ts";
import { UnitOfWork } from "../../core/operations/unit-of-work/unit-of-work.ts";
import type { Host, Plugin } from "../../core/plugin.ts";
import { NEVER } from "../../core/query/filter.ts";
import type { Route } from "../../core/routes/route.ts";
import { ServiceUnavailableError } from "../../core/support/errors.ts";

/**
 * Adds `GET /health`, which says that the server answers, and `GET /ready`, which says that its databases and plugins
 * are ready. Neither passes `auth`, a guard or middleware, since a load balancer has no credentials.
 */
export function health(): Plugin {
  return {
    name: "health",
    setup: (host) => ({
      routes: [probe(host, "health", () => {}), probe(host, "ready", (ctx) => requireReady(host, ctx))],
    }),
  };
}

function probe(host: Host, name: string, check: (ctx: OperationContext) => unknown): Route {
  return host.route({ method: "GET", path: `/${name}`, operation: name, anonymous: true }, async (ctx) => {
    ctx.headers.set("cache-control", "no-store");
    await check(ctx);
    return { data: { status: "ok" } };
  });
}

async function requireReady(host: Host, ctx: OperationContext): Promise<void> {
  const { runtime } = host.engine;
  const oneForEachDatabase = new Map(Array.from(runtime.configs, ([entity, { database }]) => [database, entity]));
  const caller = new Caller(runtime, { env: ctx.env, trusted: true, requestId: ctx.requestId });
  try {
    for (const entity of oneForEachDatabase.values()) {
      await new UnitOfWork(caller).read({ kind: "count", entity, where: NEVER }, { rows: "any" });
    }
  } catch (cause) {
    throw new ServiceUnavailableError("The database is not ready", { cause });
  }
  for (const part of host.parts()) await part.ready?.(ctx);
}
