import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { ROOT } from "../../support/host.ts";

// It keeps the bundle from growing unseen. The aim, which docs/performance.md reports on, is 100,000.
const MOST_BYTES = 185_000;

const PACKAGES = [
  "@cfworker/json-schema",
  "@scalar/client-side-rendering",
  "@scalar/helpers",
  "@scalar/hono-api-reference",
  "@valibot/to-json-schema",
  "csv-parse",
  "hono",
  "kysely",
  "pluralize",
  "valibot",
];

const OPTIONAL = /^src\/(?:adopt|auth|cli|client|memory|styles|testing|sql\/postgres|migrate\/[\w-]+)\//;

test("a Worker on D1 keeps to its size, and holds nothing that it did not import", async () => {
  const { outputFiles, metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: ["examples/blog/worker.ts"],
    bundle: true,
    minify: true,
    write: false,
    metafile: true,
    format: "esm",
    target: "es2024",
    conditions: ["restmill-source", "workerd", "worker", "browser"],
  });
  const { inputs } = Object.values(metafile.outputs)[0];
  const files = Object.keys(inputs).filter((file) => inputs[file].bytesInOutput > 0);
  const packages = new Set(files.flatMap((file) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(file)?.[1] ?? []));
  assert.deepEqual([...packages].sort(), PACKAGES);
  assert.deepEqual(files.filter((file) => OPTIONAL.test(file)), []);
  const size = gzipSync(outputFiles[0].contents).length;
  assert.ok(size <= MOST_BYTES, `It has ${size} bytes`);
});
