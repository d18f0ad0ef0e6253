import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

type Ranges = Readonly<Record<string, string>>;

/** The package that this command belongs to: its folder, and the fields of its package.json that `init` reads. */
export interface OwnPackage {
  readonly root: string;
  readonly version: string;
  readonly engines: Ranges;
  readonly peerDependencies: Ranges;
  readonly bin: { readonly restmill: string };
  readonly files: readonly string[];
}

/** Looks upwards from this file, which is at another depth in the source than in a build. */
export function ownPackage(): OwnPackage {
  let root = dirname(fileURLToPath(import.meta.url));
  for (; !existsSync(join(root, "package.json")); root = dirname(root)) {
    if (root === dirname(root)) throw new Error("init needs the installed package restmill, and could not find it");
  }
  return { ...JSON.parse(readFileSync(join(root, "package.json"), "utf8")), root };
}

/** The files that `npm pack` would take, by their paths within the package. */
export function packageFiles({ root, files, bin }: OwnPackage): Map<string, Uint8Array> {
  if (!existsSync(join(root, bin.restmill))) throw new Error(`restmill is not built; run npm install in ${root}`);
  function filesAt(path: string): string[] {
    if (!statSync(join(root, path)).isDirectory()) return [path];
    return readdirSync(join(root, path)).sort().flatMap((name) => filesAt(`${path}/${name}`));
  }
  // npm would ask the user to approve the script that builds the package, which needs a checkout.
  const { scripts: _scripts, ...manifest } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const paths = ["README.md", "LICENSE", ...files].flatMap(filesAt);
  const contents = new Map<string, Uint8Array>(paths.map((path) => [path, readFileSync(join(root, path))]));
  return contents.set("package.json", new TextEncoder().encode(`${JSON.stringify(manifest, null, 2)}\n`));
}
