import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { ROOT } from "../../support/host.ts";

const APP = `
import { createClient, ProblemError } from "restmill/client";
import type { createPress } from "./tests/fixtures/press.ts";
export const client = createClient<ReturnType<typeof createPress>>({ baseUrl: "/api" });
export { ProblemError };`;

/** They import nothing, and spell keys, paths and bytes for both sides. */
const SHARED = ["src/core/query/key-text.ts", "src/core/support/bytes.ts", "src/core/support/kebab-case.ts"];

test("the client's bundle has at most 3 KB gzipped, and no server code", async () => {
  const { outputFiles, metafile } = await build({
    stdin: { contents: APP, loader: "ts", resolveDir: ROOT },
    absWorkingDir: ROOT,
    bundle: true,
    minify: true,
    write: false,
    metafile: true,
    format: "esm",
    platform: "browser",
    conditions: ["restmill-source"],
  });
  const others = Object.keys(metafile.inputs).filter((file) => file !== "<stdin>" && !file.startsWith("src/client/"));
  assert.deepEqual(others.sort(), SHARED);
  const size = gzipSync(outputFiles[0].contents).length;
  assert.ok(size <= 3000, `It has ${size} bytes`);
});
