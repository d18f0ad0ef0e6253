import { renderApiReference } from "@scalar/client-side-rendering";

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
export function docsPage({ title, document, root, script }: DocsPageOptions): string {
  const config = {
    url: document,
    servers: root === undefined ? undefined : [{ url: SERVER }],
    hideClientButton: true,
    withDefaultFonts: false,
    telemetry: false,
    agent: { disabled: true },
    mcp: { disabled: true },
    showDeveloperTools: "never",
  } as const;
  const html = renderApiReference({ config, pageTitle: title, cdn: script });
  if (root === undefined) return html;
  // Scalar resolves a relative server against the origin, and loses a prefix. Only the browser knows the whole URL.
  const resolving = `new URL("${root}", new URL("${document}", location.href)).href.slice(0, -1)`;
  return html.replace(`"url": "${SERVER}"`, `"url": ${resolving}`);
}
