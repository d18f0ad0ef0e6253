import type { Entity } from "../model/entity.ts";
import type { PluginParts } from "../plugin.ts";
import type { ApiConfig } from "../routes/api-config.ts";
import { generateRoutes } from "../routes/generate.ts";
import { pathToRoot, pluginRoute } from "../routes/plugin-route.ts";
import { checkPaths, type Resource } from "../routes/resource.ts";
import type { Route, RouteTable } from "../routes/route.ts";
import { Router } from "../routes/router.ts";
import { mergeRoutes } from "../routes/table.ts";
import { ConfigErrors } from "../support/config-errors.ts";

/** An API's route table and its router. For a quick start, both are made when they are first needed. */
export class Routing {
  readonly #api: ApiConfig;
  readonly #resources: ReadonlyMap<Entity, Resource>;
  readonly #named: ReadonlyMap<string, Entity>;
  readonly #parts: readonly PluginParts[];
  #table: RouteTable | undefined;
  #router: Router | undefined;
  #isComplete = false;

  /** `parts` is filled as the plugins are set up. */
  constructor(
    api: ApiConfig,
    resources: ReadonlyMap<Entity, Resource>,
    named: ReadonlyMap<string, Entity>,
    parts: readonly PluginParts[],
  ) {
    this.#api = api;
    this.#resources = resources;
    this.#named = named;
    this.#parts = parts;
  }

  /** Notes the routes that clash. It is called once, when every plugin has been set up. */
  check(configErrors: ConfigErrors): void {
    this.#isComplete = true;
    const added = this.#parts.flatMap(({ routes = [] }) => routes);
    const reserved = added.filter(({ declared }) => !declared).map(({ path }) => path.replace(/\/\*$/, ""));
    checkPaths(this.#resources, reserved, configErrors);
    configErrors.throwIfAny();
    const modelPaths = Array.from(this.#resources.values(), ({ path }) => `${path}/`);
    const mayClash = ({ declared, path }: Route): boolean =>
      declared !== undefined || modelPaths.some((start) => path.startsWith(start));
    // The routes of the models are many, so they are made now only if another route could be one of them.
    if (added.some(mayClash)) this.#table = this.#build(configErrors);
    else mergeRoutes([], added, this.#api, configErrors);
  }

  table(): RouteTable {
    if (!this.#isComplete) throw new TypeError("A plugin cannot read the route table until createApi has returned");
    return this.#table ??= this.#build(new ConfigErrors());
  }

  router(): Router {
    return this.#router ??= new Router(this.table());
  }

  #build(configErrors: ConfigErrors): RouteTable {
    const parts = this.#parts;
    const { routes, nestedPaths } = generateRoutes(this.#resources, this.#api, {
      endpoints: parts.flatMap(({ modelRoutes = [] }) => modelRoutes),
      adapt: (endpoint) => parts.reduce((own, part) => part.adaptEndpoint?.(own) ?? own, endpoint),
      formats: parts.flatMap(({ formats = [] }) => formats),
    });
    const added = [...this.#modelsRoute(), ...parts.flatMap(({ routes = [] }) => routes)];
    return { routes: mergeRoutes(routes, added, this.#api, configErrors), nestedPaths };
  }

  /** The route from which the client learns the path of each model. */
  #modelsRoute(): Route[] {
    const root = pathToRoot(this.#api.basePath);
    const paths = [...this.#named].flatMap(([name, entity]) => {
      const resource = this.#resources.get(entity);
      return resource?.config.routed ? [[name, root + encodeURI(resource.path.slice(1))]] : [];
    });
    const route = { method: "GET", path: "/$models", operation: "$models" } as const;
    return paths.length > 0 ? [pluginRoute(this.#api, route, () => ({ data: Object.fromEntries(paths) }))] : [];
  }
}
