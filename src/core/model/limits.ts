import { PayloadTooLargeError, QueryLimitError } from "../support/errors.ts";
import { A_COUNT, type ConfigErrors, each } from "../support/config-errors.ts";

/** What one request may ask for. Each can be set for the API and for a model. */
export interface Limits {
  /** Rows in a page when the request does not say. */
  readonly pageSize: number;
  /** The most rows in a page. */
  readonly maxPageSize: number;
  /** The most rows that a page may skip. */
  readonly offset: number;
  /** The most relations that one path may follow. */
  readonly relationDepth: number;
  /** The most rows in one response. An included row counts each time that it appears. */
  readonly responseRows: number;
  /**
   * The most bytes that one request may load from the database. A row that several others include counts once, or once
   * for each link of a many-to-many relation. The row after a page counts too, because it is read to learn whether more
   * rows follow. Text with a short `maxLength` is counted only after it is loaded.
   */
  readonly loadedBytes: number;
  /** The most members in one path into JSON. */
  readonly jsonDepth: number;
  /** The most relations that one request may include. */
  readonly includes: number;
  /**
   * The most fields that one request may sort, group or aggregate by, including the sorts of its includes. A JSON
   * member counts once for each type that it can have.
   */
  readonly sortFields: number;
  /** The most conditions in a request's filters. */
  readonly filterConditions: number;
  /** How deep `and`, `or` and `not` may nest. */
  readonly filterNesting: number;
  /** The most values in one `in` list. */
  readonly listValues: number;
  /** The most characters in a regular expression. */
  readonly regexLength: number;
  /** The most parts in all of a request's regular expressions, with their repeats written out. */
  readonly regexParts: number;
  /** The most different letters beyond ASCII whose case a request's `ieq` and `icontains` may ignore. */
  readonly foldedLetters: number;
  /** The most rows that one request may write. */
  readonly bulkRows: number;
  /** The most requests in a batch. */
  readonly batchRequests: number;
  /** The most that the filters, sorts and pages of a batch may weigh together. A condition on a row's own field is 1. */
  readonly batchWeight: number;
  /** The most bytes in a JSON body. */
  readonly bodyBytes: number;
  /** How deep a JSON body may nest. */
  readonly bodyDepth: number;
  /** The most rows in a CSV export. */
  readonly exportRows: number;
  /** The most rows in a CSV import. */
  readonly importRows: number;
  /** The most bytes in a CSV import. */
  readonly importBytes: number;
}

export const DEFAULT_LIMITS: Limits = {
  pageSize: 100,
  maxPageSize: 1000,
  offset: 100_000,
  relationDepth: 4,
  jsonDepth: 8,
  responseRows: 50_000,
  loadedBytes: 64 * 1024 * 1024,
  includes: 20,
  sortFields: 16,
  filterConditions: 20,
  filterNesting: 10,
  listValues: 100,
  regexLength: 200,
  regexParts: 500,
  foldedLetters: 250,
  bulkRows: 1000,
  batchRequests: 100,
  batchWeight: 500,
  bodyBytes: 1024 * 1024,
  bodyDepth: 64,
  exportRows: 100_000,
  importRows: 10_000,
  importBytes: 4 * 1024 * 1024,
};

const CHECKS = each(Object.keys(DEFAULT_LIMITS), A_COUNT);

/** Trusted code has no limits. */
export const NO_LIMITS: Limits = Object.fromEntries(
  Object.keys(DEFAULT_LIMITS).map((name) => [name, Infinity]),
) as Record<keyof Limits, number>;

/** The `outer` limits, overridden by those that are given. */
export function mergeLimits(
  where: string,
  outer: Limits,
  given: Partial<Limits> | undefined,
  configErrors: ConfigErrors,
): Limits {
  if (!given || !configErrors.checkOptions(`${where} limits`, given, CHECKS)) return outer;
  const limits = { ...outer, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) };
  if (given.pageSize === undefined) limits.pageSize = Math.min(limits.pageSize, limits.maxPageSize);
  if (limits.pageSize < 1 || limits.pageSize > limits.maxPageSize) {
    configErrors.add(
      `${where} limits`,
      `pageSize must be from 1 to maxPageSize (${limits.maxPageSize}); change either`,
    );
  }
  return limits;
}

type ByteLimit = "bodyBytes" | "importBytes";

const UNITS: Readonly<Record<Exclude<keyof Limits, "pageSize" | "bodyDepth" | ByteLimit>, string>> = {
  maxPageSize: "rows in a page",
  offset: "rows to skip; use a cursor to go further",
  relationDepth: "relations in one path",
  jsonDepth: "members in one path into JSON",
  responseRows: "rows in one response, includes counted",
  loadedBytes: "bytes loaded from the database; ask for fewer rows, or select fewer fields",
  includes: "included relations",
  sortFields: "fields to sort, group or aggregate by",
  filterConditions: "filter conditions",
  filterNesting: "levels of and, or and not",
  listValues: "values in a list",
  regexLength: "characters in a regex",
  regexParts: "parts in the regexes of a request, with their repeats written out",
  foldedLetters: "different letters beyond ASCII in the ieq and icontains of a request",
  bulkRows: "rows in one write",
  batchRequests: "requests in a batch",
  batchWeight: "for the filters, sorts and pages of a batch; send the costly requests by themselves",
  exportRows: "rows in an export; narrow it with a filter",
  importRows: "rows in an import; split the file, or use the command restmill import",
};

/** The error for a request that exceeds a limit. */
export function limitError(limits: Limits, name: keyof typeof UNITS): QueryLimitError {
  return new QueryLimitError(`The request is past the limit ${name}: at most ${limits[name]} ${UNITS[name]}`);
}

/** The error for a body that exceeds its limit. */
export function bodyTooLarge(limits: Limits, name: ByteLimit = "bodyBytes"): PayloadTooLargeError {
  return new PayloadTooLargeError(`The body is past the limit ${name}: at most ${limits[name]} bytes`);
}

/** Throws if an amount exceeds a limit. */
export function checkLimit(limits: Limits, name: keyof typeof UNITS, amount: number): void {
  if (amount > limits[name]) throw limitError(limits, name);
}
