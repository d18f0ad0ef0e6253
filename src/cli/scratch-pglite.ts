import { loadDriver } from "../stores/optional-driver.ts";
import { pglite } from "../stores/sql/drivers/pglite.ts";
import type { Migration } from "../migrate/files/migration.ts";
import type { Database } from "../core/store/database.ts";

/** The names of the extensions that some files create. */
export function extensionsIn(files: readonly Migration[]): string[] {
  const pattern = /\bcreate\s+extension\s+(?:if\s+not\s+exists\s+)?"?([\w-]+)/gi;
  return files.flatMap(({ sql }) => Array.from(sql.matchAll(pattern), ([, name]) => name.toLowerCase()));
}

/** A PGlite in memory that can create those of these extensions which its package has. It ends with the process. */
export async function scratchPglite(names: readonly string[]): Promise<Database> {
  const extensions = {};
  for (const name of new Set(names)) {
    // For one that is not there, the statement that needs it gives the better message.
    const module = await import(`@electric-sql/pglite/contrib/${name.replace(/\W/g, "_")}`).catch(() => ({}));
    Object.assign(extensions, module);
  }
  if (Object.keys(extensions).length === 0) return pglite();
  const { PGlite } = await loadDriver("@electric-sql/pglite", () => import("@electric-sql/pglite"));
  return pglite(await PGlite.create({ extensions }));
}
