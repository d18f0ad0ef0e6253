import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";

function isInstalled(folder: string, [name, wanted]: [string, string]): boolean {
  const manifest = join(folder, "node_modules", name, "package.json");
  return existsSync(manifest) && JSON.parse(readFileSync(manifest, "utf8")).version === wanted;
}

/** Installs the peers that use SQL. */
export function installPeers(): void {
  installIn("", "; compiling sqlite3 can take three minutes");
}

/** Installs the packages of a folder within this one, unless each is there at the exact version that package.json names. */
export function installIn(name: string, note = ""): void {
  const folder = join(import.meta.dirname, name);
  const { dependencies } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  if (Object.entries<string>(dependencies).every((entry) => isInstalled(folder, entry))) return;
  console.error(`Installing the peers in ${folder}${note} ...`);
  const args = ["install", "--prefix", ".", "--no-package-lock", "--no-audit", "--no-fund", "--loglevel=error"];
  const { status } = spawnSync("npm", args, {
    cwd: folder,
    stdio: ["ignore", 2, 2],
    shell: process.platform === "win32",
  });
  if (status !== 0) throw new Error(`The peers could not be installed in ${folder}`);
}
