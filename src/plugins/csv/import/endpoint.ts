import { BadRequestError } from "../../../core/support/errors.ts";
import type { Endpoint } from "../../../core/routes/endpoint.ts";

/** The body of an import, as it came. */
export interface CsvBody {
  readonly bytes: Uint8Array;
  readonly charset: string | undefined;
}

/** Adding the rows of a file. Its code, and the parser with it, is loaded on first use. */
export const IMPORT: Endpoint = {
  operation: "create",
  action: "create",
  method: "POST",
  suffix: "/import",
  keys: [
    "upsert",
    "dryRun",
    "dateOrder",
    "decimal",
    "encoding",
    "ignore",
    "ignoreUnknown",
    "map",
    "null",
    "twoDigitYears",
    "currency",
    "allRows",
  ],
  csv: "body",
  answer: () =>
    Promise.reject(new BadRequestError("A batch cannot hold CSV or any other import; send it in a request of its own")),
  async serve(modelRequest) {
    const { serveImport } = await import("./request.ts");
    return await serveImport(modelRequest, IMPORT.keys);
  },
};
