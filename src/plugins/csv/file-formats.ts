/** The formats of an import or an export. `json` is one array of rows, and `jsonl` has a row on each line. */
export type FileFormat = "csv" | "json" | "jsonl";

/** The media types of each format. An export is sent with the first. */
export const MEDIA_TYPES: Readonly<Record<FileFormat, readonly string[]>> = {
  // A browser on Windows gives a CSV file Excel's type.
  csv: ["text/csv", "text/tab-separated-values", "application/csv", "application/vnd.ms-excel"],
  json: ["application/json"],
  jsonl: [
    "application/x-ndjson",
    "application/ndjson",
    "application/jsonl",
    "application/jsonlines",
    "application/x-jsonlines",
  ],
};

/** Every format. */
export const FILE_FORMATS: readonly FileFormat[] = ["csv", "json", "jsonl"];

/** What to do with a workbook, in each direction. */
export const NO_WORKBOOK_IN =
  "A workbook such as an .xlsx file cannot be imported; save the sheet as CSV, and import that";
export const NO_WORKBOOK_OUT =
  "A workbook such as an .xlsx file cannot be exported; export CSV, which spreadsheets open";
