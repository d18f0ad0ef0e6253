import type { Entity } from "../../core/model/entity.ts";
import type { OperationContext, Reply } from "../../core/operations/config/context.ts";
import { guardMiddleware, type GuardOptions } from "../../core/operations/config/guards.ts";
import { requestContext } from "../../core/operations/unit-of-work/operation-run.ts";
import type { ApiConfig } from "../controllers/hand-written.ts";
import type { Resource } from "../../core/routes/resource.ts";
import type { Route } from "../../core/routes/route.ts";
import type { OpenApiDocument, SpecOptions } from "./document.ts";
import { toYaml } from "./yaml.ts";

/** The options of `openapi`: what the document says, and who may see it and the docs page. */
export interface OpenApiOptions extends SpecOptions, GuardOptions {
  /** Where the docs page gets Scalar's script. The default is its CDN. */
  readonly script?: string;
}

/** The key in `env` under which `restmill serve` gives the path of its own copy of Scalar's script. */
export const LOCAL_SCRIPT = "RESTMILL_DOCS_SCRIPT";

type Answer = (context: OperationContext) => Reply | Promise<Reply>;

/** The routes that describe an API: its document, its docs page, and the paths of its models for the client. */
export function builtInRoutes(
  api: ApiConfig,
  { openapi = {} }: { readonly openapi?: OpenApiOptions | false },
  spec: () => OpenApiDocument,
  named: ReadonlyMap<string, Entity>,
  resources: ReadonlyMap<Entity, Resource>,
): Route[] {
  // The handler cannot see a prefix that it is mounted under, so the way to its root is relative.
  const root = "../".repeat(api.basePath.split("/").length - 1) || "./";
  const paths = new Map<string, string>();
  for (const [name, entity] of named) {
    const { config, path } = resources.get(entity)!;
    if (config.routed) paths.set(name, root + encodeURI(path.slice(1)));
  }
  const routes = openapi ? documentRoutes(api, openapi, spec, root) : [];
  if (paths.size > 0) {
    routes.push(builtIn(api, "$models", {}, () => ({ status: 200, data: Object.fromEntries(paths) })));
  }
  return routes;
}

function documentRoutes(
  api: ApiConfig,
  options: OpenApiOptions,
  spec: () => OpenApiDocument,
  root: string,
): Route[] {
  // Paths that start with the prefix need no server to lead to it.
  const ownServer = options.servers || options.basePath !== undefined ? undefined : root.slice(0, -1);
  let json: string | undefined;
  let yaml: string | undefined;

  function asJson(): string {
    if (json) return json;
    const { openapi, info, ...rest } = spec();
    return json = JSON.stringify({ openapi, info, servers: ownServer && [{ url: ownServer }], ...rest });
  }
  const asYaml = (): string => yaml ??= toYaml(JSON.parse(asJson()));

  async function page({ request, path, env }: OperationContext): Promise<Reply> {
    const { docsPage } = await import("../docs/page.ts");
    const html = await docsPage(request, {
      title: options.title ?? "API",
      document: path.endsWith("/") ? "../openapi.json" : "./openapi.json",
      root: ownServer,
      script: options.script ?? env?.[LOCAL_SCRIPT],
    });
    return textReply(html, "text/html; charset=utf-8");
  }
  return [
    builtIn(api, "openapi.json", options, () => textReply(asJson(), "application/json")),
    builtIn(api, "openapi.yaml", options, () => textReply(asYaml(), "application/yaml")),
    builtIn(api, "docs", options, page),
  ];
}

function builtIn(api: ApiConfig, name: string, guarded: GuardOptions, answer: Answer): Route {
  return {
    method: "GET",
    path: `${api.basePath}/${name}`,
    operation: name,
    entity: undefined,
    enabled: true,
    limits: api.limits,
    writes: false,
    middleware: [...api.middleware, ...guardMiddleware(api.check, api, guarded)],
    open(_, { caller }) {
      const context = requestContext(caller, name);
      async function plan(): Promise<() => Reply> {
        const reply = await answer(context);
        return () => reply;
      }
      return { context: () => context, plan };
    },
  };
}

function textReply(text: string, type: string): Reply {
  return { status: 200, data: undefined, response: new Response(text, { headers: { "content-type": type } }) };
}
