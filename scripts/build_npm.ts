// `deno run -A --node-modules-dir=none scripts/build_npm.ts` builds the npm package with dnt, into ./npm. It needs JSR.
// deno-lint-ignore no-import-prefix -- in deno.json's imports, it would be among the library's own
import { build, emptyDir } from "jsr:@deno/dnt@^0.43.2";
import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { COMMAND, entryPoints, readManifest, ROOT } from "./release/manifests.ts";
import { run } from "./release/run.ts";

const outDir = join(ROOT, "npm");
const own = readManifest("package.json");

run(["node", "scripts/build-admin.mjs"]);
await emptyDir(outDir);
await build({
  cwd: ROOT,
  configFile: join(ROOT, "deno.json"),
  entryPoints: [
    ...entryPoints().map(({ subpath, source }) => ({ name: subpath, path: source })),
    { kind: "bin", name: own.name, path: COMMAND },
  ],
  outDir,
  package: { name: own.name, version: own.version },
  scriptModule: false,
  shims: {},
  polyfills: false,
  compilerOptions: { target: "Latest", lib: ["ESNext", "DOM", "DOM.Iterable"] },
  skipSourceOutput: true,
  // `npm run check` checks the source, and `npm run test:package -- npm` this build.
  skipNpmInstall: true,
  typeCheck: false,
  test: false,
});

// dnt would make a dependency of each peer, so only the paths are taken from its manifest.
const { exports, bin } = readManifest("package.json", outDir);
const { scripts: _scripts, devDependencies: _tools, allowScripts: _allowed, imports: _forTests, ...published } = own;
const unbuilt = ["docs", "llms.txt", "templates"];
const manifest = {
  ...published,
  exports: { ...exports, "./package.json": "./package.json" },
  bin,
  files: ["esm", ...unbuilt],
};
writeFileSync(join(outDir, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
// This one would hide `sideEffects` from the code beside it.
rmSync(join(outDir, "esm/package.json"));

for (const path of ["README.md", "LICENSE", ...unbuilt]) {
  cpSync(join(ROOT, path), join(outDir, path), { recursive: true });
}
run(["node", "scripts/copy-docs-script.mjs", join(outDir, "esm")]);
