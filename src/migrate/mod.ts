/**
 * Migration files: writes them from the models, applies them, and reports their status.
 * @module
 */
import type { Database } from "../core/store/database.ts";
import { A_BOOLEAN, A_FUNCTION, A_NAME, ConfigErrors, type OptionCheck } from "../core/support/config-errors.ts";
import { isPlainObject } from "../core/support/objects.ts";
import { show } from "../core/support/text.ts";
import { applyPending } from "./files/apply.ts";
import { fileStatus, readHistory } from "./files/history.ts";
import { firstMigration } from "./generate/baseline.ts";
import { type ChangeOptions, type GeneratedMigration, nextMigration, unmetChanges } from "./generate/generate.ts";
import { Scratch } from "./generate/scratch.ts";
import { addToFolder, filesOf } from "./migration-folder.ts";
import { fillAfterFiles } from "./plugin-objects/after-files.ts";
import { attachmentOf, connected, type MigrationTarget, targetOf } from "./target.ts";

export { schemaObject } from "./plugin-objects/schema-object.ts";
export type { GeneratedMigration };

/** What `createApi` gives. */
type MigratableApi = { readonly fetch: unknown };

/** The path of a folder of migration files, or the text of each file by its name. */
type Migrations = string | Readonly<Record<string, string>>;

/** Selects the database to work on. */
interface DatabaseSelection {
  /** A Worker's bindings. */
  readonly env?: unknown;
  /** The name of a model that has a database of its own, to work on that one. */
  readonly model?: string;
}

/** The options of {@link applyMigrations}. */
interface ApplyOptions extends DatabaseSelection {
  /** Called with the name of each file once it is applied. */
  readonly onApplied?: (name: string) => void;
  /** Accepts a database that has had all these files and then later ones, as previews that share one may find it. */
  readonly allowAhead?: boolean;
}

/** The options of {@link migrationStatus}. */
interface StatusOptions extends DatabaseSelection {
  /** As for {@link generateMigration}. With it, the models are compared with the files. */
  readonly scratch?: Database;
}

/** The options of {@link generateMigration}. */
export interface GenerateOptions extends ChangeOptions, DatabaseSelection {
  /** An empty database to try the files in: `sqlite(":memory:")` for SQLite and D1, `pglite()` for Postgres. */
  readonly scratch: Database;
  /** Writes the first file from the tables that the database already has. */
  readonly baseline?: boolean;
}

/** The state of the migration files, compared with the database and the models. */
export interface MigrationStatus {
  readonly applied: string[];
  readonly pending: string[];
  /** Those of the applied files whose text has changed since. */
  readonly edited: string[];
  /** Files that were applied, and are no longer there. */
  readonly missing: string[];
  /** Describes the changes to the models that no file covers yet. It needs a scratch database. */
  readonly changes?: string[];
}

const ANYTHING: OptionCheck = { expects: "anything", accepts: () => true };
const A_DATABASE: OptionCheck = {
  expects: 'an empty database, such as sqlite(":memory:") or pglite()',
  accepts: (value) => typeof Object(value).attach === "function",
};
const TEXTS: OptionCheck = {
  expects: "an object of strings",
  accepts: (value) => isPlainObject(value) && Object.values(value).every(A_NAME.accepts),
};

/**
 * Compares the models with what the files so far produce, and gives the next file, or `undefined` if none is needed.
 * Given a folder, it also writes the file there.
 */
export async function generateMigration(
  api: MigratableApi,
  migrations: Migrations,
  options: GenerateOptions,
): Promise<GeneratedMigration | undefined> {
  const target = checkedTarget("generateMigration", api, options, {
    scratch: A_DATABASE,
    name: A_NAME,
    rename: TEXTS,
    fill: TEXTS,
    allowDataLoss: A_BOOLEAN,
    baseline: A_BOOLEAN,
  });
  const files = filesOf(migrations, target, {});
  const generated = options.baseline
    ? await firstMigration(target, files, options)
    : await Scratch.after(files, options.scratch, target, (scratch) => nextMigration(scratch, files, options));
  if (generated && typeof migrations === "string") addToFolder(migrations, generated);
  return generated;
}

/**
 * Applies the pending files in order, each all or nothing, and gives their names. Any number of processes may do so
 * at once.
 *
 * ```ts
 * await applyMigrations(api, "./migrations");
 * ```
 */
export async function applyMigrations(
  api: MigratableApi,
  migrations: Migrations,
  options: ApplyOptions = {},
): Promise<string[]> {
  const target = checkedTarget("applyMigrations", api, options, { onApplied: A_FUNCTION, allowAhead: A_BOOLEAN });
  const files = filesOf(migrations, target);
  return await connected(target, options.env, async (connection) => {
    const applied: string[] = [];
    for await (const name of applyPending(connection, target, files, options)) {
      applied.push(name);
      options.onApplied?.(name);
    }
    await fillAfterFiles(connection, target);
    return applied;
  });
}

/** Reports the applied and pending files, and whether the models have changed since. It changes nothing. */
export async function migrationStatus(
  api: MigratableApi,
  migrations: Migrations,
  options: StatusOptions = {},
): Promise<MigrationStatus> {
  const target = checkedTarget("migrationStatus", api, options, { scratch: A_DATABASE });
  const files = filesOf(migrations, target, {});
  const history = await connected(target, options.env, (connection) => readHistory(connection, target));
  const status = await fileStatus(files, history);
  return options.scratch ? { ...status, changes: await unmetChanges(files, options.scratch, target) } : status;
}

function checkedTarget(
  caller: string,
  api: MigratableApi,
  options: DatabaseSelection,
  expected: Record<string, OptionCheck>,
): MigrationTarget {
  const configErrors = new ConfigErrors();
  const attachment = attachmentOf(api);
  if (!attachment) configErrors.add(caller, `it takes what createApi gives, not ${show(api)}`);
  configErrors.checkOptions(caller, options, { ...expected, env: ANYTHING, model: A_NAME });
  configErrors.throwIfAny();
  return targetOf(attachment!, options.model);
}
