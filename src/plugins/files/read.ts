import { hasHooks } from "../../core/operations/hooks/hooks.ts";
import { callerFilter, read } from "../../core/operations/read/read.ts";
import type { OperationRun } from "../../core/operations/unit-of-work/operation-run.ts";
import { notFound } from "../../core/operations/unit-of-work/row-set.ts";
import { UnitOfWork } from "../../core/operations/unit-of-work/unit-of-work.ts";
import { and } from "../../core/query/filter.ts";
import { NotFoundError } from "../../core/support/errors.ts";
import type { FileField } from "./field.ts";
import { selectFiles, type StoredFile, storedFileOf } from "./scope.ts";

/** The file of the row that a request names, under the read rule, scopes and hooks. */
export function readFile(request: OperationRun, file: FileField): Promise<StoredFile> {
  const work = new UnitOfWork(request.caller);
  return work.perform(async () => {
    const run = request.forRow(request.rowSet, work);
    // Hooks expect the whole row, and may narrow the read or refuse it.
    if (hasHooks(run, "read")) await read(run);
    const found = work.add(selectFiles(file, and(await run.where(), callerFilter(run))), { rows: "readable" });
    return () => {
      const [row] = found().rows;
      if (!row) throw notFound(run.rowSet);
      const stored = storedFileOf(row);
      if (stored) return stored;
      throw new NotFoundError(`This ${file.entity.name} has no ${file.field.name}`, { code: "FILE_NOT_FOUND" });
    };
  });
}
