import type { Connection } from "../../stores/sql/compiler/driver.ts";
import type { MigrationTarget } from "../target.ts";
import { checkOfReferences, guardingChildren, turnsForeignKeysOff } from "./cascades.ts";
import { messageOf } from "./failure.ts";
import { claim, type Ledger, noteChecksums, readLedger, standingOf } from "./ledger.ts";
import { compareFiles, type Migration } from "./migration.ts";
import { runEach, type Statement, statementsOf, type Step } from "./statements.ts";

/** How long to wait for another process that is writing to a SQLite file. */
const PATIENCE_MILLISECONDS = 600_000;
const PAUSE_MILLISECONDS = 50;

/** Applies the pending files, each all or nothing, and gives the name of each as it is done. */
export async function* applyPending(
  connection: Connection,
  target: MigrationTarget,
  migrations: readonly Migration[],
  allowAhead = false,
): AsyncGenerator<string> {
  if (connection.nested) throw new Error("Migrations cannot be applied within a transaction");
  const ledgerNow = (): Promise<Ledger> => patiently(() => readLedger(connection, target));
  let ledger = await ledgerNow();
  await checkHistory(migrations, ledger, allowAhead);
  const unnoted = migrations.filter(({ name }) => ledger.has(name) && !ledger.get(name));
  if (unnoted.length > 0) await sendBatch(connection, await noteChecksums(unnoted));

  const pending = migrations.filter(({ name }) => !ledger.has(name));
  const scripts = pending.map((migration) => statementsOf(migration, target.schema.family));
  for (const [i, migration] of pending.entries()) {
    if (ledger.has(migration.name)) continue;
    try {
      await patiently(() => (target.batched ? applyAsBatch : applyInTurn)(connection, target, migration, scripts[i]));
    } catch (error) {
      // A file starts by claiming its name, which fails if another process has applied it meanwhile.
      const found = await ledgerNow().catch(() => undefined);
      if (!found?.has(migration.name)) throw explained(error, migration, found);
      ledger = found;
      await checkHistory(migrations, ledger, allowAhead);
      continue;
    }
    yield migration.name;
  }
}

async function checkHistory(migrations: readonly Migration[], ledger: Ledger, allowAhead: boolean): Promise<void> {
  const { applied, pending, edited, missing } = await standingOf(migrations, ledger);
  if (edited.length > 0) {
    throw new Error(`${edited.join(", ")} changed after being applied; undo that, and put the change in a new file`);
  }
  const isLater = (name: string): boolean => migrations.every((file) => compareFiles(file, { name }) < 0);
  const isAhead = pending.length === 0 && missing.every(isLater);
  if (missing.length > 0 && !(isAhead && allowAhead)) {
    const hint = isAhead ? ", or pass allowAhead (--allow-ahead) if a later release applied it" : "";
    throw new Error(`The database has had ${missing.join(", ")}, which is missing; put it back${hint}`);
  }
  if (migrations.slice(0, applied.length).some(({ name }) => !ledger.has(name))) {
    throw new Error(`${pending[0]} comes before ${applied.at(-1)}, which is applied; give it a later number`);
  }
}

async function applyInTurn(
  connection: Connection,
  target: MigrationTarget,
  migration: Migration,
  statements: readonly Statement[],
): Promise<void> {
  const start = await claim(migration, target);
  const run = (script: readonly Step[]): Promise<void> =>
    target.schema.withLock(connection, async () => {
      for (const sql of start) await connection.query(sql, []);
      await runEach(connection, migration.name, script);
    });

  if (target.schema.family !== "sqlite") return await run(statements);
  if (!statements.some(turnsForeignKeysOff)) return await run(guardingChildren(migration, statements));
  await connection.query("pragma foreign_keys = off", []);
  try {
    await run([...statements, { sql: checkOfReferences(), line: statements.at(-1)!.line }]);
  } finally {
    await connection.query("pragma foreign_keys = on", []);
  }
}

async function applyAsBatch(
  connection: Connection,
  target: MigrationTarget,
  migration: Migration,
  statements: readonly Statement[],
): Promise<void> {
  const script = guardingChildren(migration, statements).map(({ sql }) => target.schema.adapt?.(sql) ?? sql);
  await sendBatch(connection, [...await claim(migration, target), ...script]);
}

async function sendBatch(connection: Connection, statements: readonly string[]): Promise<void> {
  await connection.batch!(statements.map((sql) => ({ sql, parameters: [] })));
}

async function patiently<T>(work: () => Promise<T>): Promise<T> {
  for (const deadline = Date.now() + PATIENCE_MILLISECONDS;;) {
    try {
      return await work();
    } catch (error) {
      if (messageOf(error) !== "database is locked" || Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MILLISECONDS));
    }
  }
}

function explained(cause: unknown, { name }: Migration, ledger: Ledger | undefined): Error {
  const message = messageOf(cause);
  const told = message.startsWith(name) ? message : `${name}: ${message}`;
  const hint = ledger?.size === 0 && told.includes("already exists")
    ? "; a database that has tables starts with: restmill migrate generate --baseline"
    : "";
  const state = ledger
    ? "Nothing of this file was applied"
    : "It was applied wholly or not at all; to see which, run: restmill migrate status";
  return new Error(`${told}${hint}. ${state}`, { cause });
}
