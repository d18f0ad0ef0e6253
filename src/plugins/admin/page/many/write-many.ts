import { writeKey } from "../../../../core/query/key-text.ts";
import { messageOf } from "../../../../core/support/errors.ts";
import { announceWrite, ApiError, type Pairs, request } from "../api.ts";
import { idOf, labelOf, type ModelInfo, type PageRow, type RowSelection, rowsInWords } from "../models.ts";
import { confirm } from "../ui/dialog.tsx";

/** How a write to many rows went. */
export interface ManyWritten {
  readonly ids: readonly string[];
  /** A sentence for each row that was refused. */
  readonly refusals: readonly string[];
}

type ManyAction = "patch" | "delete";

/** Whether the caller may write a selection in some way. */
export function mayWrite(model: ModelInfo, selection: RowSelection, action: ManyAction): boolean {
  return "rows" in selection ? model.operations.includes(action) : bulkFilter(model, selection, action) !== undefined;
}

/**
 * Changes the selected rows, or with no values deletes them, once the user has confirmed their number. That is all or
 * nothing where the model has bulk writes, and otherwise goes row by row.
 */
export async function writeMany(
  model: ModelInfo,
  selection: RowSelection,
  values?: PageRow,
): Promise<ManyWritten | undefined> {
  const action = values ? "patch" : "delete";
  const options = { method: action.toUpperCase(), body: values };
  const filter = bulkFilter(model, selection, action);
  const rows = "rows" in selection ? selection.rows : [];

  async function bulk(query: Pairs): Promise<string[]> {
    const { data } = await request<{ ids: (string | number)[] }>(model.path, { ...options, query });
    return data.ids.map((id) => model.key.length > 1 ? String(id) : writeKey([id]));
  }

  async function oneByOne(): Promise<ManyWritten> {
    const [ids, refusals]: string[][] = [[], []];
    for (const row of rows) {
      const id = idOf(model, row);
      await request(`${model.path}/${id}`, options).then(() => ids.push(id), (error) => {
        // Values that do not fit the first row fit none.
        if (row === rows[0] && error instanceof ApiError && error.code === "VALIDATION_FAILED") throw error;
        refusals.push(`${labelOf(model, row)}: ${messageOf(error)}`);
      });
    }
    return { ids, refusals };
  }

  const count = filter ? (await bulk(filter)).length : rows.length;
  const verb = values ? "Change" : "Delete";
  if (count === 0) throw new Error(`You may not ${verb.toLowerCase()} any of these rows, or they are gone.`);
  const selected = "rows" in selection ? rows.length : selection.count ?? count;
  const text = [
    count < selected && `You selected ${selected}, but may not ${verb.toLowerCase()} the others, or they are gone.`,
    !values && model.operations.includes("restore") ? "You can undo this afterwards." : "This cannot be undone.",
  ].filter(Boolean).join(" ");
  const title = `${verb} ${rowsInWords(count)}`;
  if (!await confirm({ title: `${title}?`, text, action: title, danger: !values })) return undefined;
  const written = filter ? { ids: await bulk([...filter, ["api:confirm", "true"]]), refusals: [] } : await oneByOne();
  announceWrite();
  return written;
}

/** The filter with which one bulk write finds a selection, if there is one. */
function bulkFilter(model: ModelInfo, selection: RowSelection, action: ManyAction): Pairs | undefined {
  if (!model.operations.includes(action === "patch" ? "bulkPatch" : "bulkDelete")) return undefined;
  if ("filter" in selection && selection.filter.some(([name]) => name !== "api:timezone")) return selection.filter;
  const key = model.fields.find(({ name, filterable }) => filterable && name === model.key[0])?.name;
  if (key === undefined) return undefined;
  // The API refuses a bulk write that has no filter.
  if ("filter" in selection) return [[`${key}:is_null`, "false"]];
  if (model.key.length > 1 || selection.rows.length > model.limits.listValues) return undefined;
  return [["api:conditions", JSON.stringify({ [key]: { in: selection.rows.map((row) => row[key]) } })]];
}
