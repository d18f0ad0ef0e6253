/**
 * A page on which people read and try an API.
 * @module
 */
import type { FetchHandler } from "../../core/http/handler.ts";
import type { Host, Plugin } from "../../core/plugin.ts";
import { A_NAME, ConfigErrors } from "../../core/support/config-errors.ts";
import { once } from "../../core/support/objects.ts";
import { servedDocuments } from "../openapi/options.ts";
import { LOCAL_SCRIPT } from "./local-script.ts";
import { docsPage } from "./page.ts";

/** The options of `docs`. */
export interface DocsOptions {
  /** Where the page gets Scalar's script. The default is its CDN. */
  readonly script?: string;
}

/** Adds `GET /docs`, a page for the OpenAPI document. It has that document's title, permission and guards. */
export function docs(options: DocsOptions = {}): Plugin {
  ConfigErrors.requireOptions("docs", options, { script: A_NAME });
  return {
    name: "docs",
    dependsOn: ["openapi"],
    setup(host) {
      const served = servedDocuments.get(host);
      if (!served) {
        host.addError("the plugin docs", "it shows the OpenAPI document; remove serve: false from openapi()");
        return {};
      }
      const { title = "API", permission, guards } = served.options;
      const route = host.route({ method: "GET", path: "/docs", operation: "docs", permission, guards }, (ctx) => {
        const html = docsPage({
          title,
          document: ctx.path.endsWith("/") ? "../openapi.json" : "./openapi.json",
          root: served.server,
          script: options.script ?? ctx.env?.[LOCAL_SCRIPT],
        });
        return new Response(html, { headers: { "content-type": "text/html; charset=utf-8" } });
      });
      return { routes: [route], wrapFetch: (next) => withRootRedirect(next, route.path, host) };
    },
  };
}

/** Under `restmill serve`, `/` leads to the page, unless the API has a route there. */
function withRootRedirect(next: FetchHandler, location: string, host: Host): FetchHandler {
  const isFree = once(() => host.routes().every(({ path }) => path !== "/"));
  return (request, env, ctx) => {
    const isRoot = Object(env)[LOCAL_SCRIPT] && /^[^/]*\/\/[^/?]*\/(?:\?|$)/.test(request.url);
    if (!isRoot || request.method === "OPTIONS" || !isFree()) return next(request, env, ctx);
    return Promise.resolve(new Response(null, { status: 302, headers: { location } }));
  };
}
