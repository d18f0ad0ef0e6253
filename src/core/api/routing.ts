import { describeStyle } from "../../plugins/openapi/describe-style.ts";
import type { Entity } from "../model/entity.ts";
import { builtInRoutes } from "../../plugins/openapi/routes.ts";
import { buildDocument, type OpenApiDocument, type SpecOptions } from "../../plugins/openapi/document.ts";
import { batchRoute } from "../../plugins/batch/mod.ts";
import { mergeRoutes, resolveRoutes } from "../../plugins/controllers/resolve-routes.ts";
import type { ControllerDefinition } from "../../plugins/controllers/definitions.ts";
import { generateRoutes } from "../routes/generate.ts";
import { type ApiConfig, handWrittenRoute } from "../../plugins/controllers/hand-written.ts";
import { healthRoutes } from "../../plugins/health/mod.ts";
import { Instances } from "../../plugins/controllers/instances.ts";
import type { Resource } from "../routes/resource.ts";
import type { RouteTable } from "../routes/route.ts";
import { Router } from "../routes/router.ts";
import type { AnyService } from "../../plugins/controllers/services.ts";
import type { ConfigErrors } from "../support/config-errors.ts";
import type { Log } from "../support/log.ts";
import { makeRoute } from "../../plugins/controllers/controller.ts";
import type { ApiOptions } from "./options.ts";

/** An API's routes, and all that reads them. */
export interface Routing {
  table(): RouteTable;
  router(): Router;
  spec(options?: SpecOptions): OpenApiDocument;
  close(): Promise<unknown>;
}

/** Joins generated, built-in and hand-written routes. Only a check for duplicates needs the table before a request. */
export function routingOf(
  options: ApiOptions,
  api: ApiConfig,
  resources: ReadonlyMap<Entity, Resource>,
  named: ReadonlyMap<string, Entity>,
  log: Log,
  configErrors: ConfigErrors,
): Routing {
  const services = new Map<AnyService, Instances>();
  const instancesOf = (service: AnyService): Instances =>
    services.get(service) ??
      services.set(service, new Instances(service, (message, cause) => log.error(message, cause))).get(service)!;
  const root = options.routes &&
    {
      owner: "createApi's routes",
      settings: { services: options.services },
      routes: options.routes(makeRoute as never),
    };
  const controllers = [...root ? [root as ControllerDefinition] : [], ...options.controllers ?? []];
  const written = resolveRoutes(controllers, api, resources, instancesOf, configErrors).map((placed) =>
    handWrittenRoute(placed, api)
  );

  let made: RouteTable | undefined;
  let built: Router | undefined;
  const router = (): Router => built ??= new Router(table());
  const spec = (given?: SpecOptions): OpenApiDocument =>
    buildDocument(table(), resources, api, { ...options, styleDescription: describeStyle(options.style) }, {
      ...options.openapi || {},
      ...given,
    });

  function table(): RouteTable {
    if (made) return made;
    const { routes, nestedPaths } = generateRoutes(resources, api);
    const batch = options.batch === false || routes.length === 0 ? [] : [batchRoute(api, router)];
    const builtIn = builtInRoutes(api, options, spec, named, resources);
    const health = options.health ? healthRoutes(api, services) : [];
    return made = {
      routes: mergeRoutes([...routes, ...batch, ...builtIn, ...health], written, configErrors),
      nestedPaths,
    };
  }
  if (written.length > 0) table();
  return {
    table,
    router,
    spec,
    close: () => Promise.all(Array.from(services.values(), (instances) => instances.close())),
  };
}
