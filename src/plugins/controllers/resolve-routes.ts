import type { Entity } from "../../core/model/entity.ts";
import type { ConfigErrors } from "../../core/support/config-errors.ts";
import { parameterNames, show } from "../../core/support/text.ts";
import { checkController, checkRoute, METHODS } from "./declaration-checks.ts";
import type { ControllerDefinition, ControllerSettings } from "./definitions.ts";
import type { ApiConfig, ResolvedRoute } from "./hand-written.ts";
import type { Instances } from "./instances.ts";
import { joinPath, type Resource } from "../../core/routes/resource.ts";
import type { Route } from "../../core/routes/route.ts";
import type { AnyService } from "./services.ts";

/** Gives each route of the controllers its full path, and notes what is wrong with them. */
export function resolveRoutes(
  controllers: readonly ControllerDefinition[],
  api: ApiConfig,
  resources: ReadonlyMap<Entity, Resource>,
  instancesOf: (service: AnyService) => Instances,
  configErrors: ConfigErrors,
): ResolvedRoute[] {
  const declared: ResolvedRoute[] = [];
  const listed = controllers.filter(({ owner }) => owner === undefined);
  for (const definition of controllers) {
    const { settings: controller, routes } = definition;
    const owner = definition.owner ?? ownerOf(controller, listed.indexOf(definition));
    if (!checkController(owner, definition, configErrors)) continue;

    const resource = [...resources.values()].find(({ entity }) => entity.name === controller.model?.name);
    const prefix = prefixOf(controller, api, resource);
    const member = resource && { resource, segment: parameterNames(prefix).length - 1 };
    if (controller.model && !member) {
      configErrors.add(owner, `there is no model ${show(controller.model.name)}; add it to createApi's models`);
    } else if (member && member.segment < 0) {
      configErrors.add(owner, 'the last parameter of its prefix names the row, as in "/posts/:id"; add one');
    }
    const services = new Map(Object.entries(controller.services ?? {}).map(([name, one]) => [name, instancesOf(one)]));

    for (const method of METHODS) {
      for (const [own, given] of Object.entries(routes[method] ?? {})) {
        const { settings, handler } = typeof given === "function" ? { settings: {}, handler: given } : { ...given };
        const path = joinPath(prefix, own) || "/";
        declared.push({ settings, handler, method, path, owner, controller, services, member });
      }
    }
  }
  return declared.filter((route) => checkRoute(route, api, configErrors));
}

/** What a message calls a controller. */
function ownerOf(controller: ControllerSettings | undefined, index: number): string {
  const name = controller?.tags?.[0] ?? controller?.prefix ?? controller?.model?.name;
  return name === undefined ? `controllers[${index}]` : `the controller ${show(name)}`;
}

function prefixOf({ basePath, prefix }: ControllerSettings, api: ApiConfig, resource?: Resource): string {
  if (resource && prefix === undefined) return `${resource.path}/:${resource.paramName}`;
  return joinPath(basePath ?? api.basePath, prefix ?? "");
}

/** The table with the hand-written routes in it. Two routes for one request are a fault, unless one says `replace`. */
export function mergeRoutes(
  generated: readonly Route[],
  written: readonly Route[],
  configErrors: ConfigErrors,
): Route[] {
  const keyOf = ({ method, path }: Route): string => `${method} ${path.replace(/\/:\w+/g, "/:")}`;
  const table = new Map(generated.map((route) => [keyOf(route), route]));
  const operationIds = new Set<string>();
  for (const route of written) {
    const where = `${route.method} ${route.path}`;
    const clash = clashOf(route.declared!, table.get(keyOf(route)));
    if (clash) configErrors.add(where, clash);
    else if (operationIds.has(route.operation)) {
      configErrors.add(where, `another route has the operationId ${route.operation}; give it its own`);
    }
    operationIds.add(route.operation);
    table.set(keyOf(route), route);
  }
  return [...table.values()];
}

/** What keeps a route from its place in the table, where `other` may already be. */
function clashOf({ owner, settings }: ResolvedRoute, other: Route | undefined): string | undefined {
  if (other?.declared) return `it is declared by both ${other.declared.owner} and ${owner}; remove one`;
  // A slip in the path would leave open the route that this one was meant to close.
  if (!other && settings.replace) return `${owner} sets replace, but no generated route is there; check its path`;
  if (!other?.enabled || settings.replace) return undefined;
  const generated = `${other.entity?.name ?? "the API"}'s ${other.operation}`;
  return `it is declared by ${owner}, and is also ${generated}; to replace that, set replace: true`;
}
