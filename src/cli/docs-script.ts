import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";

/** Where `restmill serve` has Scalar's script, so that the docs page needs no internet. */
export const SCRIPT_PATH = "/_restmill/scalar.js";

/** The script. The built package has a copy beside this file, which spares users the rest of Scalar's 270 MB. */
export async function docsScript(): Promise<Response> {
  const copy = new URL("./scalar.js", import.meta.url);
  const file = existsSync(copy)
    ? copy
    : new URL("./browser/standalone.js", import.meta.resolve("@scalar/api-reference"));
  return new Response(await readFile(file, "utf8"), {
    headers: { "content-type": "text/javascript; charset=utf-8", "cache-control": "max-age=3600" },
  });
}
