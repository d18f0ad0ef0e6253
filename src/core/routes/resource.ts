import pluralize from "pluralize";
import type { Entity } from "../model/entity.ts";
import type { ModelConfig } from "../operations/config/model-config.ts";
import type { ConfigErrors, OptionCheck } from "../support/config-errors.ts";

/** How paths are made. Each can be set for the API and for a model. */
export interface PathOptions {
  /** What comes before each model's path. The default is `"/api"`. */
  readonly basePath?: string;
  /** Whether a model's path is its name in the plural. The default is `true`. */
  readonly pluralize?: boolean;
}

/** The options of a model that shape its routes. */
export interface ModelRouteOptions extends PathOptions {
  /** The model's path below the base path, in place of the one made from its name. */
  readonly path?: string;
  /** The name of the path parameter for its id, in `ctx.params` and OpenAPI. The default is `id`. */
  readonly paramName?: string;
}

/** A model as the route table sees it. */
export interface Resource {
  readonly entity: Entity;
  readonly config: ModelConfig;
  readonly path: string;
  readonly paramName: string;
}

/** What a path option may hold. */
export const A_PATH: OptionCheck = {
  expects: 'a path such as "/v1", without ?, #, %, : or white space',
  accepts: (value) => typeof value === "string" && !/[?#%:\\\s]|(?:^|\/)\.\.?(?:\/|$)/.test(value),
};

/** Joins parts into a path with one slash before each segment. */
export function joinPath(...parts: readonly string[]): string {
  return parts.flatMap((part) => part.split("/")).filter(Boolean).map((segment) => `/${segment}`).join("");
}

/** Computes each model's path. */
export function resourcesOf(
  configs: Iterable<ModelConfig>,
  api: PathOptions,
  segmentOf: (name: string) => string,
  configErrors: ConfigErrors,
): Map<Entity, Resource> {
  return new Map(Array.from(configs, (config) => [config.entity, resourceOf(config, api, segmentOf, configErrors)]));
}

/** Reports each model whose path equals, or lies within, another model's path or a `reserved` one. */
export function checkPaths(
  resources: ReadonlyMap<Entity, Resource>,
  reserved: readonly string[],
  configErrors: ConfigErrors,
): void {
  const owners = new Map(reserved.map((path) => [path, "a built-in route"]));
  for (const { entity, path, config } of resources.values()) {
    if (!config.routed) continue;
    const owner = owners.get(path);
    if (owner) {
      configErrors.add(entity.name, `its path ${path} is also that of ${owner}; give another with the path option`);
    }
    owners.set(path, entity.name);
  }
  for (const { entity, path } of resources.values()) {
    for (let above = path; (above = above.slice(0, above.lastIndexOf("/")));) {
      if (owners.has(above)) {
        configErrors.add(entity.name, `its path ${path} lies within that of ${owners.get(above)}; give another`);
      }
    }
  }
}

function resourceOf(
  config: ModelConfig,
  api: PathOptions,
  segmentOf: (name: string) => string,
  configErrors: ConfigErrors,
): Resource {
  const { entity } = config;
  const options = config.options as ModelRouteOptions;
  const name = segmentOf(entity.name);
  const own = options.path ?? ((options.pluralize ?? api.pluralize ?? true) ? pluralize(name) : name);
  if (joinPath(own) === "") configErrors.add(entity.name, "its path is empty; give one with the path option");

  const segments = new Set<string>();
  for (const relation of entity.relations.keys()) {
    if (segments.has(segmentOf(relation))) {
      configErrors.add(`${entity.name}.${relation}`, "another relation has its path; rename one");
    }
    segments.add(segmentOf(relation));
  }
  return {
    entity,
    config,
    paramName: options.paramName ?? "id",
    path: joinPath(options.basePath ?? api.basePath ?? "/api", own),
  };
}
