import { readFileSync, realpathSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

/** The specifier of `from "x"`, `import "x"`, `import("x")` or `require("x")`. A match in a comment does no harm. */
const SPECIFIER = /\b(?:from|import|require)\s*\(?\s*["'`]([^"'`\n]+)["'`]/g;

/**
 * A module and all that it imports from outside `node_modules`, each with its present version. It reads the text and
 * does not ask the runtime, so that it also works while a file has a syntax error or is missing.
 */
export function importedFiles(module: string): Map<string, string> {
  const files = new Map<string, string>();
  function visit(file: string): void {
    if (files.has(file)) return;
    // The version is taken before the text, so that a save between the two is noticed later.
    files.set(file, versionOf(file));
    const text = attempt(() => readFileSync(file, "utf8")) ?? "";
    const importer = attempt(() => realpathSync(file)) ?? file;
    for (const [, specifier] of text.matchAll(SPECIFIER)) {
      const imported = fileOf(specifier, importer);
      if (imported && !imported.includes(`${sep}node_modules${sep}`)) visit(imported);
    }
  }
  visit(resolve(module));
  return files;
}

/** Text that changes whenever a file is written, replaced, made or removed. */
export function versionOf(file: string): string {
  const stats = attempt(() => statSync(file));
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : "missing";
}

function fileOf(specifier: string, importer: string): string | undefined {
  // The resolver knows aliases, linked packages and omitted extensions. For a built-in module it gives no path.
  const found = attempt(() => createRequire(importer).resolve(specifier));
  if (found !== undefined && found === resolve(found)) return found;
  const isRelative = specifier.startsWith(".");
  // What is left is a file that does not exist yet, or a name in Deno's import map.
  return attempt(() =>
    fileURLToPath(isRelative ? new URL(specifier, pathToFileURL(importer)) : import.meta.resolve(specifier))
  );
}

function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
