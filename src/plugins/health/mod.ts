import { requestContext } from "../../core/operations/unit-of-work/operation-run.ts";
import type { UnitOfWork } from "../../core/operations/unit-of-work/unit-of-work.ts";
import { NEVER } from "../../core/query/filter.ts";
import { ServiceUnavailableError } from "../../core/support/errors.ts";
import type { ApiConfig } from "../controllers/hand-written.ts";
import type { Instances } from "../controllers/instances.ts";
import type { Route } from "../../core/routes/route.ts";

/** `GET /health`, which says that the server answers, and `GET /ready`, which says that it can do its work. */
export function healthRoutes(api: ApiConfig, services: ReadonlyMap<unknown, Instances>): Route[] {
  return [probe(api, "health", () => {}), probe(api, "ready", (work) => requireReady(work, services))];
}

function probe({ basePath, limits }: ApiConfig, name: string, check: (work: UnitOfWork) => unknown): Route {
  return {
    method: "GET",
    path: `${basePath}/${name}`,
    operation: name,
    entity: undefined,
    enabled: true,
    limits,
    writes: false,
    // A load balancer has no credentials.
    anonymous: true,
    middleware: [],
    open: (_, work) => ({
      context: () => requestContext(work.caller, name),
      async plan() {
        work.caller.incoming!.headers().set("cache-control", "no-store");
        await check(work);
        return () => ({ status: 200, data: { status: "ok" } });
      },
    }),
  };
}

async function requireReady({ caller }: UnitOfWork, services: ReadonlyMap<unknown, Instances>): Promise<void> {
  const { runtime, store, incoming } = caller;
  const oneForEach = new Map(Array.from(runtime.configs, ([entity, { database }]) => [database, entity]));
  try {
    for (const entity of oneForEach.values()) await store.run([{ kind: "count", entity, where: NEVER }]);
  } catch (cause) {
    throw new ServiceUnavailableError("The database is not ready", { cause });
  }
  // No other request comes until the server is ready, so this one has to start each set-up.
  const context = requestContext(caller, "ready");
  const ready = Array.from(services.values(), (instances) => instances.warmUp(context, incoming!.waitUntil));
  if (ready.includes(false)) throw new ServiceUnavailableError("A service is not ready yet");
}
