import { builtinModules } from "node:module";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";

/** Bundles a Worker from the source. Without `nodeCompat`, an import of a Node module fails the build. */
export async function bundleWorker(entry: string, nodeCompat = false): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    write: false,
    format: "esm",
    platform: "browser",
    conditions: ["restmill-source", "workerd"],
    logLevel: "silent",
    ...nodeCompat && {
      // Test files are imported for their side effects, which the package says that it has none of.
      ignoreAnnotations: true,
      external: ["node:*", "cloudflare:*", "pg-native", ...builtinModules],
      // pg loads Node's modules with require, which wrangler would turn into imports.
      banner: { js: 'import { createRequire } from "node:module"; const require = createRequire("/worker.js");' },
      alias: { "node:test": fileURLToPath(new URL("../../tests/support/node-test.workerd.ts", import.meta.url)) },
    },
  });
  return outputFiles[0].text;
}

/** The options of {@link startWorker} that bind a Postgres database as `HYPERDRIVE`. */
export function hyperdriveTo(url: string): object {
  // Miniflare insists on a password, which the tests' servers do not ask for.
  return { hyperdrives: { HYPERDRIVE: Object.assign(new URL(url), { password: "unused" }).href } };
}

/** Runs a Worker in workerd, on loopback, with an empty D1 database bound as `DB`. `more` goes to Miniflare. */
export async function startWorker(entry: string, nodeCompat = false, more: object = {}): Promise<Miniflare> {
  const worker = new Miniflare({
    ...convertV4MiniflareOptions({
      modules: true,
      script: await bundleWorker(entry, nodeCompat),
      d1Databases: ["DB"],
      host: "127.0.0.1",
      cf: false,
      // The date is one before Node compatibility became the default.
      compatibilityDate: "2026-01-01",
      compatibilityFlags: nodeCompat ? ["nodejs_compat"] : [],
      ...more,
    }),
    logRequests: false,
  });
  await worker.ready.catch(async (error) => {
    // Its servers would keep the process from ending.
    await worker.dispose().catch(() => {});
    throw error;
  });
  return worker;
}
