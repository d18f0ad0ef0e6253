import type { Entity } from "../../core/model/entity.ts";
import { joinPath, type Resource } from "../../core/routes/resource.ts";
import type { ConfigErrors } from "../../core/support/config-errors.ts";
import { parameterNames, show } from "../../core/support/text.ts";
import { checkController, checkRoute, METHODS } from "./declaration-checks.ts";
import type { ControllerDefinition, ControllersConfig, ControllerSettings, ResolvedRoute } from "./definitions.ts";
import type { Instances } from "./instances.ts";
import type { AnyService } from "./services.ts";

interface ResolveContext {
  readonly api: ControllersConfig;
  readonly resources: ReadonlyMap<Entity, Resource>;
  readonly instancesOf: (service: AnyService) => Instances;
  readonly configErrors: ConfigErrors;
}

/** Gives each route of the controllers its full path, and reports their configuration errors. */
export function resolveRoutes(
  controllers: readonly ControllerDefinition[],
  { api, resources, instancesOf, configErrors }: ResolveContext,
): ResolvedRoute[] {
  const declared: ResolvedRoute[] = [];
  const listed = controllers.filter(({ owner }) => owner === undefined);
  for (const definition of controllers) {
    const { settings: controller, routes, loadMember: load } = definition;
    const owner = definition.owner ?? ownerOf(controller, listed.indexOf(definition));
    if (!checkController(owner, definition, configErrors)) continue;

    const resource = [...resources.values()].find(({ entity }) => entity.name === controller.model?.name);
    const prefix = prefixOf(controller, api, resource);
    const member = resource && load && { resource, segment: parameterNames(prefix).length - 1, load };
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

/** A controller's name in error messages. */
function ownerOf(controller: ControllerSettings | undefined, index: number): string {
  const name = controller?.tags?.[0] ?? controller?.prefix ?? controller?.model?.name;
  return name === undefined ? `controllers[${index}]` : `the controller ${show(name)}`;
}

function prefixOf({ basePath, prefix }: ControllerSettings, api: ControllersConfig, resource?: Resource): string {
  if (resource && prefix === undefined) return `${resource.path}/:${resource.paramName}`;
  return joinPath(basePath ?? api.basePath, prefix ?? "");
}
