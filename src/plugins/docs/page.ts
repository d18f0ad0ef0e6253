import { Scalar } from "@scalar/hono-api-reference";
import { Context } from "hono";

/** What the docs page is made of. */
export interface DocsPageOptions {
  readonly title: string;
  /** The URL of the document, relative to the page. */
  readonly document: string;
  /** The way from the document to the handler's root, where the document itself names no server. */
  readonly root: string | undefined;
  /** The URL of Scalar's script, or `undefined` for its CDN. */
  readonly script: string | undefined;
}

/** Stands for the server in Scalar's configuration, until an expression takes its place. */
const SERVER = "restmill:server";

/** The HTML of the docs page. Beside Scalar's script, it asks for nothing from another origin. */
export async function docsPage(request: Request, { title, document, root, script }: DocsPageOptions): Promise<string> {
  const render = Scalar({
    url: document,
    pageTitle: title,
    cdn: script,
    servers: root === undefined ? undefined : [{ url: SERVER }],
    hideClientButton: true,
    withDefaultFonts: false,
    telemetry: false,
    agent: { disabled: true },
    mcp: { disabled: true },
    showDeveloperTools: "never",
  });
  const response = await render(new Context(request), () => Promise.resolve());
  const html = await response!.text();
  if (root === undefined) return html;
  // Scalar resolves a relative server against the origin, and loses a prefix. Only the browser knows the whole URL.
  const resolving = `new URL("${root}", new URL("${document}", location.href)).href.slice(0, -1)`;
  return html.replace(`"url": "${SERVER}"`, `"url": ${resolving}`);
}
