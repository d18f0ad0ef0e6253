import { type Entity, isKeyless, type Relation } from "../model/entity.ts";
import { checkLimit } from "../model/limits.ts";
import { permissionsOf } from "../operations/config/guards.ts";
import { OperationRun } from "../operations/unit-of-work/operation-run.ts";
import { allOf, rowOf, within } from "../operations/unit-of-work/row-set.ts";
import type { ModelConfig } from "../operations/config/model-config.ts";
import { allow } from "../operations/access/rules.ts";
import type { Caller } from "../operations/access/caller.ts";
import { readKey } from "../query/keys.ts";
import { parseUrl } from "../query/parse-url.ts";
import { BadRequestError } from "../support/errors.ts";
import type { Endpoint, ModelRequest } from "./endpoint.ts";
import type { ApiConfig } from "../../plugins/controllers/hand-written.ts";
import { IMPORT } from "../../plugins/csv/import/endpoint.ts";
import { LISTS, READ } from "./read-endpoints.ts";
import type { Resource } from "./resource.ts";
import type { NestedPath, Pass, Route, RouteRequest, RouteTable } from "./route.ts";
import { noRoute } from "./router.ts";
import { BULK_WRITES, CREATE, LINK_WRITES, PATCH_FIRST, RESTORE, ROW_WRITES } from "./write-endpoints.ts";

type Nesting = Pick<NestedPath, "parent" | "relation">;

/** The routes of every model, and one level of those within it. Relations form cycles, so deeper ones are descents. */
export function generateRoutes(resources: ReadonlyMap<Entity, Resource>, api: ApiConfig): RouteTable {
  const routes: Route[] = [];
  const nestedPaths: NestedPath[] = [];
  for (const resource of resources.values()) {
    const { entity, config, path, paramName } = resource;
    if (!config.routed) continue;
    for (const endpoint of [...endpointsOf(config, "hasMany"), ...api.patchesFirstMatch ? [PATCH_FIRST] : []]) {
      const suffix = endpoint.suffix.replace("/:id", `/:${paramName}`);
      routes.push(routeOf(endpoint, path + suffix, resource, config.isEnabled(endpoint.operation), api));
    }
    if (isKeyless(entity)) continue;
    for (const relation of entity.exposed.relations.values()) {
      const target = resources.get(relation.target)!;
      if (!target.config.routed) continue;
      const nesting = { parent: entity, relation };
      const base = `${path}/:${paramName}/${api.segmentOf(relation.name)}`;
      const childName = target.paramName === paramName ? "childId" : target.paramName;
      const item = relation.many ? `/:${childName}` : "";
      for (const endpoint of endpointsOf(target.config, relation.kind)) {
        const enabled = isEnabledWithin(endpoint, target.config, resources.get(relation.links[0].target)!.config);
        routes.push(routeOf(endpoint, base + endpoint.suffix.replace("/:id", item), target, enabled, api, nesting));
      }
      nestedPaths.push({ ...nesting, path: base + item, continuesAt: `${target.path}/:id` });
    }
  }
  return { routes, nestedPaths };
}

function endpointsOf({ bulk, deletedAt }: ModelConfig, kind: Relation["kind"]): readonly Endpoint[] {
  if (kind === "belongsTo") return [READ, ...ROW_WRITES];
  if (kind === "hasOne") return [CREATE, READ, ...ROW_WRITES];
  if (kind === "manyToMany") return [...LISTS, CREATE, READ, ...LINK_WRITES];
  return [
    ...LISTS,
    CREATE,
    ...bulk ? [...BULK_WRITES, IMPORT] : [],
    READ,
    ...ROW_WRITES,
    ...deletedAt ? [RESTORE] : [],
  ];
}

/** `near` is the join model of a many-to-many relation, and else the target itself. */
function isEnabledWithin({ operation, action }: Endpoint, target: ModelConfig, near: ModelConfig): boolean {
  // Links answer with the target's row.
  if (!action) return near.isEnabled(operation) && target.isEnabled("read");
  return target.isEnabled(operation) && (operation !== "create" || near === target || near.isEnabled("link"));
}

function routeOf(
  endpoint: Endpoint,
  path: string,
  resource: Resource,
  enabled: boolean,
  api: ApiConfig,
  nesting?: Nesting,
): Route {
  const { entity, config } = resource;
  const { method, operation, action } = endpoint;
  // A link only reads this model. Its join model's chain runs within it.
  const governing = action ? operation : "read";
  const middleware = config.middleware(governing);

  function opener(answer: Endpoint["answer"]): Route["open"] {
    return (request, work) => {
      const run = new OperationRun(work, allOf(entity), operation, governing);
      async function plan(): ReturnType<Endpoint["answer"]> {
        if (action) await allow(run.caller, entity, action);
        if (action !== "read" && !endpoint.conditional) refuseConditions(request);
        const segment = nesting ? await descend(run, [...request.nestedPaths, nesting], request) : request.segments[0];
        run.query = parseUrl(entity, request.searchFor?.() ?? request.search, endpoint.keys, run.queryContext);
        return await answer({ run, request, resource, segment });
      }
      return { context: () => run.context, plan };
    };
  }

  function serve(request: RouteRequest, caller: Caller, dispatch: Pass): ReturnType<Pass> {
    const pass: ModelRequest["pass"] = (changes) => {
      if (!changes) return dispatch(route, caller);
      const open = opener(changes.answer ?? endpoint.answer);
      const chain = changes.innermost ? [...middleware, changes.innermost] : middleware;
      return dispatch({ ...route, open, middleware: chain }, changes.caller ?? caller);
    };
    return endpoint.serve!({ request, resource, caller, pass });
  }

  const route: Route = {
    method,
    path,
    operation,
    entity,
    enabled,
    limits: entity.limits,
    writes: action !== "read",
    mayHold: endpoint.mayHold ?? (action !== "read" && config.api.hasHooks),
    permissions: permissionsOf(api, config.options, config.ownOptions(governing)),
    generated: { keys: endpoint.keys, conditional: endpoint.conditional, csv: endpoint.csv, nesting },
    middleware,
    open: opener(endpoint.answer),
    serve: endpoint.serve && serve,
  };
  return route;
}

/** A write that went ahead without the condition that it was given could undo another's. */
export function refuseConditions({ header }: RouteRequest): void {
  const name = ["If-Match", "If-None-Match"].find((each) => header(each) !== null);
  if (name) throw new BadRequestError(`${name} is about one row that exists, so this route does not take it`);
}

/** Puts a job within the rows that its path leads through. Gives the parameter that is left, if one is. */
async function descend(
  run: OperationRun,
  ancestors: readonly Nesting[],
  { segments }: RouteRequest,
): Promise<string | undefined> {
  const { caller } = run;
  checkLimit(run.queryContext.limits, "relationDepth", ancestors.length);
  let rowSet = allOf(ancestors[0].parent);
  let next = 0;
  for (const { parent, relation } of ancestors) {
    await allow(caller, parent, "read");
    const visibleFields = caller.visibleFieldsOf(parent);
    if (!visibleFields.relations.has(relation.name)) throw noRoute(caller.incoming!.path);
    // The one row of a to-one relation needs no id.
    if (rowSet.parent?.relation.many !== false) {
      rowSet = rowOf(caller, rowSet, readKey(parent, visibleFields.address, segments[next++]));
    }
    rowSet = within(rowSet, relation);
  }
  run.rowSet = rowSet;
  return segments[next];
}
