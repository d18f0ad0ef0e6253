import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { ROOT } from "../../support/host.ts";

// The preset's target is 220,000. It misses it by the many-to-many code, which its `model` must always be able to use.
const MOST_BYTES = { core: 125_000, preset: 223_000 };

/** Bundles a Worker with the options that `wrangler deploy --minify` gives to esbuild. */
async function bundle(entry: string) {
  const { outputFiles, metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: [entry],
    bundle: true,
    minify: true,
    keepNames: true,
    write: false,
    metafile: true,
    format: "esm",
    target: "es2024",
    conditions: ["restmill-source", "workerd", "worker", "browser"],
  });
  const { inputs } = Object.values(metafile.outputs)[0];
  const files = Object.keys(inputs).filter((file) => inputs[file].bytesInOutput > 0);
  const packages = new Set(files.flatMap((file) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(file)?.[1] ?? []));
  return { files, packages: [...packages].sort(), size: gzipSync(outputFiles[0].contents).length };
}

const NEVER_IMPORTED =
  /^src\/(?:adopt|auth|cli|client|testing|stores\/(?:memory|custom|sql\/dialects\/postgres)|migrate\/[\w-]+)\//;

test("a Worker on D1 from restmill/core keeps to its size, and holds no plugin", async () => {
  const { files, packages, size } = await bundle("tests/fixtures/core-worker.ts");
  assert.deepEqual(packages, ["pluralize", "valibot"]);
  assert.deepEqual(
    files.filter((file) => NEVER_IMPORTED.test(file) || /^src\/(?:entry|plugins|preset|styles)\//.test(file)),
    [],
  );
  assert.ok(size <= MOST_BYTES.core, `It has ${size} bytes`);
});

test("a Worker on D1 from the preset keeps to its size, and holds nothing that it did not import", async () => {
  const { files, packages, size } = await bundle("examples/blog/worker.ts");
  assert.deepEqual(packages, [
    "@cfworker/json-schema",
    "@valibot/to-json-schema",
    "hono",
    "kysely",
    "pluralize",
    "valibot",
  ]);
  assert.deepEqual(
    files.filter((file) => NEVER_IMPORTED.test(file) || /^src\/styles\/(?:hiroki|apialize)/.test(file)),
    [],
  );
  assert.ok(size <= MOST_BYTES.preset, `It has ${size} bytes`);
});
