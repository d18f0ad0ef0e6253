import { A_NAME } from "../core/support/config-errors.ts";
import { isPlainObject } from "../core/support/objects.ts";
import { show } from "../core/support/text.ts";
import { inOrder, type Migration } from "./files/migration.ts";
import type { MigrationTarget } from "./target.ts";

/** The migrations in a folder, or in an object of file contents by name, in order. */
export function filesOf(
  source: unknown,
  { schema }: MigrationTarget,
  ifNoFolder?: Record<string, string>,
): Migration[] {
  if (isPlainObject(source)) return inOrder(source, schema.family);
  if (typeof source !== "string" || !A_NAME.accepts(source)) {
    throw new TypeError(`Migrations are a folder's path or an object of files, not ${show(source)}`);
  }
  const files = readFolder(source) ?? ifNoFolder;
  if (!files) throw new Error(`There is no folder ${source}; make it with: restmill migrate generate`);
  return inOrder(files, schema.family);
}

/** The module is loaded only when a folder is given, so that a Worker can bundle this file. */
function fileSystem(): typeof import("node:fs") {
  const found = globalThis.process?.getBuiltinModule?.("node:fs");
  if (found) return found;
  throw new TypeError('This runtime has no file system; pass the files themselves, as in { "0001_init.sql": text }');
}

function readFolder(folder: string): Record<string, string> | undefined {
  const { existsSync, readdirSync, readFileSync } = fileSystem();
  if (!existsSync(folder)) return undefined;
  const names = readdirSync(folder).filter((name) => name.endsWith(".sql") && !name.startsWith("."));
  return Object.fromEntries(names.map((name) => [name, decode(name, readFileSync(`${folder}/${name}`))]));
}

function decode(name: string, bytes: Uint8Array): string {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    throw new Error(`${name} is not valid UTF-8; save it as UTF-8`);
  }
}

/** Adds a file to a folder, which is made if it is missing. */
export function addToFolder(folder: string, { name, sql }: Migration): void {
  const { mkdirSync, writeFileSync } = fileSystem();
  mkdirSync(folder, { recursive: true });
  writeFileSync(`${folder}/${name}`, sql, { flag: "wx" });
}
