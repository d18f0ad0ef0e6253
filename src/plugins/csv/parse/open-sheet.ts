import type { VisibleFields } from "../../../core/model/entity.ts";
import type { Limits } from "../../../core/model/limits.ts";
import { BadRequestError, isHttpError } from "../../../core/support/errors.ts";
import { ColumnNames } from "./columns.ts";
import { openCsv } from "./csv-sheet.ts";
import { type Bytes, textOf } from "./encoding.ts";
import { openJson } from "./json-sheet.ts";
import type { FileFormat } from "../file-formats.ts";
import type { ReadOptions } from "./options.ts";
import type { Sheet } from "./sheet.ts";

interface SheetOptions {
  readonly format: FileFormat;
  readonly visibleFields: VisibleFields;
  readonly limits: Limits;
  readonly options: ReadOptions;
}

/** Reads a file once, without keeping its rows, to detect its structure. */
export async function openSheet(
  bytes: Bytes,
  { format, visibleFields, limits, options }: SheetOptions,
): Promise<Sheet> {
  const names = new ColumnNames(visibleFields, options);
  if (format === "csv") return await openCsv(await textOf(bytes, options), names, limits, options);
  try {
    return await openJson(await textOf(bytes, options), names, { format, limits, options });
  } catch (error) {
    if (!isHttpError(error) || error.code !== "INVALID_CSV") throw error;
    throw new BadRequestError(error.message, { code: "INVALID_JSON", errors: error.errors });
  }
}
