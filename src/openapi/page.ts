import { Scalar } from "@scalar/hono-api-reference";
import type { Context } from "hono";

/** What the docs page is made of. */
export interface Page {
  readonly title: string;
  /** The URL of the document, relative to the page. */
  readonly document: string;
  /** The URL of Scalar's script, or `undefined` for its CDN. */
  readonly script: string | undefined;
}

/** All that Scalar asks of Hono's context. The whole class would add to every Worker's bundle. */
const AS_TEXT = { html: (text: string) => text } as unknown as Context;

/** The HTML of the docs page. Beside Scalar's script, it asks for nothing from another origin. */
export async function docsPage({ title, document, script }: Page): Promise<string> {
  const render = Scalar({
    url: document,
    pageTitle: title,
    cdn: script,
    withDefaultFonts: false,
    telemetry: false,
    agent: { disabled: true },
    mcp: { disabled: true },
    showDeveloperTools: "never",
  });
  return String(await render(AS_TEXT, () => Promise.resolve()));
}
