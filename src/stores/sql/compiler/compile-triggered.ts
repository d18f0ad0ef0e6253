import type { Field } from "../../../core/model/field.ts";
import type { FieldType, Plain } from "../../../core/model/field-type.ts";
import { StepFailure } from "../../../core/store/failure.ts";
import type { Delete, Insert, Row, Update, Write } from "../../../core/store/store.ts";
import { renderLoad } from "./byte-limit.ts";
import { CellList, readerAt } from "./cells.ts";
import { whereClause } from "./compile-filter.ts";
import { compileValues } from "./compile-values.ts";
import { change, followUps, targetConditions } from "./compile-write.ts";
import type { Cells } from "./driver.ts";
import { abortUnless, guardedCount } from "./guards.ts";
import type { Load, StepPlan } from "./plan.ts";
import { type AliasedTable, columnOf, from, numbered, type Scope } from "./scope.ts";
import { type Sql, sql } from "./sql.ts";
import { type CompiledStatement, Slot, type StatementCall } from "./statement.ts";
import type { TableTraits } from "./table-traits.ts";

const ROWID: FieldType = { kind: "bigint" };

/** What the statements of one write share. All of them select the same cells first. */
export interface TriggeredWrite {
  readonly scope: Scope;
  readonly table: AliasedTable;
  readonly traits: TableTraits;
  /** The write itself. It gives no rows where a rule runs in its place. */
  readonly write: CompiledStatement;
  readonly cells: readonly Sql[];
  /** A row's key, as text to compare. */
  idOf(cells: Cells): string;
  /** The same rows as they are now. Those that are no longer found are `undefined`. */
  readAgain(rows: readonly Cells[], call: StatementCall, load: Load): Promise<(Cells | undefined)[]>;
}

/** The statements of a write, and the way to find the rows that it has written. */
interface WriteExecution<S extends Write = Write> {
  readonly statements: readonly CompiledStatement[];
  rows(step: S, call: StatementCall, load: Load): Promise<Cells[]>;
}

/**
 * Compiles a write to a table with triggers or rules. There `returning` omits the rows that a trigger redirected and
 * the changes of AFTER triggers, so the rows are read back from the table.
 */
export function compileTriggeredWrite(
  scope: Scope,
  step: Write,
  traits: TableTraits,
  findInserted?: InsertedRowsFinder,
): StepPlan<Write> {
  const { dialect } = scope;
  const table = scope.root(step.entity);
  const list = new CellList(scope);
  const row = list.addRow(table, step.returning);
  // SQLite's rowid still finds a row after a trigger has changed its key.
  const locator = traits.hasRowid
    ? [{ type: ROWID, column: sql.id(table.alias, "_rowid_") }]
    : step.entity.key.map((field) => ({ type: field.type, column: columnOf(table, field) }));
  const keyReaders = locator.map(({ type, column }) =>
    readerAt(list.values.push(dialect.output(type, column)) - 1, dialect.decoder(type))
  );
  const keyOf = (cells: Cells): Plain[] => keyReaders.map((read) => read(cells));
  const idOf = (cells: Cells): string => JSON.stringify(keyOf(cells));
  const amongKeys = locator.length > 0 && dialect.inList(
    locator.map(({ type }) => type),
    locator.map(({ column }) => column),
    (read) => sql.val(new Slot((call) => read(call.parents ?? []))),
  );
  const byKeys = amongKeys && scope.render(sql`select ${numbered(list.values)} from ${from(table)} where ${amongKeys}`);
  const bare = change(scope, table, step);

  const parts: TriggeredWrite = {
    scope,
    table,
    traits,
    write: traits.rewritten.includes(step.kind)
      ? scope.render(bare)
      : renderLoad(scope, list, (values) => sql`${bare} returning ${numbered(values)}`),
    cells: list.values,
    idOf,
    async readAgain(rows, call, load) {
      if (!byKeys || rows.length === 0) return rows.map(() => undefined);
      call.parents = rows.map(keyOf);
      const found = new Map((await load(byKeys)).map((cells) => [idOf(cells), cells]));
      return rows.map((cells) => found.get(idOf(cells)));
    },
  };
  const execution: WriteExecution = step.kind === "insert" ? inserted(parts, step, findInserted) : changed(parts, step);
  return {
    statements: execution.statements,
    needsTransaction: true,
    async read(current, call, load) {
      const rows: Row[] = (await execution.rows(current, call, load)).map(row);
      return { rows, count: rows.length };
    },
  };
}

/** Reads written rows back. A row that a trigger has deleted is returned as it was written. */
async function asStored(
  { readAgain }: TriggeredWrite,
  rows: readonly Cells[],
  call: StatementCall,
  load: Load,
): Promise<Cells[]> {
  return (await readAgain(rows, call, load)).map((cells, i) => cells ?? rows[i]);
}

function inserted(parts: TriggeredWrite, step: Insert, findInserted?: InsertedRowsFinder): WriteExecution<Insert> {
  const { scope, traits, write } = parts;
  // SQLite counts no rows as changed in a view.
  const follow = traits.isView && scope.target.batched ? [] : followUps(scope, step).map((each) => scope.render(each));
  const { greatest, search } = findInserted?.(parts, step) ?? searchBySerial(parts, step) ?? {};

  return {
    statements: [greatest ?? [], write, follow].flat(),
    async rows(current, call, load) {
      const { values: { count }, entity } = current;
      const before = greatest && readerAt(0, scope.dialect.decoder(entity.key[0].type))((await load(greatest))[0]);
      const returned = await load(write);
      for (const statement of follow) await load(statement);
      // A view returns the values that were sent, which may lack the key. A table omits redirected rows.
      if (search && (traits.isView ? returned.length === count : returned.length < count)) {
        call.parents = [[before ?? 0]];
        const found = await load(search);
        if (found.length === count) return found;
      }
      return await asStored(parts, returned, call, load);
    },
  };
}

/** Finds the rows of an insert that `returning` has not shown. `greatest` is to be read before the insert. */
export interface InsertedRowsQuery {
  readonly greatest?: CompiledStatement;
  readonly search: CompiledStatement;
}

/** A way to find inserted rows that only some databases have. */
export type InsertedRowsFinder = (write: TriggeredWrite, step: Insert) => InsertedRowsQuery | undefined;

/** Finds inserted rows as those whose serial is greater than the previous maximum. */
function searchBySerial({ scope, table, traits, cells }: TriggeredWrite, step: Insert): InsertedRowsQuery | undefined {
  const [key] = step.entity.key;
  if (key?.generated !== "serial" || step.values.sources.has(key) || step.onConflict) return undefined;
  if (!traits.isView && !traits.hasChildren && !traits.rewritten.includes("insert")) return undefined;
  const column = columnOf(table, key);
  const isNew = sql`${column} > ${scope.value(key.type, step, (_, call) => call.parents?.[0][0] ?? 0)}`;
  const isOwn = !traits.isView && scope.dialect.isOwnRow?.(sql.id(table.alias));
  const where = whereClause(isOwn ? [isNew, isOwn] : [isNew]);
  return {
    greatest: scope.render(sql`select max(${column}) from ${from(table)}`),
    search: scope.render(sql`select ${numbered(cells)} from ${from(table)}${where} order by ${column}`),
  };
}

/**
 * Runs an update or delete, and compares the rows before and after. A row counts as written unless it still matches, is
 * unchanged, and lacks the values that were sent.
 */
function changed(parts: TriggeredWrite, step: Update | Delete): WriteExecution {
  const { scope, table, traits, write, cells, idOf } = parts;
  const { dialect, batched } = scope.target;
  const matching = (): Sql => sql`${from(table)}${whereClause(targetConditions(scope, table, step))}`;
  // A prefix of each value is enough to detect a change, and keeps long rows out of memory.
  const snapshot = dialect.snapshot(
    Array.from(step.entity.fields.values(), (field) => sql`substr(cast(${columnOf(table, field)} as text), 1, 100)`),
  );
  const isPending = step.kind === "update"
    ? lacksValues(scope, table, compileValues(scope, table, step.values, { intoColumn: false }).of)
    : sql`true`;
  const select = sql`select ${numbered([...cells, sql`case when ${isPending} then ${snapshot} end`])} from`;
  // A locking read sees only the rows that row-level security lets this user update.
  const mayBeDenied = step.kind === "delete" && traits.isRestricted;
  const locks = traits.isLockable && !mayBeDenied;
  const before = scope.render(sql`${select} ${matching()}${locks ? dialect.lock : sql``}`);
  const after = scope.render(sql`${select} ${matching()}`);
  // A view's trigger returns a row whether or not it has removed it.
  const distrustsReturning = traits.isView && step.kind === "delete";
  // Without a lock, another request may have changed the row.
  const isCertain = locks || traits.rewritten.includes(step.kind);

  // A batch cannot compare with earlier rows, so it aborts if no row changed and one still needs the change.
  const guards: CompiledStatement[][] = [[], []];
  if (batched && step.expect) {
    guards[0].push(scope.render(sql`select ${guardedCount(scope, step, sql`count(*)`)} from ${matching()}`));
    const mayBeNone = sql`${scope.count(step, ({ expect }) => expect?.min ?? 0)} = 0`;
    const pendingRows = sql`count(case when ${isPending} then 1 end)`;
    // SQLite counts no rows as changed in a view.
    if (!traits.isView || step.kind === "delete") {
      const passes = sql`(${mayBeNone} or changes() > 0 or ${pendingRows} = 0)`;
      guards[1].push(scope.render(sql`select ${abortUnless(passes, sql`1`)} from ${matching()}`));
    }
  }

  return {
    statements: [...guards[0], before, write, ...guards[1], after],
    async rows(current, call, load) {
      const targets = await load(before);
      const returned = await load(write);
      if (returned.length >= targets.length && !distrustsReturning) {
        return step.kind === "update" ? await asStored(parts, returned, call, load) : returned;
      }

      const pending = new Map((await load(after)).map((row) => [idOf(row), row.at(-1)]));
      const tookEffect = (row: Cells): boolean => row.at(-1) === null || pending.get(idOf(row)) !== row.at(-1);
      const known = new Set(returned.map(idOf));
      let rows = targets.filter((row) =>
        known.has(idOf(row)) ? !distrustsReturning || tookEffect(row) : isCertain && tookEffect(row)
      );
      // A batch has been committed by now, so nothing that is found here may fail it.
      if (step.kind === "update" && batched) rows = await asStored(parts, rows, call, load);
      else if (step.kind === "update") {
        rows = (await parts.readAgain(rows, call, load)).filter((row) => row !== undefined);
      }
      if (rows.length < (current.expect?.min ?? 0) && targets.length > 0) {
        throw new StepFailure(current, { type: "refused", by: mayBeDenied ? "row-security" : "trigger" });
      }
      return rows;
    },
  };
}

/** Whether some values would change a row. They are compared as text, since JSON has no equality. */
export function lacksValues(scope: Scope, table: AliasedTable, of: ReadonlyMap<Field, Sql>): Sql {
  const { snapshot } = scope.dialect;
  return sql`${snapshot(Array.from(of.keys(), (field) => columnOf(table, field)))} <> ${snapshot([...of.values()])}`;
}
