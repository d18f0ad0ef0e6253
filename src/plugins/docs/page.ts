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

const SCALAR_MODULE = "https://cdn.jsdelivr.net/npm/@scalar/api-reference/esm.js";

const SETTINGS = {
  hideClientButton: true,
  withDefaultFonts: false,
  telemetry: false,
  agent: { disabled: true },
  mcp: { disabled: true },
  showDeveloperTools: "never",
};

/** The HTML of the docs page. Beside Scalar's script, it asks for nothing from another origin. */
export function docsPage({ title, document, root, script }: DocsPageOptions): string {
  // Scalar resolves a relative server against the origin, and loses a prefix. Only the browser knows the whole URL.
  const server = `new URL("${root}", new URL("${document}", location.href)).href.slice(0, -1)`;
  const servers = root === undefined ? "" : `"servers": [{ "url": ${server} }], `;
  const config = `{ "url": "${document}", ${servers}...${JSON.stringify(SETTINGS, null, 1)} }`;
  const scripts = script === undefined
    ? `<script type="module">import { createApiReference } from '${SCALAR_MODULE}'; createApiReference('#app', ${config})</script>`
    : `<script src="${escapeHtml(script)}"></script><script>Scalar.createApiReference('#app', ${config})</script>`;
  return `<!doctype html>
<html>
  <head>
    <meta charset="utf-8" />
    <title>${escapeHtml(title)}</title>
    <meta name="viewport" content="width=device-width, initial-scale=1" />
  </head>
  <body>
    <div id="app"></div>
    ${scripts}
  </body>
</html>`;
}

const ENTITIES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

function escapeHtml(text: string): string {
  return text.replace(/[&<>"]/g, (character) => ENTITIES[character]);
}
