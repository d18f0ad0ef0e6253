import type { Entity } from "../model/entity.ts";
import { GUARDING } from "../operations/policy-checks.ts";
import {
  A_BOOLEAN,
  A_COUNT,
  A_NAME,
  AN_OBJECT,
  each,
  type Faults,
  NAMES,
  oneOf,
  type OptionCheck,
} from "../support/faults.ts";
import { show } from "../support/text.ts";
import type { ControllerDefinition, RouteDefinition } from "./definitions.ts";
import type { Placed } from "./hand-written.ts";
import { A_PATH, joinPath, type Resource } from "./resource.ts";
import type { Method, Route } from "./route.ts";
import type { AnyService, Instances } from "./services.ts";

const METHODS: readonly Method[] = ["GET", "POST", "PUT", "PATCH", "DELETE"];
const A_ROUTE_PATH: OptionCheck = {
  expects: 'a path such as "/pages/:slug"',
  accepts: (value) => typeof value === "string" && A_PATH.accepts(value.replace(/(?<=^|\/):\w+(?=\/|$)/g, "x")),
};
const CONTROLLER = {
  ...GUARDING,
  prefix: A_ROUTE_PATH,
  basePath: A_PATH,
  tags: NAMES,
  ...each(["services", "model", "models"], AN_OBJECT),
};
const ROUTE = {
  ...GUARDING,
  ...each(["params", "query", "body", "response", "requestBody", "responses"], AN_OBJECT),
  ...each(["summary", "description", "operationId"], A_NAME),
  ...each(["deprecated", "replace"], A_BOOLEAN),
  parameters: { expects: "a list", accepts: Array.isArray },
  tags: NAMES,
  status: A_COUNT,
  access: oneOf("read", "update", "delete"),
};

/** Gives each route of the controllers its full path, and notes what is wrong with them. */
export function placeRoutes(
  controllers: readonly ControllerDefinition[],
  basePath: string,
  resources: ReadonlyMap<Entity, Resource>,
  instancesOf: (service: AnyService) => Instances,
  faults: Faults,
): Placed[] {
  return controllers.flatMap(({ settings: controller, routes }, index) => {
    const owner = `the controller ${
      show(controller?.tags?.[0] ?? controller?.prefix ?? controller?.model?.name ?? index)
    }`;
    if (
      !faults.checkOptions(owner, controller, CONTROLLER) ||
      !faults.checkOptions(owner, routes, each(METHODS, AN_OBJECT))
    ) return [];
    const resource = [...resources.values()].find(({ entity }) => entity.name === controller.model?.name);
    const prefix = resource && controller.prefix === undefined
      ? `${resource.path}/:id`
      : joinPath(controller.basePath ?? basePath, controller.prefix ?? "");
    const segment = prefix.split("/:").length - 2;
    if (controller.model && !resource) {
      faults.add(owner, `there is no model ${show(controller.model.name)}; add it to createApi's models`);
    }
    if (resource && segment < 0) {
      faults.add(owner, 'the last parameter of its prefix names the row, as in "/posts/:id"; add one');
    }
    const services = new Map(
      Object.entries(controller.services ?? {}).map(([name, given]) => [name, instancesOf(given)]),
    );

    return METHODS.flatMap((method) =>
      Object.entries(routes[method] ?? {}).flatMap(([own, given]): Placed[] => {
        const { settings, handler }: RouteDefinition = typeof given === "function"
          ? { settings: {}, handler: given }
          : Object(given);
        const where = `${method} ${own} of ${owner}`;
        if (!A_ROUTE_PATH.accepts(own)) return faults.add(where, `expected ${A_ROUTE_PATH.expects}`) ?? [];
        if (typeof handler !== "function") {
          return faults.add(where, "give a function, or route(options, handler)") ?? [];
        }
        const known = Object.fromEntries(Object.entries(settings).filter(([name]) => !name.startsWith("x-")));
        if (!faults.checkOptions(where, known, ROUTE)) return [];
        const path = joinPath(prefix, own) || "/";
        return [{
          settings,
          handler,
          method,
          path,
          owner,
          controller,
          services,
          member: resource && { resource, segment },
        }];
      })
    );
  });
}

/** The table with the hand-written routes in it. Two routes for one request are a fault, unless one says `replace`. */
export function mergeRoutes(generated: readonly Route[], written: readonly Route[], faults: Faults): Route[] {
  const keyOf = ({ method, path }: Route): string => `${method} ${path.replace(/\/:\w+/g, "/:")}`;
  const table = new Map(generated.map((route) => [keyOf(route), route]));
  const ids = new Set<string>();
  for (const route of written) {
    const { owner, settings } = route.declared!;
    const [where, other] = [`${route.method} ${route.path}`, table.get(keyOf(route))];
    if (other?.declared) faults.add(where, `it is declared by both ${other.declared.owner} and ${owner}; remove one`);
    else if (other?.enabled && !settings.replace) {
      faults.add(
        where,
        `it is declared by ${owner}, and is also ${
          other.entity?.name ?? "the API"
        }'s ${other.operation}; to replace that, set replace: true`,
      );
    } else if (ids.has(route.operation)) {
      faults.add(where, `another route has the operationId ${route.operation}; give it its own`);
    }
    ids.add(route.operation);
    table.set(keyOf(route), route);
  }
  return [...table.values()];
}
