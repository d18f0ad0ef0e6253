// Holds an API's responses to its own OpenAPI document.
import { type Schema, validate } from "@cfworker/json-schema";
import type { ApiOptions, ModelOptions } from "restmill";
import { routeTableOf } from "../../src/core/api/build-api.ts";
import type { OpenApiDocument, SpecOptions } from "../../src/plugins/openapi/document.ts";
import type { Route } from "../../src/core/routes/route.ts";
import { Router } from "../../src/core/routes/router.ts";

interface Described {
  fetch(request: Request, env?: unknown, ctx?: unknown): Promise<Response>;
  spec(options?: SpecOptions): OpenApiDocument;
}

interface Responses {
  [status: string]: { $ref?: string; content?: Record<string, { schema?: Schema }> } | undefined;
}

/** How strictly responses are held to the document. */
export interface Conformance {
  /** The requests, such as `GET /api/posts/1`, whose answers are reshaped on purpose. */
  exempt?: readonly RegExp[];
  /** Whether rows may hold more than the document tells, as they do where a field is under a read rule. */
  hasFieldRules?: boolean;
}

/** The API's handler, which throws where a response does not fit the document. */
export function conformingFetch(api: Described, { exempt = [], hasFieldRules }: Conformance = {}): Described["fetch"] {
  const { fetch } = api;
  let checker: Checker | undefined;
  return async (request, env, ctx) => {
    const response = await fetch(request, env, ctx);
    const { pathname, search } = new URL(request.url);
    const told = `${request.method} ${pathname}${search}`;
    if (request.method === "HEAD" || request.method === "OPTIONS") return response;
    if (exempt.some((requests) => requests.test(told))) return response;
    checker ??= new Checker(api, Boolean(hasFieldRules));
    const misfit = await checker.misfitOf(request.method, pathname, response);
    if (!misfit) return response;
    throw new Error(`The ${response.status} of ${told.slice(0, 300)} does not fit the OpenAPI document: ${misfit}`);
  };
}

/** Whether some field of these models is under a read rule. */
export function hasReadRules(models: ApiOptions["models"] = {}): boolean {
  const fieldRules = ({ options }: { options: ModelOptions }) => Object.values(options.access?.fields ?? {});
  return Object.values(models).flatMap(fieldRules).some((rule) => rule?.read !== undefined);
}

const shapeOf = (path: string) => path.replace(/\/[:{][^/]*/g, "/:");

class Checker {
  readonly #document: OpenApiDocument;
  readonly #router: Router;
  readonly #paths: Map<string, Record<string, { responses: Responses } | undefined>>;
  readonly #schemas: Record<string, Schema> = {};
  readonly #hasFieldRules: boolean;

  constructor(api: Described, hasFieldRules: boolean) {
    this.#document = api.spec({ basePath: "" });
    this.#hasFieldRules = hasFieldRules;
    // The router knows which listed route a deeply nested path comes down to.
    const table = routeTableOf(api);
    this.#router = new Router(table);
    this.#paths = new Map(Object.entries(this.#document.paths).map(([path, item]) => [shapeOf(path), item]));

    // The document leaves rows open. Here they are closed, so that a field which it does not tell is a misfit.
    const models = new Set(table.routes.map(({ entity }) => entity?.name));
    for (const [name, schema] of Object.entries(this.#document.components.schemas ?? {})) {
      const isClosed = !hasFieldRules && models.has(name.replace(/Partial$/, ""));
      this.#schemas[`#/components/schemas/${name}`] = isClosed ? { additionalProperties: false, ...schema } : schema;
    }
  }

  async misfitOf(method: string, path: string, response: Response): Promise<string | undefined> {
    const route = this.#router.find(path)?.routes.find((candidate) => candidate.method === method);
    const operation = route && this.#paths.get(shapeOf(encodeURI(route.path)))?.[method.toLowerCase()];
    const { status, headers } = response;
    if (!operation && status < 400) return this.#isUnlisted(route) ? undefined : "it lacks the operation";

    const responses = operation?.responses ?? { default: { $ref: "#/components/responses/Problem" } };
    const type = headers.get("content-type")?.split(";")[0];
    if (route?.declared && type !== "application/problem+json" && promisesNothing(route)) return undefined;
    const isExport = type === "text/csv" || type === "application/x-ndjson";
    if (isExport && status === 200 && route?.generated?.endpoint.hasOtherFormat) return undefined;
    let described = responses[status] ?? responses[`${String(status)[0]}XX`] ?? responses.default!;
    if (described.$ref) described = this.#document.components.responses[described.$ref.split("/").at(-1)!];

    if (!described.content) return status < 400 && type?.includes("json") ? "it should have no body" : undefined;
    const media = described.content[type ?? ""] ?? described.content["*/*"];
    if (!media) return `it is ${type}, not ${Object.keys(described.content).join(" or ")}`;
    if (!media.schema || !type!.endsWith("json")) return undefined;
    const { errors } = validate(await response.clone().json(), media.schema, "2020-12", this.#schemas);
    return errors.slice(-4).map(({ instanceLocation, error }) => `${instanceLocation}: ${error}`).join("\n");
  }

  /** The document does not list itself, the docs page, or a relation over a field that is under a rule. */
  #isUnlisted(route: Route | undefined): boolean {
    if (route?.generated) return this.#hasFieldRules && route.generated.nesting !== undefined;
    return !route?.description;
  }
}

/** A handler with no `response` or `responses` may answer in any way. */
function promisesNothing({ description }: Route): boolean {
  return !description!.response && !description!.responses;
}
