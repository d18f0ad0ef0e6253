/**
 * The OpenAPI 3.1 document of an API.
 * @module
 */
import type { Host, Plugin } from "../../core/plugin.ts";
import { pathToRoot } from "../../core/routes/plugin-route.ts";
import type { Route } from "../../core/routes/route.ts";
import { A_BOOLEAN, ConfigErrors } from "../../core/support/config-errors.ts";
import { once } from "../../core/support/objects.ts";
import { buildDocument, type OpenApiDocument, type SpecOptions } from "./document.ts";
import { type OpenApiOptions, servedDocuments, SPEC_OPTIONS } from "./options.ts";
import { toYaml } from "./yaml.ts";

export type { OpenApiDocument, OpenApiOptions };

/** Adds `api.spec()`, `GET /openapi.json` and `GET /openapi.yaml`, which describe every route in the table. */
export function openapi(options: OpenApiOptions = {}): Plugin<{ spec(options?: SpecOptions): OpenApiDocument }> {
  ConfigErrors.requireOptions("openapi", options, { ...SPEC_OPTIONS, serve: A_BOOLEAN });
  return {
    name: "openapi",
    setup(host) {
      const spec = (given?: SpecOptions): OpenApiDocument => buildDocument(host, { ...options, ...given });
      return { api: () => ({ spec }), routes: options.serve === false ? [] : documentRoutes(host, options, spec) };
    },
  };
}

function documentRoutes(host: Host, options: OpenApiOptions, spec: () => OpenApiDocument): Route[] {
  // Paths that start with the prefix need no server to lead to it.
  const server = options.servers || options.basePath !== undefined ? undefined : pathToRoot(host.basePath).slice(0, -1);
  servedDocuments.set(host, { options, server });
  const json = once(() => {
    const { openapi, info, ...rest } = spec();
    return JSON.stringify({ openapi, info, servers: server && [{ url: server }], ...rest });
  });
  const yaml = once(() => toYaml(JSON.parse(json())));

  const { permission, guards } = options;
  const route = (name: string, type: string, text: () => string): Route =>
    host.route(
      { method: "GET", path: `/${name}`, operation: name, permission, guards },
      () => new Response(text(), { headers: { "content-type": type } }),
    );
  return [route("openapi.json", "application/json", json), route("openapi.yaml", "application/yaml", yaml)];
}
