import { type Entity, isKeyless } from "../../core/model/entity.ts";
import { NO_LIMITS } from "../../core/model/limits.ts";
import { Caller, type Runtime } from "../../core/operations/access/caller.ts";
import type { Operation } from "../../core/operations/config/options.ts";
import { OperationRun } from "../../core/operations/unit-of-work/operation-run.ts";
import { allOf } from "../../core/operations/unit-of-work/row-set.ts";
import { UnitOfWork } from "../../core/operations/unit-of-work/unit-of-work.ts";
import { parseUrl } from "../../core/query/parse-url.ts";
import { Export } from "./export/pages.ts";
import { type ExportColumn, writerOf } from "./export/write.ts";
import type { FileFormat } from "./file-formats.ts";
import { withFilePositions } from "./import/import-errors.ts";
import { checkForeignKeys, DryRunEnd, importRows } from "./import/import-rows.ts";
import { RepeatedKeys } from "./import/repeated-keys.ts";
import type { Bytes } from "./parse/encoding.ts";
import { openSheet } from "./parse/open-sheet.ts";
import type { ReadOptions } from "./parse/options.ts";
import type { Sheet, SheetRow } from "./parse/sheet.ts";

/** Called with the number of rows that are done, and the total. */
export type Progress = (done: number, total: number) => void;

/** How a file is imported. */
export interface FileImport extends ReadOptions {
  /** The fields by which rows that exist are found and changed. An empty list stands for the key. */
  readonly upsert: readonly string[] | undefined;
  readonly dryRun: boolean;
  readonly format: FileFormat;
  /** Groups the parsed rows into the batches that are written. */
  readonly rebatch?: (batches: AsyncGenerator<SheetRow[]>) => AsyncGenerator<SheetRow[]>;
}

/** How many rows a file had, and which of its columns and lines were left out. */
export type Imported = Pick<Sheet, "count" | "ignored" | "skipped">;

const EXPORT_KEYS = ["where", "timezone", "sort", "select", "include", "limit", "offset"];

/** A model's rows as files of any length, for the command. It is trusted code, as `api.models` is. */
export class CsvFiles {
  readonly #caller: Caller;
  readonly #entity: Entity;

  constructor(runtime: Runtime, entity: Entity) {
    this.#caller = new Caller(runtime, { env: undefined, trusted: true });
    this.#entity = entity;
  }

  /** Adds the rows of a file in one transaction. */
  async import(bytes: Bytes, options: FileImport, progress: Progress): Promise<Imported> {
    const { store } = this.#caller;
    const { upsert: on, dryRun } = options;
    if (!store.transaction) throw new TypeError("D1 has no transaction to import a file in; post it to /import");
    if (!this.#newRun("create").config.takesNewRows) {
      const fix = "--keyless-inserts, or operations: { create: true } in a module, lets a table take new rows";
      throw new TypeError(`${this.#entity.name} is a view or has no key, so it is read-only; ${fix}`);
    }
    const { header, count, ignored, skipped, rows } = await openSheet(
      bytes,
      { format: options.format, visibleFields: this.#entity.trusted, limits: NO_LIMITS, options },
    );
    const repeated = on && new RepeatedKeys(this.#newRun("create"), header, on, count);
    // A deferred key to the table itself may name a row further down.
    const toOthers = this.#entity.foreignKeys.map(({ link }) => link).filter(({ source, target }) => source !== target);
    let isCommitting = false;
    let done = 0;
    progress(done, count);

    const written = new UnitOfWork(this.#caller).transaction(async () => {
      for await (const batch of options.rebatch?.(rows()) ?? rows()) {
        const run = this.#newRun("create");
        try {
          const keys = await run.work.perform(async () => {
            const { stored } = await importRows(run, header, batch, on);
            if (dryRun) checkForeignKeys(run, toOthers);
            return stored;
          });
          repeated?.add(batch, keys);
        } catch (error) {
          throw await withFilePositions(run, header, error);
        }
        progress(done += batch.length, count);
      }
      repeated?.check();
      if (dryRun) throw new DryRunEnd();
      isCommitting = true;
    });
    await written.catch((cause) => {
      if (cause instanceof DryRunEnd) return;
      if (!isCommitting || !/foreign key/i.test(cause.message)) throw cause;
      throw new Error(`The commit failed, and --dry-run may show the line: ${cause.message}`, { cause });
    });
    return { count, ignored, skipped };
  }

  /** The text of a file, piece by piece, with the rows that a query string finds. */
  async *export(search: string, progress: Progress, format: FileFormat = "csv"): AsyncGenerator<string> {
    const [list, write] = [new Export(), writerOf(format)];
    for (let done = 0; !list.done;) {
      const run = this.#newRun("list");
      run.query = parseUrl(this.#entity, search, { keys: EXPORT_KEYS }, run.queryContext);
      const rows = (await run.work.perform(() => list.page(run))).data as Record<string, unknown>[];
      // The rows of a table with no key come with the hidden number by which it is paged.
      const shown = isKeyless(this.#entity) ? rows.map((row) => onlyColumns(list.columns, row)) : rows;
      yield* write(list.columns, shown, { isLast: list.done });
      progress(done += rows.length, list.total);
    }
  }

  #newRun(operation: Operation): OperationRun {
    return new OperationRun(new UnitOfWork(this.#caller), allOf(this.#entity), operation);
  }
}

function onlyColumns(columns: readonly ExportColumn[], row: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(columns.map(({ keys: [name] }) => [name, row[name]]));
}
