import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { runBatch } from "../batch.ts";
import type { MigrationTarget } from "../target.ts";
import { foreignKeyCheck, turnsForeignKeysOff, withCascadeChecks } from "./cascades.ts";
import { messageOf } from "./failure.ts";
import { fileStatus, markApplied, type MigrationHistory, readHistory, recordChecksums } from "./history.ts";
import { compareFiles, type Migration } from "./migration.ts";
import { type FileStatement, runEach, type SqlAtLine, statementsOf } from "./statements.ts";

/** How long to wait for another process that is writing to a SQLite file. */
const LOCK_WAIT_MILLISECONDS = 600_000;
const PAUSE_MILLISECONDS = 50;

/** Applies each pending file atomically, and yields its name when it is done. */
export async function* applyPending(
  connection: Connection,
  target: MigrationTarget,
  migrations: readonly Migration[],
  { allowAhead = false }: { readonly allowAhead?: boolean },
): AsyncGenerator<string> {
  if (connection.nested) throw new Error("Migrations cannot be applied within a transaction");
  const currentHistory = (): Promise<MigrationHistory> => retryWhileLocked(() => readHistory(connection, target));
  let history = await currentHistory();
  await checkHistory(migrations, history, { allowAhead });
  const withoutChecksum = migrations.filter(({ name }) => history.has(name) && !history.get(name));
  if (withoutChecksum.length > 0) await runBatch(connection, await recordChecksums(withoutChecksum));

  const pending = migrations.filter(({ name }) => !history.has(name));
  const scripts = pending.map((migration) => statementsOf(migration, target.schema.family));
  for (const [i, migration] of pending.entries()) {
    if (history.has(migration.name)) continue;
    try {
      await retryWhileLocked(() =>
        (target.batched ? applyAsBatch : applyInTransaction)(connection, target, migration, scripts[i])
      );
    } catch (error) {
      // A file first inserts its name into the history, which fails if another process has applied it meanwhile.
      const found = await currentHistory().catch(() => undefined);
      if (!found?.has(migration.name)) throw migrationError(error, migration, found);
      history = found;
      await checkHistory(migrations, history, { allowAhead });
      continue;
    }
    yield migration.name;
  }
}

async function checkHistory(
  migrations: readonly Migration[],
  history: MigrationHistory,
  { allowAhead }: { allowAhead: boolean },
): Promise<void> {
  const { applied, pending, edited, missing } = await fileStatus(migrations, history);
  if (edited.length > 0) {
    throw new Error(`${edited.join(", ")} changed after being applied; undo that, and put the change in a new file`);
  }
  const isLater = (name: string): boolean => migrations.every((file) => compareFiles(file, { name }) < 0);
  const isAhead = pending.length === 0 && missing.every(isLater);
  if (missing.length > 0 && !(isAhead && allowAhead)) {
    const hint = isAhead ? ", or pass allowAhead (--allow-ahead) if a later release applied it" : "";
    throw new Error(`The database has had ${missing.join(", ")}, which is missing; put it back${hint}`);
  }
  if (migrations.slice(0, applied.length).some(({ name }) => !history.has(name))) {
    throw new Error(`${pending[0]} comes before ${applied.at(-1)}, which is applied; give it a later number`);
  }
}

async function applyInTransaction(
  connection: Connection,
  target: MigrationTarget,
  migration: Migration,
  statements: readonly FileStatement[],
): Promise<void> {
  const start = await markApplied(migration, target);
  const run = (script: readonly SqlAtLine[]): Promise<void> =>
    target.schema.withLock(connection, async () => {
      for (const sql of start) await connection.query(sql, []);
      await runEach(connection, migration.name, script);
    });

  if (target.schema.family !== "sqlite") return await run(statements);
  if (!statements.some(turnsForeignKeysOff)) return await run(withCascadeChecks(migration, statements));
  await connection.query("pragma foreign_keys = off", []);
  try {
    await run([...statements, { sql: foreignKeyCheck(), line: statements.at(-1)?.line ?? 1 }]);
  } finally {
    await connection.query("pragma foreign_keys = on", []);
  }
}

async function applyAsBatch(
  connection: Connection,
  target: MigrationTarget,
  migration: Migration,
  statements: readonly FileStatement[],
): Promise<void> {
  const script = withCascadeChecks(migration, statements).map(({ sql }) => target.schema.adapt?.(sql) ?? sql);
  await runBatch(connection, [...await markApplied(migration, target), ...script]);
}

async function retryWhileLocked<T>(work: () => Promise<T>): Promise<T> {
  for (const deadline = Date.now() + LOCK_WAIT_MILLISECONDS;;) {
    try {
      return await work();
    } catch (error) {
      if (messageOf(error) !== "database is locked" || Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MILLISECONDS));
    }
  }
}

function migrationError(cause: unknown, { name }: Migration, history: MigrationHistory | undefined): Error {
  const message = messageOf(cause);
  const described = message.startsWith(name) ? message : `${name}: ${message}`;
  const hint = history?.size === 0 && described.includes("already exists")
    ? "; a database that has tables starts with: restmill migrate generate --baseline"
    : "";
  const state = history
    ? "Nothing of this file was applied"
    : "It was applied wholly or not at all; to see which, run: restmill migrate status";
  return new Error(`${described}${hint}. ${state}`, { cause });
}
