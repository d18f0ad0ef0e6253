import { Scalar } from "@scalar/hono-api-reference";
import { Context } from "hono";

/** What the docs page is made of. */
export interface DocsPageOptions {
  readonly title: string;
  /** The URL of the document, relative to the page. */
  readonly document: string;
  /** The relative path from the document to the handler's root, if the document names no server. */
  readonly root: string | undefined;
  /** The URL of Scalar's script, or `undefined` for its CDN. */
  readonly script: string | undefined;
}

/** A placeholder for the server's URL in Scalar's configuration, which is later replaced by an expression. */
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
  if (!response) throw new Error("Scalar rendered no page");
  const html = await response.text();
  if (root === undefined) return html;
  // Scalar resolves a relative server against the origin, and loses a prefix. Only the browser knows the whole URL.
  const resolving = `new URL("${root}", new URL("${document}", location.href)).href.slice(0, -1)`;
  return html.replace(`"url": "${SERVER}"`, `"url": ${resolving}`);
}
