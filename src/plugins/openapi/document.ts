import type { Host } from "../../core/plugin.ts";
import { joinPath } from "../../core/routes/resource.ts";
import { isGenerated, type Route } from "../../core/routes/route.ts";
import type { Components } from "../../core/support/json-schema.ts";
import { ComponentRegistry } from "./components.ts";
import { jsonSchemaOf } from "./convert.ts";
import { describeRoute } from "./describe-route.ts";
import { describeGenerated, generatedId } from "./generated.ts";
import { introductionOf } from "./introduction.ts";
import { ModelSchemas } from "./models.ts";
import { sortedBy, UniqueNames } from "./names.ts";
import type { DocumentContext } from "./operation.ts";
import { pathsOf } from "./paths.ts";
import { PROBLEM_RESPONSE, registerShared } from "./shared.ts";
import { describeStyle } from "./style-description.ts";

/** What the OpenAPI document says beside the routes. */
export interface SpecOptions {
  /** The default is `"API"`. */
  readonly title?: string;
  /** The version of the API. The default is `"1.0.0"`. */
  readonly version?: string;
  /** Markdown for the top of the docs page. The default is an introduction to filters, paging and errors. */
  readonly description?: string;
  /** What to put before every path, such as the prefix under which the handler is mounted. */
  readonly basePath?: string;
  readonly servers?: readonly { readonly url: string; readonly description?: string }[];
  /** Further component schemas. Those in the API's own `schemas` option take precedence. */
  readonly schemas?: Components;
}

/** An OpenAPI 3.1 document. */
export interface OpenApiDocument {
  openapi: string;
  info: { title: string; version: string; description?: string };
  servers?: { url: string; description?: string }[];
  tags?: { name: string; description: string }[];
  security?: Record<string, string[]>[];
  // deno-lint-ignore no-explicit-any
  paths: Record<string, Record<string, any>>;
  // deno-lint-ignore no-explicit-any
  components: Record<string, Record<string, any>>;
}

const BEARER = { type: "http", scheme: "bearer", bearerFormat: "JWT" };
const SIGNED_IN = { bearerAuth: [] };

/** Describes a route table. Fields that any caller is kept from reading are left out. */
export function buildDocument(
  host: Host,
  { title = "API", version = "1.0.0", description, basePath = "", servers, schemas }: SpecOptions,
): OpenApiDocument {
  const { auth } = host;
  const parts = host.parts();
  const styleDescription = describeStyle(host.style);
  const components: Components = Object.assign({}, ...parts.map((part) => part.schemas));
  // The application's schemas are registered before the models, so that they keep the names that routes use.
  const registry = new ComponentRegistry();
  registerShared(registry, styleDescription.error);
  const ownSchemas = Object.entries({ ...schemas, ...components })
    .map(([name, schema]) => registry.register("schemas", name, () => jsonSchemaOf(schema)));
  const models = new ModelSchemas([...host.engine.runtime.configs.values()], registry);
  const document: DocumentContext = {
    registry,
    models,
    components,
    styleDescription,
    formats: parts.flatMap(({ formats = [] }) => formats),
    requestHeaders: (route) => Object.assign({}, ...parts.map((part) => part.requestHeaders?.(route))),
  };

  const routes = host.routes().filter((route) => isShown(route, models));
  const ids = operationIds(routes);
  const paths = pathsOf(routes, joinPath(basePath), (route) => {
    const config = route.entity && host.engine.runtime.configs.get(route.entity);
    const operation = isGenerated(route) && config
      ? describeGenerated(route, config, document)
      : describeRoute(route, route.description ?? {}, document);
    return {
      operationId: ids.get(route),
      ...operation,
      responses: { default: PROBLEM_RESPONSE, ...operation.responses },
      security: route.permissions && [SIGNED_IN],
      [auth?.permissionsExtension ?? "x-required-permissions"]: route.permissions,
    };
  });
  const rows = routes.filter(isGenerated).map(({ entity }) => models.component(entity, "output"));
  const signsIn = auth !== undefined || routes.some(({ permissions }) => permissions);
  const introduction = introductionOf(
    host.style,
    routes.some((route) => route.generated?.endpoint.keys.includes("cursor")),
  );
  description ??= introduction;

  // Through JSON, so that it shares nothing with the API and holds no undefined.
  return JSON.parse(JSON.stringify({
    openapi: "3.1.0",
    info: { title, version, description },
    servers,
    // After the application's own description, the introduction is a section of its own.
    tags: introduction && description !== introduction
      ? [{ name: "Using the API", description: introduction }]
      : undefined,
    // Access rules and guards are code, so any route may respond differently to a signed-in user.
    security: auth && [SIGNED_IN, {}],
    paths,
    components: {
      ...registry.reachedFrom([paths, rows, ownSchemas, PROBLEM_RESPONSE]),
      securitySchemes: signsIn ? { bearerAuth: auth?.scheme ?? BEARER } : undefined,
    },
  }));
}

function isShown({ enabled, generated, description }: Route, models: ModelSchemas): boolean {
  if (!generated) return description !== undefined;
  const { nesting } = generated;
  return enabled && (!nesting || models.visibleFieldsOf(nesting.parent).relations.has(nesting.relation.name));
}

/** Where ids clash, a hand-written route keeps its own, and a model's own route goes before a nested one. */
function operationIds(routes: readonly Route[]): Map<Route, string> {
  const rankOf = ({ declared, generated }: Route): number => declared ? 0 : 1 + Number(Boolean(generated?.nesting));
  const taken = new UniqueNames();
  const ids = new Map<Route, string>();
  for (const route of sortedBy(routes, (each) => rankOf(each) + each.path)) {
    ids.set(route, taken.claim(isGenerated(route) ? generatedId(route) : route.operation));
  }
  return ids;
}
