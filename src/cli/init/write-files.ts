import { lstatSync, mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { oneLine } from "../terminal.ts";

/** The contents of files, by their paths within a folder. */
export type FileContents = ReadonlyMap<string, string | Uint8Array>;

/** Writes all of the files or none, and never replaces or adds to anything that is in the folder. */
export function writeNewFiles(folder: string, files: FileContents): void {
  if (statSync(folder, { throwIfNoEntry: false })?.isDirectory() === false) {
    throw new Error(`${folder} is a file; name a folder`);
  }
  const names = [...new Set([...files.keys()].map((path) => path.split("/")[0]))];
  const taken = names.filter((name) => lstatSync(join(folder, name), { throwIfNoEntry: false }));
  if (taken.length > 0) {
    const where = folder === "." ? "This folder" : folder;
    throw new Error(`${where} already has ${taken.join(", ")}, so nothing was written; name a new folder after init`);
  }

  const created: string[] = [];
  try {
    for (const [name, contents] of files) {
      const path = join(folder, name);
      const newFolder = mkdirSync(dirname(path), { recursive: true });
      if (newFolder) created.push(newFolder);
      writeFileSync(path, "", { flag: "wx", mode: name === ".env" ? 0o600 : 0o666 });
      // It is listed before it is filled, since a full disk can leave a part of it.
      created.push(path);
      writeFileSync(path, contents);
    }
  } catch (cause) {
    for (const path of created) rmSync(path, { recursive: true, force: true });
    throw new Error(`Cannot write the project, so nothing was kept: ${oneLine(cause)}`, { cause });
  }
}
