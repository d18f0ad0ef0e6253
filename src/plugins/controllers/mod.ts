/**
 * Hand-written routes, with their schemas, guards and services.
 * @module
 */
import { requestOf } from "../../core/operations/access/caller.ts";
import type { Plugin } from "../../core/plugin.ts";
import { ConfigErrors } from "../../core/support/config-errors.ts";
import { ServiceUnavailableError } from "../../core/support/errors.ts";
import type { Controller } from "./controller.ts";
import { CONTROLLER_LIST, CONTROLLERS_OPTIONS } from "./declaration-checks.ts";
import type { ControllersOptions } from "./definitions.ts";
import { handWrittenRoute } from "./hand-written.ts";
import { Instances } from "./instances.ts";
import { resolveRoutes } from "./resolve-routes.ts";
import type { AnyService } from "./services.ts";

export { type Controller, controller, type HandlerContext, type TypedRoute } from "./controller.ts";
export type { ControllersOptions } from "./definitions.ts";
export { type Service, service } from "./services.ts";

/**
 * Adds hand-written routes.
 *
 * ```ts
 * plugins: [controllers([controller({ prefix: "/status" }, () => ({ GET: { "/": () => "up" } }))])]
 * ```
 */
export function controllers<const List extends readonly Controller[]>(
  list: List,
  options: ControllersOptions = {},
): Plugin & { readonly "~controllers"?: List[number] } {
  if (!CONTROLLER_LIST.accepts(list)) throw new TypeError(`controllers takes ${CONTROLLER_LIST.expects}`);
  ConfigErrors.requireOptions("controllers", options, CONTROLLERS_OPTIONS);
  const { schemas = {}, validateRequests = true, validateResponses = false } = options;
  return {
    name: "controllers",
    setup({ engine: { config, resources, configErrors }, logError }) {
      const api = { ...config, schemas, validateRequests, validateResponses };
      const services = new Map<AnyService, Instances>();
      function instancesOf(service: AnyService): Instances {
        const instances = services.get(service) ?? new Instances(service, logError);
        services.set(service, instances);
        return instances;
      }
      const resolved = resolveRoutes(list, { api, resources, instancesOf, configErrors });
      return {
        routes: resolved.map((route) => handWrittenRoute(route, api)),
        schemas,
        ready(ctx) {
          // No other request comes until the server is ready, so this one has to start each set-up.
          const ready = Array.from(services.values(), (each) => each.warmUp(ctx, requestOf(ctx)?.waitUntil));
          if (ready.includes(false)) throw new ServiceUnavailableError("A service is not ready yet");
        },
        close: () => Promise.all(Array.from(services.values(), (instances) => instances.close())),
      };
    },
  };
}
