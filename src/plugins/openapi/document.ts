import type { Entity } from "../../core/model/entity.ts";
import type { ApiConfig } from "../controllers/hand-written.ts";
import { joinPath, type Resource } from "../../core/routes/resource.ts";
import type { Route, RouteTable } from "../../core/routes/route.ts";
import type { Components } from "../controllers/schemas.ts";
import { ComponentRegistry } from "./components.ts";
import { jsonSchemaOf } from "./convert.ts";
import { describeDeclared } from "./declared.ts";
import { describeBatch, describeGenerated, generatedId } from "./generated.ts";
import { ModelSchemas } from "./models.ts";
import { Names, sortedBy } from "./names.ts";
import type { DocumentContext, OpenApiOperation } from "./operation.ts";
import { pathsOf } from "./paths.ts";
import { offerShared, PROBLEM_RESPONSE } from "./shared.ts";
import type { StyleDescription } from "./style-description.ts";

/** What the OpenAPI document says beside the routes. */
export interface SpecOptions {
  /** The default is `"API"`. */
  readonly title?: string;
  /** The version of the API. The default is `"1.0.0"`. */
  readonly version?: string;
  readonly description?: string;
  /** What to put before every path, such as the prefix under which the handler is mounted. */
  readonly basePath?: string;
  readonly servers?: readonly { readonly url: string; readonly description?: string }[];
  /** Further component schemas. Those of the API's own `schemas` option stand over them. */
  readonly schemas?: Components;
}

/** An OpenAPI 3.1 document. */
export interface OpenApiDocument {
  openapi: string;
  info: { title: string; version: string; description?: string };
  servers?: { url: string; description?: string }[];
  security?: Record<string, string[]>[];
  // deno-lint-ignore no-explicit-any
  paths: Record<string, Record<string, any>>;
  // deno-lint-ignore no-explicit-any
  components: Record<string, Record<string, any>>;
}

/** What the document needs of the API's own options. */
export interface Secured {
  readonly auth?: { readonly scheme?: object; readonly permissionsExtension?: string };
  readonly idempotency?: unknown;
  readonly styleDescription: StyleDescription;
}

const BEARER = { type: "http", scheme: "bearer", bearerFormat: "JWT" };
const SIGNED_IN = { bearerAuth: [] };

/** Describes a route table. Fields that any caller is kept from reading are left out. */
export function buildDocument(
  table: RouteTable,
  resources: ReadonlyMap<Entity, Resource>,
  api: ApiConfig,
  { auth, idempotency, styleDescription }: Secured,
  { title = "API", version = "1.0.0", description, basePath = "", servers, schemas }: SpecOptions,
): OpenApiDocument {
  // Names go to the first to ask, and routes refer to the application's own schemas by theirs.
  const catalogue = new ComponentRegistry();
  offerShared(catalogue, styleDescription.error);
  const ownSchemas = Object.entries({ ...schemas, ...api.schemas })
    .map(([name, schema]) => catalogue.offer("schemas", name, () => jsonSchemaOf(schema)));
  const models = new ModelSchemas(Array.from(resources.values(), ({ config }) => config), catalogue);
  const document: DocumentContext = { catalogue, models, idempotent: Boolean(idempotency), styleDescription };

  const routes = table.routes.filter((route) => isShown(route, models));
  const ids = operationIds(routes);

  function describe(route: Route): OpenApiOperation {
    if (route.declared) return describeDeclared(route.declared, api.schemas, document);
    if (route.generated) return describeGenerated(route, resources.get(route.entity!)!.config, document);
    return describeBatch(route, document);
  }

  const paths = pathsOf(routes, joinPath(basePath), (route) => {
    const operation = describe(route);
    return {
      operationId: ids.get(route),
      ...operation,
      responses: { default: PROBLEM_RESPONSE, ...operation.responses },
      security: route.permissions && [SIGNED_IN],
      [auth?.permissionsExtension ?? "x-required-permissions"]: route.permissions,
    };
  });
  const rows = routes.map(({ generated, entity }) => generated && models.component(entity!, "output"));
  const signsIn = auth !== undefined || routes.some(({ permissions }) => permissions);

  // Through JSON, so that it shares nothing with the API and holds no undefined.
  return JSON.parse(JSON.stringify({
    openapi: "3.1.0",
    info: { title, version, description },
    servers,
    // Access rules and guards are code, so any route may answer a user otherwise than it does no one.
    security: auth && [SIGNED_IN, {}],
    paths,
    components: {
      ...catalogue.reachedFrom([paths, rows, ownSchemas, PROBLEM_RESPONSE]),
      securitySchemes: signsIn ? { bearerAuth: auth?.scheme ?? BEARER } : undefined,
    },
  }));
}

function isShown({ enabled, generated, declared, operation }: Route, models: ModelSchemas): boolean {
  if (!generated) return declared !== undefined || operation === "batch";
  const { nesting } = generated;
  return enabled && (!nesting || models.visibleFieldsOf(nesting.parent).relations.has(nesting.relation.name));
}

/** Where ids clash, a hand-written route keeps its own, and a model's own route goes before a nested one. */
function operationIds(routes: readonly Route[]): Map<Route, string> {
  const rankOf = ({ declared, generated }: Route): number => declared ? 0 : 1 + Number(Boolean(generated?.nesting));
  const taken = new Names();
  const ids = new Map<Route, string>();
  for (const route of sortedBy(routes, (each) => rankOf(each) + each.path)) {
    ids.set(route, taken.claim(route.generated ? generatedId(route) : route.operation));
  }
  return ids;
}
