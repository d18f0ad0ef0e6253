// Runs a TypeScript script of this repository on any Node from 20 on: it installs the dependencies if they are missing
// or out of date, builds the admin page if that is, and then starts the script on the Node that is among them.
import { spawn, spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));

if (!isInstalled()) {
  console.error("Installing dependencies with npm ci ...");
  const args = ["ci", "--include=dev", "--loglevel=error"];
  const { status } = spawnSync("npm", args, {
    cwd: root,
    stdio: ["ignore", 2, 2],
    shell: process.platform === "win32",
  });
  if (status !== 0) process.exit(status ?? 1);
}

await import("./build-admin.mjs");

function isInstalled() {
  const listed = join(root, "node_modules", ".package-lock.json");
  if (!existsSync(listed)) return false;
  const present = JSON.parse(readFileSync(listed, "utf8")).packages;
  const locked = Object.entries(JSON.parse(readFileSync(join(root, "package-lock.json"), "utf8")).packages);
  return locked.every(([path, { version, optional }]) => !path || optional || present[path]?.version === version);
}

const node = join(root, "node_modules", "node", "bin", process.platform === "win32" ? "node.exe" : "node");
const flags = ["--conditions=restmill-source", "--disable-warning=ExperimentalWarning"];
const [script, ...args] = process.argv.slice(2);
const child = spawn(node, [...flags, join(root, script), ...args], {
  // A path among the arguments is relative to where the user typed the command.
  cwd: process.env.INIT_CWD ?? process.cwd(),
  env: { ...process.env, PATH: `${join(root, "node_modules", ".bin")}${delimiter}${process.env.PATH}` },
  stdio: "inherit",
});
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => child.kill(signal));
child.on("exit", (code) => process.exit(code ?? 1));
