import { type Entity, isKeyless, type Relation } from "../model/entity.ts";
import { checkLimit } from "../model/limits.ts";
import type { Caller } from "../operations/access/caller.ts";
import { allow } from "../operations/access/rules.ts";
import { permissionsOf } from "../operations/config/guards.ts";
import type { ModelConfig } from "../operations/config/model-config.ts";
import { OperationRun } from "../operations/unit-of-work/operation-run.ts";
import { allOf, rowOf, within } from "../operations/unit-of-work/row-set.ts";
import { readKey } from "../query/keys.ts";
import { parseUrl } from "../query/parse-url.ts";
import { BadRequestError } from "../support/errors.ts";
import { toList } from "../support/objects.ts";
import type { ApiConfig } from "./api-config.ts";
import type { Endpoint, ModelRequest } from "./endpoint.ts";
import type { ListFormat } from "./formats.ts";
import { listEndpoints, READ } from "./read-endpoints.ts";
import type { NestedPath, Nesting, RouteRequest } from "./request.ts";
import type { Resource } from "./resource.ts";
import type { Pass, Route, RouteTable } from "./route.ts";
import { noRoute } from "./router.ts";
import { BULK_WRITES, CREATE, RESTORE, ROW_WRITES } from "./write-endpoints.ts";

/** What plugins add to the routes of models. */
export interface ModelExtensions {
  readonly endpoints: readonly Endpoint[];
  readonly formats: readonly ListFormat[];
  adapt(endpoint: Endpoint): Endpoint;
}

/** The routes that a many-to-many relation has brought with it. */
export interface LinkRoutes {
  readonly endpoints: readonly Endpoint[];
}

/** The routes of every model, and one level of those within it. Relations form cycles, so deeper ones are not listed. */
export function generateRoutes(
  resources: ReadonlyMap<Entity, Resource>,
  api: ApiConfig,
  added: ModelExtensions,
): RouteTable {
  const routes: Route[] = [];
  const nestedPaths: NestedPath[] = [];
  const lists = listEndpoints(added.formats);
  const endpointsOf = (config: ModelConfig, within?: Relation): Endpoint[] => [
    ...ownEndpoints(config, lists, within).map(added.adapt),
    ...added.endpoints.filter((endpoint) => endpoint.appliesTo?.(config, within?.kind)),
  ];

  for (const resource of resources.values()) {
    const { entity, config, path, paramName } = resource;
    if (!config.routed) continue;
    for (const endpoint of endpointsOf(config)) {
      const suffix = endpoint.suffix.replace("/:id", `/:${paramName}`);
      routes.push(
        routeOf(endpoint, resource, api, { path: path + suffix, enabled: config.isEnabled(endpoint.operation) }),
      );
    }
    if (isKeyless(entity)) continue;
    for (const relation of entity.exposed.relations.values()) {
      const [target, near] = [relation.target, relation.links[0].target].map((each) => resources.get(each));
      if (!target?.config.routed || !near || relation.links[0].listOwner) continue;
      const nesting = { parent: entity, relation };
      const base = `${path}/:${paramName}/${api.segmentOf(relation.name)}`;
      const childName = target.paramName === paramName ? "childId" : target.paramName;
      const item = relation.many ? `/:${childName}` : "";
      for (const endpoint of endpointsOf(target.config, relation)) {
        const enabled = isEnabledWithin(endpoint, target.config, near.config);
        routes.push(
          routeOf(endpoint, target, api, { path: base + endpoint.suffix.replace("/:id", item), enabled, nesting }),
        );
      }
      nestedPaths.push({ ...nesting, path: base + item, continuesAt: `${target.path}/:id` });
    }
  }
  return { routes, nestedPaths };
}

function ownEndpoints({ bulk, deletedAt }: ModelConfig, lists: Endpoint[], within?: Relation): Endpoint[] {
  if (within?.kind === "belongsTo") return [READ, ...ROW_WRITES];
  if (within?.kind === "hasOne") return [CREATE, READ, ...ROW_WRITES];
  if (within?.kind === "manyToMany") return [...lists, CREATE, READ, ...(within.code as LinkRoutes).endpoints];
  return [
    ...lists,
    CREATE,
    ...BULK_WRITES.filter(({ operation }) => bulk[operation]),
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
  resource: Resource,
  api: ApiConfig,
  { path, enabled, nesting }: Pick<Route, "path" | "enabled"> & { readonly nesting?: Nesting },
): Route {
  const { entity, config } = resource;
  const { method, operation, action } = endpoint;
  // A link only reads this model. Its join model's chain runs within it.
  const governing = action ? operation : "read";
  const middleware = config.middleware(governing);

  function opener(answer: Endpoint["answer"]): Route["open"] {
    return (request, work) => {
      // A deep path may lead to a route at the top, which would take the first id in the path for its own.
      if (!nesting && request.nestedPaths.length > 0) throw noRoute(work.caller.request.path);
      const run = new OperationRun(work, allOf(entity), operation, governing);
      const withoutOwn = config.options.queryParams?.open(run.caller, request.search);
      async function plan(): ReturnType<Endpoint["answer"]> {
        if (action) await allow(run.caller, entity, action);
        if (action !== "read" && !endpoint.conditional) refuseConditions(request);
        const segment = nesting ? await descend(run, [...request.nestedPaths, nesting], request) : request.segments[0];
        const search = request.searchFor?.() ?? request.search;
        run.query = parseUrl(entity, withoutOwn?.(search) ?? search, endpoint, run.queryContext);
        return await answer({ run, request, resource, segment });
      }
      return { context: () => run.context, plan };
    };
  }

  function serve(request: RouteRequest, caller: Caller, dispatch: Pass): ReturnType<Pass> {
    const passWith: ModelRequest["passWith"] = ({ answer, innermost, caller: other = caller }) =>
      dispatch({ ...route, open: opener(answer), middleware: [...middleware, ...toList(innermost ?? [])] }, other);
    const pass = (): ReturnType<Pass> => dispatch(route, caller);
    return endpoint.serve?.({ request, resource, caller, pass, passWith }) ?? pass();
  }

  const writes = endpoint.writes ?? action !== "read";
  const route: Route = {
    method,
    path,
    operation,
    entity,
    enabled,
    limits: entity.limits,
    writes,
    styled: endpoint.styled ?? "all",
    mayHold: endpoint.mayHold ?? (writes && config.api.hasHooks),
    permissions: permissionsOf(api, config.options, config.ownOptions(governing)),
    generated: { endpoint, nesting },
    middleware,
    open: opener(endpoint.answer),
    serve: endpoint.serve && serve,
  };
  return route;
}

/** A write that ignored its precondition could overwrite another request's change. */
export function refuseConditions({ header }: RouteRequest): void {
  const name = ["If-Match", "If-None-Match"].find((each) => header(each) !== null);
  if (name) throw new BadRequestError(`${name} is about one row that exists, so this route does not take it`);
}

/** Narrows a run to the children of the parents in its path. Returns the remaining path parameter, if there is one. */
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
    if (!visibleFields.relations.has(relation.name)) throw noRoute(caller.request.path);
    // The one row of a to-one relation needs no id.
    if (rowSet.parent?.relation.many !== false) {
      rowSet = rowOf(caller, rowSet, readKey(parent, visibleFields.address, segments[next++]));
    }
    rowSet = within(rowSet, relation);
  }
  run.rowSet = rowSet;
  return segments[next];
}
