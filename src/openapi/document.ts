import type { Entity } from "../model/entity.ts";
import { FieldRules } from "../operations/field-rules.ts";
import type { Surroundings } from "../routes/hand-written.ts";
import type { Resource } from "../routes/resource.ts";
import type { Route, RouteTable } from "../routes/route.ts";
import type { Components } from "../routes/schemas.ts";
import { describeDeclared } from "./declared.ts";
import { describeGenerated, type Describer } from "./generated.ts";
import { componentsOf } from "./models.ts";
import { componentName, jsonSchemaOf, object } from "./schemas.ts";
import { BATCH, inJson, PROBLEM_RESPONSE, SHARED_SCHEMAS } from "./shared.ts";

/** What the OpenAPI document says beside the routes. */
export interface SpecOptions {
  readonly title?: string;
  readonly version?: string;
  readonly description?: string;
  /** What to put before every path, such as the prefix under which the handler is mounted. */
  readonly basePath?: string;
  readonly servers?: readonly { readonly url: string; readonly description?: string }[];
  /** Further component schemas. */
  readonly schemas?: Components;
}

/** An OpenAPI 3.1 document. */
export interface OpenApiDocument {
  openapi: string;
  info: { title: string; version: string; description?: string };
  servers?: { url: string; description?: string }[];
  // deno-lint-ignore no-explicit-any
  paths: Record<string, Record<string, any>>;
  // deno-lint-ignore no-explicit-any
  components: Record<string, Record<string, any>>;
}

/** What the document needs of the API's own options. */
export interface Secured {
  readonly auth?: { readonly scheme?: object; readonly permissionsExtension?: string };
  readonly idempotency?: unknown;
}

const BEARER = { type: "http", scheme: "bearer", bearerFormat: "JWT" };

/** Describes a route table. Fields that any caller is kept from reading are left out. */
export function buildDocument(
  { routes }: RouteTable,
  resources: ReadonlyMap<Entity, Resource>,
  api: Surroundings,
  { auth, idempotency }: Secured,
  options: SpecOptions,
): OpenApiDocument {
  const faceOf = new FieldRules(Array.from(resources.values(), ({ policy }) => policy)).strictest;
  const parameters: Record<string, object> = {};
  const describer: Describer = {
    faceOf,
    idempotent: Boolean(idempotency),
    parameter(key, parameter) {
      parameters[componentName(key)] = parameter;
      return { $ref: `#/components/parameters/${componentName(key)}` };
    },
  };
  const isShown = ({ enabled, generated, declared, operation }: Route): boolean => {
    if (!generated) return declared !== undefined || operation === "batch";
    const { nesting } = generated;
    return enabled && (!nesting || faceOf(nesting.parent).relations.has(nesting.relation.name));
  };

  function describe(route: Route): Record<string, unknown> {
    if (route.declared) return describeDeclared(route, api.schemas);
    if (route.generated) return describeGenerated(route, resources.get(route.entity!)!.policy, describer);
    const responses = { 200: { description: "Done.", ...inJson(object({ data: BATCH[1] })) } };
    return {
      operationId: "batch",
      summary: "Run several requests, all or nothing",
      requestBody: { required: true, ...inJson(BATCH[0]) },
      responses,
    };
  }

  const paths: OpenApiDocument["paths"] = {};
  const templates = new Map<string, string>();
  const used = new Set<Entity>();
  for (const route of routes.filter(isShown)) {
    // OpenAPI takes paths that differ only in their parameters' names for one, so the first names stand.
    const shape = route.path.replace(/\/:\w+/g, "/:");
    const path = templates.get(shape) ?? templates.set(shape, route.path).get(shape)!;
    const operation = describe(path === route.path || route.generated ? route : { ...route, path });
    if (route.generated) used.add(route.entity!);
    (paths[(options.basePath ?? "") + path.replace(/\/:(\w+)/g, "/{$1}")] ??= {})[route.method.toLowerCase()] = {
      ...operation,
      responses: { default: { $ref: "#/components/responses/Problem" }, ...operation.responses as object },
      ...auth && { security: route.permissions ? [{ bearerAuth: [] }] : [{ bearerAuth: [] }, {}] },
      ...route.permissions && { [auth?.permissionsExtension ?? "x-required-permissions"]: route.permissions },
    };
  }
  for (const entity of used) for (const { target } of faceOf(entity).relations.values()) used.add(target);

  const own = Object.entries({ ...options.schemas, ...api.schemas }).map(([name, schema]) =>
    [name, jsonSchemaOf(schema, "input")] as const
  );
  const schemas = [
    ...Object.entries(SHARED_SCHEMAS),
    ...[...used].flatMap((entity) => Object.entries(componentsOf(entity, faceOf(entity)))),
    ...own,
  ];
  const { title = "API", version = "1.0.0", description, servers } = options;
  // Through JSON, so that it shares nothing with the API and holds no undefined.
  return JSON.parse(JSON.stringify({
    openapi: "3.1.0",
    info: { title, version, description },
    servers,
    paths,
    components: {
      schemas: Object.fromEntries(schemas.map(([name, schema]) => [componentName(name), schema])),
      parameters,
      responses: { Problem: PROBLEM_RESPONSE },
      securitySchemes: auth && { bearerAuth: auth.scheme ?? BEARER },
    },
  }));
}
