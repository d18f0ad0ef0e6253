import { csvError, type CsvIssue } from "../parse/issues.ts";
import type { Layout, SheetRow } from "../parse/sheet.ts";
import { type HttpError, isHttpError, type Issue } from "../../../core/support/errors.ts";
import { withErrorPath } from "../../../core/operations/unit-of-work/error-paths.ts";
import { findConstraintViolation, findUnknownPublicId } from "./failing-row.ts";
import type { OperationRun } from "../../../core/operations/unit-of-work/operation-run.ts";

const AT_LINE = /^line (\d+)(?::(\d+))?(?:\.(.*))?$/s;

/** The path that a row of a file has among the rows of a write. */
export function pathOfRow({ line, column }: SheetRow): string {
  return column === undefined ? `line ${line}` : `line ${line}:${column}`;
}

/** Adds the file's lines and columns to the error of a failed import. */
export async function withFilePositions(run: OperationRun, header: Layout, error: unknown): Promise<unknown> {
  if (!isHttpError(error)) return error;
  const located = hasLinePaths(error) ? error : withErrorPath(error, await failingRow(run, error));
  if (!isHttpError(located) || !located.errors || !hasLinePaths(located)) return error;

  const issues = located.errors.map((issue) => toCsvIssue(issue, header));
  // A missing column is reported once, however many rows lack it.
  const isRepeat = (issue: CsvIssue, i: number): boolean =>
    issues.findIndex((other) => JSON.stringify(other) === JSON.stringify(issue)) < i;
  return csvError(issues.filter((issue, i) => !isRepeat(issue, i)), located);
}

function hasLinePaths({ errors }: HttpError): boolean {
  return errors !== undefined && errors.length > 0 && errors.every(({ path }) => AT_LINE.test(path));
}

function toCsvIssue({ path: whole, message }: Issue, header: Layout): CsvIssue {
  const [, line, start, path = ""] = AT_LINE.exec(whole) ?? [];
  if (start) return { path, message, line: Number(line), column: Number(start) };
  const column = header.columns.find(({ field }) => field.name === path) ??
    header.columns.find(({ field }) => path.startsWith(`${field.name}.`));
  if (column) return { path, message, line: Number(line), column: column.index + 1 };
  if (message !== "A value is required") return { path, message, line: Number(line) };
  return { path, message: `${message}, and the header has no such column`, line: header.line };
}

async function failingRow(run: OperationRun, { code, errors }: HttpError): Promise<string | undefined> {
  const field = run.entity.fields.get(errors?.[0]?.path ?? "");
  try {
    if (code === "FOREIGN_KEY_VIOLATION" && field) return await findUnknownPublicId(run, field);
    if (["UNIQUE_VIOLATION", "VALIDATION_FAILED", "FORBIDDEN"].includes(code)) {
      return await findConstraintViolation(run);
    }
  } catch (cause) {
    // The original error without its line is more useful to the caller than this one.
    run.caller.logOf(run.entity).error("The line at which an import failed was not found", cause);
  }
  return undefined;
}
