import {
  BadRequestError,
  type HttpError,
  type Issue,
  MAX_ISSUES,
  ValidationError,
  withMessage,
} from "../../../core/support/errors.ts";

/** A fault at a place in a file. Its `path` is the field's name, if it is about one. */
export interface CsvIssue extends Issue {
  /** Both count from 1, as an editor does. */
  readonly line?: number;
  readonly column?: number;
}

const ISSUES_IN_DETAIL = 3;

/** An issue in words, with its place first. */
export function describeIssue({ line, column, path, message }: CsvIssue): string {
  const place = [line && `Line ${line}`, column && `column ${column}`].filter(Boolean).join(", ");
  if (place === "") return path ? `${path}: ${message}` : message;
  return `${place}${path ? ` (${path})` : ""}: ${message}`;
}

/** The problem for faults in a file, of the kind of another. By default it says that the file itself cannot be read. */
export function csvError(
  issues: readonly CsvIssue[],
  kind: HttpError = new BadRequestError("The file cannot be read", { code: "INVALID_CSV" }),
): HttpError {
  const errors = issues.slice(0, MAX_ISSUES);
  const told = errors.slice(0, ISSUES_IN_DETAIL).map(describeIssue);
  if (errors.length > told.length) told.push(`and ${errors.length - told.length} more`);
  return withMessage(kind, told.join("; "), errors);
}

/** The problem for values in a file that do not fit the model. */
export function unfit(issues: readonly CsvIssue[]): HttpError {
  return csvError(issues, new ValidationError(issues));
}

/** The problem for one fault that keeps a file from being read. */
export function unreadable(message: string, line?: number, column?: number): HttpError {
  return csvError([{ path: "", message, line, column }]);
}
