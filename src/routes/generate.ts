import type { Entity, Relation } from "../model/entity.ts";
import { checkLimit } from "../model/limits.ts";
import { allOf, rowOf, within } from "../operations/place.ts";
import { faceOf, viewpointOf } from "../operations/session.ts";
import { readKey } from "../query/keys.ts";
import { parseUrl } from "../query/parse-url.ts";
import { COLLECTION, CREATE, type Endpoint, ITEM, LINKED_ITEM } from "./endpoints.ts";
import { kebabCase, type Resource } from "./resource.ts";
import type { Descent, Route, RouteTable } from "./route.ts";

type Nesting = Pick<Descent, "parent" | "relation">;

/** The routes of every model, and one level of those within it. Relations form cycles, so deeper ones are descents. */
export function generateRoutes(resources: ReadonlyMap<Entity, Resource>): RouteTable {
  const routes: Route[] = [];
  const descents: Descent[] = [];
  for (const resource of resources.values()) {
    if (!resource.routed) continue;
    for (const endpoint of [...COLLECTION, CREATE, ...ITEM]) {
      routes.push(routeOf(endpoint, resource.path + endpoint.suffix, resource, resource.isEnabled(endpoint.operation)));
    }
    for (const relation of resource.entity.relations.values()) {
      const target = resources.get(relation.target)!;
      if (!target.routed) continue;
      const nesting = { parent: resource.entity, relation };
      const base = `${resource.path}/:id/${kebabCase(relation.name)}`;
      const item = relation.many ? "/:childId" : "";
      for (const endpoint of endpointsWithin(relation)) {
        const enabled = isEnabledWithin(endpoint, target, resources.get(relation.links[0].target)!);
        routes.push(routeOf(endpoint, base + endpoint.suffix.replace("/:id", item), target, enabled, nesting));
      }
      descents.push({ ...nesting, path: base + item, continuesAt: `${target.path}/:id` });
    }
  }
  return { routes, descents };
}

function endpointsWithin({ kind }: Relation): readonly Endpoint[] {
  if (kind === "belongsTo") return ITEM;
  if (kind === "hasOne") return [CREATE, ...ITEM];
  return [...COLLECTION, CREATE, ...kind === "hasMany" ? ITEM : LINKED_ITEM];
}

/** `near` is the join model of a many-to-many relation, and else the target itself. */
function isEnabledWithin({ operation }: Endpoint, target: Resource, near: Resource): boolean {
  // Both answer with the target's row.
  if (operation === "link" || operation === "unlink") return near.isEnabled(operation) && target.isEnabled("read");
  return target.isEnabled(operation) && (operation !== "create" || near === target || near.isEnabled("link"));
}

function routeOf(endpoint: Endpoint, path: string, resource: Resource, enabled: boolean, nesting?: Nesting): Route {
  const { entity } = resource;
  return {
    method: endpoint.method,
    path,
    operation: endpoint.operation,
    entity,
    enabled,
    handle(request, work) {
      const { session } = work;
      const viewpoint = viewpointOf(session, entity);
      const ancestors: readonly Nesting[] = nesting ? [...request.descents, nesting] : [];
      checkLimit(viewpoint.limits, "relationDepth", ancestors.length);

      let place = allOf(ancestors[0]?.parent ?? entity);
      let next = 0;
      for (const { parent, relation } of ancestors) {
        // The one row of a to-one relation needs no id.
        if (place.parent?.relation.many !== false) {
          place = rowOf(session, place, readKey(parent, faceOf(session, parent).address, request.segments[next++]));
        }
        place = within(place, relation);
      }
      const input = parseUrl(entity, request.search, endpoint.keys, viewpoint);
      return endpoint.answer({ work, request, resource, place, segment: request.segments[next], input });
    },
  };
}
