// deno.json has the version and the entry points. What the other manifests say of them follows from it.
import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";

export const ROOT = resolve(import.meta.dirname!, "../..");

/** The source of the `restmill` command, which only the npm package has. */
export const COMMAND = "./src/cli/main.ts";

// deno-lint-ignore no-explicit-any
export type Manifest = Record<string, any>;

export function readManifest(file: string, root = ROOT): Manifest {
  return JSON.parse(readFileSync(join(root, file), "utf8"));
}

/** Each entry point: its subpath (`./d1`), what a user imports (`restmill/d1`), and its source. */
export function entryPoints(root = ROOT): { subpath: string; specifier: string; source: string }[] {
  return Object.entries<string>(readManifest("deno.json", root).exports).map(([subpath, source]) => (
    { subpath, specifier: `restmill${subpath.slice(1)}`, source }
  ));
}

/** Where `tsc` puts a source file. */
export function built(source: string, extension: ".js" | ".d.ts"): string {
  return `./dist/${source.slice("./".length, -".ts".length)}${extension}`;
}

/** By file, the fields that are not written by hand. */
function derivedFields(root: string): Record<string, Manifest> {
  const { name, version, license, exports, publish } = readManifest("deno.json", root);
  const entries = entryPoints(root);
  return {
    "package.json": {
      version,
      license,
      exports: {
        ...Object.fromEntries(entries.map(({ subpath, source }) => [
          subpath,
          { "restmill-source": source, types: built(source, ".d.ts"), default: built(source, ".js") },
        ])),
        "./package.json": "./package.json",
      },
      bin: { restmill: built(COMMAND, ".js").slice("./".length) },
    },
    "jsr.json": { name, version, license, exports, publish },
    "deno.json": { imports: Object.fromEntries(entries.map(({ specifier, source }) => [specifier, source])) },
    "tsconfig.build.json": { files: [...entries.map(({ source }) => source), COMMAND] },
  };
}

/** The fields that are out of step, each as `file: field`. */
export function staleFields(root = ROOT): string[] {
  return Object.entries(derivedFields(root)).flatMap(([file, fields]) => {
    const manifest = readManifest(file, root);
    // As text, since the order of conditions has a meaning.
    const isStale = (field: string) => JSON.stringify(manifest[field]) !== JSON.stringify(fields[field]);
    return Object.keys(fields).filter(isStale).map((field) => `${file}: ${field}`);
  });
}

/** Brings the manifests into step. */
export function updateManifests(root = ROOT): void {
  for (const [file, fields] of Object.entries(derivedFields(root))) {
    const updated = { ...readManifest(file, root), ...fields };
    writeFileSync(join(root, file), `${JSON.stringify(updated, null, 2)}\n`);
  }
}
