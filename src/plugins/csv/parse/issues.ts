import {
  BadRequestError,
  type HttpError,
  type Issue,
  MAX_ISSUES,
  ValidationError,
  withMessage,
} from "../../../core/support/errors.ts";

/** An error at a position in a file. Its `path` is the field's name, if it is about one. */
export interface CsvIssue extends Issue {
  /** Both count from 1, as an editor does. */
  readonly line?: number;
  readonly column?: number;
}

const ISSUES_IN_DETAIL = 3;

/** Formats an issue, starting with its position. */
export function describeIssue({ line, column, path, message }: CsvIssue): string {
  const position = [line && `Line ${line}`, column && `column ${column}`].filter(Boolean).join(", ");
  if (position === "") return path ? `${path}: ${message}` : message;
  return `${position}${path ? ` (${path})` : ""}: ${message}`;
}

/** An error that lists issues, with the status and code of `kind`. The default is `INVALID_CSV`. */
export function csvError(
  issues: readonly CsvIssue[],
  kind: HttpError = new BadRequestError("The file cannot be read", { code: "INVALID_CSV" }),
): HttpError {
  const errors = issues.slice(0, MAX_ISSUES);
  const described = errors.slice(0, ISSUES_IN_DETAIL).map(describeIssue);
  if (errors.length > described.length) described.push(`and ${errors.length - described.length} more`);
  return withMessage(kind, described.join("; "), errors);
}

/** A validation error for values that do not fit the model. */
export function unfit(issues: readonly CsvIssue[]): HttpError {
  return csvError(issues, new ValidationError(issues));
}

/** An `INVALID_CSV` error with a single issue. */
export function unreadable(message: string, line?: number, column?: number): HttpError {
  return csvError([{ path: "", message, line, column }]);
}
