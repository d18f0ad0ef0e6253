import type { Layout, SheetRow } from "../parse/sheet.ts";
import type { Link } from "../../../core/model/entity.ts";
import type { Source } from "../../../core/store/store.ts";
import { byteLength } from "../../../core/support/text.ts";
import { hasValidReference, missingRowError } from "../../../core/operations/unit-of-work/constraint-errors.ts";
import { create, newRowsOf } from "../../../core/operations/write/create.ts";
import { stopStep } from "./failing-row.ts";
import { pathOfRow } from "./import-errors.ts";
import { columnsOf, insertColumns } from "./insert-columns.ts";
import type { OperationRun } from "../../../core/operations/unit-of-work/operation-run.ts";
import { keyOf, type Named, requireDistinct, upsert, type Upserted } from "../../../core/operations/write/upsert.ts";
import type { Outcome } from "../../../core/operations/unit-of-work/unit-of-work.ts";

/** The rows of one statement are one parameter, and D1 takes 2 MB in one. A character can become six bytes there. */
const PART_SIZE = 300_000;
const PART_ROWS = 1000;

/** Thrown to roll back a dry run that found no error. */
export class DryRunEnd extends Error {
  constructor() {
    super("The import was a dry run, and has been undone");
  }
}

/**
 * The keys of all parts are one parameter too. Past this size on D1, two keys that only a collation makes equal are
 * detected only within one part.
 */
const KEY_BYTES_ON_D1 = 1_500_000;

/** The key of each row of an upsert. */
export interface UpsertKeys {
  /** As the file has it. */
  readonly given: readonly unknown[];
  /** As the database has it, once the steps have run. */
  readonly stored: Outcome<unknown[]>;
}

/** Adds the steps that create the rows of a file, or with `on` upsert them. */
export async function importRows(
  run: OperationRun,
  header: Layout,
  rows: readonly SheetRow[],
  on: readonly string[] | undefined,
): Promise<UpsertKeys> {
  if (on) await fillDefaults(header, rows);
  run.keysOnly = true;
  const parts: Named[] = [];
  const outcomes: Outcome<Upserted>[] = [];
  const maxRows = Math.min(PART_ROWS, run.queryContext.limits.bulkRows);
  for (const part of partsOf(rows, { maxRows, sameFields: on !== undefined })) {
    // The limit on an import as a whole is importRows, not bulkRows.
    run.work.shared.rowsWritten = 0;
    const bodies = part.map(({ body }) => body);
    const paths = part.map(pathOfRow);
    const columns = on ? undefined : columnsOf(run, bodies);
    if (columns) {
      await insertColumns(run, columns, paths);
      continue;
    }
    const added = newRowsOf(run, bodies).map((row, i) => ({ ...row, path: paths[i] }));
    if (on) outcomes.push(await upsert(run, added, on, parts));
    else await create(run, added);
  }
  const drafts = parts.flatMap((part) => part.drafts);
  const given = drafts.map((draft) => keyOf(draft, parts[0].on));
  if (parts.length > 1 && (run.caller.store.transaction || byteLength(JSON.stringify(given)) < KEY_BYTES_ON_D1)) {
    requireDistinct(run, { ...parts[0], drafts });
  }
  return { given, stored: () => outcomes.flatMap((outcome) => outcome().answers.map(({ key }) => key)) };
}

/** An upsert would leave a field that is absent as it is, where an empty cell stands for the default. */
async function fillDefaults({ columns }: Layout, rows: readonly SheetRow[]): Promise<void> {
  for (const { field: { name, default: given }, via } of columns) {
    if (given === undefined || via) continue;
    for (const { body } of rows) {
      if (body[name] === undefined) body[name] = typeof given === "function" ? await given() : given;
    }
  }
}

/**
 * Splits rows into parts of one statement each. There is always one part, so that an empty file passes the same rules.
 * With `sameFields`, all rows of a part set the same fields, as an upsert requires.
 */
function partsOf(
  rows: readonly SheetRow[],
  { maxRows, sameFields }: { maxRows: number; sameFields: boolean },
): SheetRow[][] {
  let part: SheetRow[] = [];
  const parts = [part];
  let size = 0;
  for (const row of rows) {
    const isFull = part.length >= maxRows || size + row.size > PART_SIZE;
    if (part.length > 0 && (isFull || (sameFields && !giveSameFields(part[0], row)))) {
      part = [];
      parts.push(part);
      size = 0;
    }
    part.push(row);
    size += row.size;
  }
  return parts;
}

function giveSameFields({ body: a }: SheetRow, { body: b }: SheetRow): boolean {
  const isAlike = (name: string): boolean => (a[name] === undefined) === (b[name] === undefined);
  return Object.keys(a).every(isAlike) && Object.keys(b).every(isAlike);
}

/** A deferred foreign key is tested at the commit, which a dry run never reaches. This tests the rows added so far. */
export function checkForeignKeys({ work, entity, caller }: OperationRun, links: readonly Link[]): void {
  for (const { step, paths } of [...work.shared.entries]) {
    if (step.kind !== "insert" || step.entity !== entity) continue;
    for (const link of links) {
      const given = [...step.values.sources].filter(([field, source]) => link.from.includes(field) && isPlain(source));
      if (given.length < link.from.length) continue;
      const values = { count: step.values.count, sources: new Map(given) };
      const tooMany = (): Error => missingRowError(caller, link);
      work.add({ kind: "check", entity, values, filter: hasValidReference(link, { includeHidden: true }) }, {
        paths,
        tooMany,
      });
    }
  }
}

/** A public id, or a parent in the path, has been looked up already. */
function isPlain(source: Source): boolean {
  return (source.from === "value" || source.from === "values") && !source.via;
}

/** Makes the unit of work throw a {@link DryRunEnd} after every step that could fail has run. */
export async function undoAtEnd(run: OperationRun): Promise<void> {
  const { work, entity } = run;
  checkForeignKeys(run, entity.foreignKeys.map(({ link }) => link));
  if (!work.shared.begin) return void work.add(stopStep(entity), { rows: "any", tooFew: () => new DryRunEnd() });
  await work.hold();
  work.afterSteps(() => Promise.reject(new DryRunEnd()));
}
