/**
 * Import and export of CSV, JSON and JSON Lines files.
 * @module
 */
import type { Plugin } from "../../core/plugin.ts";
import type { ListFormat } from "../../core/routes/formats.ts";
import { InvalidQueryError } from "../../core/support/errors.ts";
import { MODEL_FILES } from "./command-key.ts";
import { exportResponse } from "./export/response.ts";
import { type FileFormat, MEDIA_TYPES, NO_WORKBOOK_OUT } from "./file-formats.ts";
import { IMPORT } from "./import/endpoint.ts";
import { CsvFiles } from "./model-files.ts";

/** Lets every list be had as a file, and gives each model that has `bulk` the route `POST /import`. */
export function csv(): Plugin {
  return {
    name: "csv",
    setup({ engine: { runtime, named } }) {
      function filesOf(name: string): CsvFiles | undefined {
        const entity = named.get(name);
        return entity && new CsvFiles(runtime, entity);
      }
      return { modelRoutes: [IMPORT], formats: FORMATS, api: () => ({ [MODEL_FILES]: filesOf }) };
    },
  };
}

function exportAs(name: string, format: FileFormat, accepts: readonly string[] = []): ListFormat {
  return {
    name,
    accepts,
    respond: (list) => exportResponse(list, format),
  };
}

const FORMATS: readonly ListFormat[] = [
  exportAs("csv", "csv", ["text/csv", "text/*", "*/*"]),
  exportAs("jsonl", "jsonl", MEDIA_TYPES.jsonl),
  exportAs("ndjson", "jsonl"),
  exportAs("json-array", "json"),
  {
    name: "xlsx",
    accepts: [],
    respond: (list) =>
      list.passWith({ answer: () => Promise.reject(new InvalidQueryError(`${NO_WORKBOOK_OUT}, with format=csv`)) }),
  },
];
