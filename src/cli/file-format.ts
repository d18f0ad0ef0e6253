import { extname } from "node:path";
import type { FileFormat } from "../plugins/csv/file-formats.ts";
import { show } from "../core/support/text.ts";
import { type Command, type Flags, UsageError } from "./command.ts";

export const FORMAT_OPTION: Command["options"] = { format: { type: "string" } };
export const FORMAT_HELP =
  "  --format X      csv, json or jsonl. The default goes by the file's extension, and is else csv.";

const BY_EXTENSION: ReadonlyMap<string, FileFormat | "workbook"> = new Map([
  ["csv", "csv"],
  ["json", "json"],
  ["jsonl", "jsonl"],
  ["ndjson", "jsonl"],
  ...["xlsx", "xlsm", "xlsb", "xls", "ods", "numbers"].map((extension) => [extension, "workbook"] as const),
]);

/** The format that `--format` names, or else that of a file's extension. */
export function formatOf(file: string | undefined, { format }: Flags): FileFormat | "workbook" {
  if (typeof format !== "string") return BY_EXTENSION.get(extname(file ?? "").slice(1).toLowerCase()) ?? "csv";
  const named = BY_EXTENSION.get(format.toLowerCase());
  if (!named) throw new UsageError(`--format must be csv, json or jsonl, not ${show(format)}`);
  return named;
}
