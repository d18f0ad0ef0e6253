import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { PGlite, PGliteInterface } from "@electric-sql/pglite";
import { loadDriver } from "../../optional-driver.ts";
import { requireSqliteRuntime } from "./sqlite-runtime.ts";

/** A PGlite that restmill opened. */
export interface OpenPglite {
  readonly database: PGliteInterface;
  readonly isFolder: boolean;
  /** Whether Postgres has aborted, after which any statement would hang the process. Its folder can be opened anew. */
  hasAborted(): boolean;
  close(): Promise<void>;
}

/** Opens PGlite in memory, or in a folder that no one else has open. A second user of a folder would corrupt it. */
export async function openPglite(source: string | undefined): Promise<OpenPglite> {
  const { PGlite } = await loadDriver("@electric-sql/pglite", () => import("@electric-sql/pglite"));
  const folder = source?.replace(/^file:\/\//, "");
  const isFolder = folder !== undefined && !folder.includes("://");
  const unlock = isFolder ? await lock(folder) : () => {};
  try {
    const database = await PGlite.create(source);
    const hasAborted = watchForAbort(database);
    const close = async (): Promise<void> => await (hasAborted() ? database.fs?.closeFs() : database.close());
    return { database, isFolder, hasAborted, close: () => close().finally(unlock) };
  } catch (error) {
    unlock();
    throw error;
  }
}

/** The error for a statement that meets an abort, with the code that Postgres has for a crash. */
export function abortedError(): Error {
  return Object.assign(new Error("PGlite has aborted, as it does when it cannot write its log"), { code: "57P02" });
}

/** PGlite catches an abort and then hangs on a lock. Throwing from the first call in its handler prevents that. */
function watchForAbort({ Module }: PGlite): () => boolean {
  let aborted = false;
  Module.onAbort = () => {
    aborted = true;
    Object.assign(Module, {
      stackRestore() {
        throw abortedError();
      },
    });
  };
  return () => aborted;
}

// An unreferenced lock would be released by garbage collection.
const held = new Set<object>();

/**
 * Takes an operating system lock, which is released however the process ends. SQLite is the only way to get one on all
 * of Node, Deno and Bun. The lock file is left behind, and is harmless.
 */
async function lock(folder: string): Promise<() => void> {
  // PGlite makes only the last folder of a path.
  mkdirSync(folder, { recursive: true });
  const { DatabaseSync } = await import("node:sqlite").catch((error) => {
    requireSqliteRuntime("a PGlite folder");
    throw error;
  });
  const file = new DatabaseSync(join(folder, "restmill.lock"));
  try {
    // The wait is for a process that is just ending, as under a file watcher.
    file.exec("pragma busy_timeout = 500; pragma journal_mode = memory; begin exclusive");
  } catch (cause) {
    file.close();
    if (!/database is locked/.test(String(cause))) throw cause;
    throw new Error(`The PGlite folder ${folder} is in use; stop the other process, or close the other API`, { cause });
  }
  held.add(file);
  return () => {
    if (held.delete(file)) file.close();
  };
}
