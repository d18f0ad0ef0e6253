import { SCRIPT, STYLES, VERSION } from "./bundle.ts";
import type { PageSettings } from "./protocol.ts";

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "connect-src 'self'",
  "img-src 'self' blob: data:",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><rect width="24" height="24" rx="6" \
fill="#2f5fe0"/><path d="M7 8h10M7 12h10M7 16h6" stroke="#fff" stroke-width="2" stroke-linecap="round"/></svg>`;

/** The page's files by name, each with its media type. */
export const FILES: Readonly<Record<string, readonly [type: string, text: string]>> = {
  "page.js": ["text/javascript", SCRIPT],
  "page.css": ["text/css", STYLES],
  "icon.svg": ["image/svg+xml", ICON],
};

/** One of the page's files. Its address has its version, so a browser may keep it. */
export function fileResponse([type, text]: readonly [string, string]): Response {
  return responseOf(text, type, "private, max-age=31536000, immutable");
}

/** The page, which is the same for every caller and names no model. */
export function pageResponse(settings: PageSettings): Response {
  const file = (name: string): string => escape(`${settings.root}${settings.path.slice(1)}/${name}?v=${VERSION}`);
  const html = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<title>${escape(settings.title)}</title>
<link rel="icon" href="${file("icon.svg")}">
<link rel="stylesheet" href="${file("page.css")}">
<script type="module" src="${file("page.js")}"></script>
</head>
<body data-settings="${escape(JSON.stringify(settings))}"><noscript>This page needs JavaScript.</noscript></body>
</html>
`;
  return responseOf(html, "text/html", "no-cache");
}

function responseOf(text: string, type: string, caching: string): Response {
  return new Response(text, {
    headers: {
      "content-type": `${type}; charset=utf-8`,
      "cache-control": caching,
      "content-security-policy": POLICY,
      "x-content-type-options": "nosniff",
      "referrer-policy": "same-origin",
    },
  });
}

function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
