import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";

const FOLDER = import.meta.dirname;

function isInstalled([name, wanted]: [string, string]): boolean {
  const manifest = join(FOLDER, "node_modules", name, "package.json");
  return existsSync(manifest) && JSON.parse(readFileSync(manifest, "utf8")).version === wanted;
}

/** Installs the peers, unless each is there at the exact version that package.json names. */
export function installPeers(): void {
  const { dependencies } = JSON.parse(readFileSync(join(FOLDER, "package.json"), "utf8"));
  if (Object.entries<string>(dependencies).every(isInstalled)) return;
  console.error("Installing the peers in scripts/peers; compiling sqlite3 can take three minutes ...");
  const args = ["install", "--prefix", ".", "--no-package-lock", "--no-audit", "--no-fund", "--loglevel=error"];
  const { status } = spawnSync("npm", args, {
    cwd: FOLDER,
    stdio: ["ignore", 2, 2],
    shell: process.platform === "win32",
  });
  if (status !== 0) throw new Error("The peers could not be installed in scripts/peers");
}
