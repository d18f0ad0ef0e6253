import { Scalar } from "@scalar/hono-api-reference";
import { Context } from "hono";
import type { Entity } from "../model/entity.ts";
import type { OperationContext, Reply } from "../operations/context.ts";
import { type Guarding, guarding } from "../operations/guarding.ts";
import { requestContext } from "../operations/job.ts";
import type { Surroundings } from "../routes/hand-written.ts";
import type { Resource } from "../routes/resource.ts";
import type { Route } from "../routes/route.ts";
import type { OpenApiDocument, SpecOptions } from "./document.ts";
import { toYaml } from "./yaml.ts";

/** The options of `openapi`: what the document says, and who may see it and the docs page. */
export interface OpenApiOptions extends SpecOptions, Guarding {
  /** Where the docs page gets Scalar's script. The default is its CDN. */
  readonly script?: string;
}

/** The key in `env` under which `restmill serve` gives the path of its own copy of Scalar's script. */
export const LOCAL_SCRIPT = "RESTMILL_DOCS_SCRIPT";

const SERVER = "the server, as the browser sees it";

/** The routes that describe an API: its document, its docs page, and the paths of its models for the client. */
export function builtInRoutes(
  api: Surroundings,
  { openapi = {} }: { readonly openapi?: OpenApiOptions | false },
  spec: () => OpenApiDocument,
  named: ReadonlyMap<string, Entity>,
  resources: ReadonlyMap<Entity, Resource>,
): Route[] {
  const route = (
    name: string,
    guarded: Guarding,
    answer: (context: OperationContext) => Reply | Promise<Reply>,
  ): Route => ({
    method: "GET",
    path: `${api.basePath}/${name}`,
    operation: name,
    entity: undefined,
    enabled: true,
    limits: api.limits,
    writes: false,
    middleware: [...api.middleware, ...guarding(api.check, api, guarded)],
    open(_, { session }) {
      const context = requestContext(session, name);
      return { context: () => context, plan: () => Promise.resolve(answer(context)).then((reply) => () => reply) };
    },
  });
  const text = (body: string, type: string): Reply => ({
    status: 200,
    data: undefined,
    response: new Response(body, { headers: { "content-type": type } }),
  });

  // The handler cannot see a prefix that it is mounted under, so the way to its root is relative.
  const root = "../".repeat(api.basePath.split("/").length - 1) || "./";
  const paths = [...named].map(([name, entity]) => [name, resources.get(entity)!] as const).filter(([, { policy }]) =>
    policy.routed
  )
    .map(([name, { path }]) => [name, root + encodeURI(path.slice(1))]);
  const models = paths.length > 0
    ? [route("$models", {}, () => ({ status: 200, data: Object.fromEntries(paths) }))]
    : [];
  if (!openapi) return models;

  let document: OpenApiDocument | undefined;
  let [json, yaml]: (string | undefined)[] = [];
  const served = (): OpenApiDocument =>
    document ??= { ...openapi.basePath === undefined && { servers: [{ url: root }] }, ...spec() };

  async function page({ request, env }: OperationContext): Promise<Reply> {
    const render = Scalar({
      url: "./openapi.json",
      pageTitle: openapi ? openapi.title ?? "API" : "",
      cdn: (openapi && openapi.script) || env?.[LOCAL_SCRIPT],
      ...openapi && !openapi.servers && openapi.basePath === undefined && { servers: [{ url: SERVER }] },
      withDefaultFonts: false,
      telemetry: false,
      agent: { disabled: true },
      mcp: { disabled: true },
      showDeveloperTools: "never",
    });
    const html = await (await render(new Context(request), () => Promise.resolve()) as Response).text();
    return text(
      html.replace(`"${SERVER}"`, `new URL("${root}", location.href).href.slice(0, -1)`),
      "text/html; charset=utf-8",
    );
  }
  return [
    ...models,
    route("openapi.json", openapi, () => text(json ??= JSON.stringify(served()), "application/json")),
    route("openapi.yaml", openapi, () => text(yaml ??= toYaml(served()), "application/yaml")),
    route("docs", openapi, page),
  ];
}
