import { messageOf } from "../../../../core/support/errors.ts";
import { announceWrite, request } from "../api.ts";
import { type ModelInfo, type PageRow, rowsInWords } from "../models.ts";
import { toast } from "../ui/toast.tsx";

/** Whether a row is soft-deleted. A list has such rows only where the application lets it. */
export function isDeleted({ deletedAt }: ModelInfo, row: PageRow): boolean {
  return deletedAt !== undefined && Boolean(row[deletedAt]);
}

/** Reports a delete, and offers to undo one that was soft. */
export function deletedToast(model: ModelInfo, ids: readonly string[]): void {
  const undo = { label: "Undo", run: () => restoreRows(model, ids) };
  toast(`Deleted ${rowsInWords(ids.length)}`, { action: model.operations.includes("restore") ? undo : undefined });
}

/** Brings back soft-deleted rows, and says how that went. */
export async function restoreRows(model: ModelInfo, ids: readonly string[]): Promise<void> {
  const refusals: string[] = [];
  for (const id of ids) {
    await request(`${model.path}/${id}/restore`, { method: "POST" }).catch((error) => refusals.push(messageOf(error)));
  }
  announceWrite();
  if (refusals.length === 0) toast(`Restored ${rowsInWords(ids.length)}`);
  else toast(`${rowsInWords(refusals.length)} could not be restored. ${refusals[0]}`, { isError: true });
}
