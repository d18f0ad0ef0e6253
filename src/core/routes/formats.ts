import { type FileFormat, MEDIA_TYPES, NO_WORKBOOK_OUT } from "../../plugins/csv/file-formats.ts";
import type { OperationRun } from "../operations/unit-of-work/operation-run.ts";
import { keyOfParameter, pairsOf } from "../query/parse-url.ts";
import { BadRequestError, InvalidQueryError } from "../support/errors.ts";
import { show } from "../support/text.ts";
import type { Endpoint, EndpointCall } from "./endpoint.ts";

/** The values of `format` that ask for an export. `json` asks for a page. */
const EXPORTS: ReadonlyMap<unknown, FileFormat> = new Map([["csv", "csv"], ["jsonl", "jsonl"], ["ndjson", "jsonl"], [
  "json-array",
  "json",
]]);

/** What lets a list be exported. `prepare` adds what its query has beside the URL's. */
export function exportable(prepare: (call: EndpointCall) => unknown): Pick<Endpoint, "csv" | "serve"> {
  return {
    csv: "answer",
    async serve(modelRequest) {
      const { search, header } = modelRequest.request;
      const format = exportFormatOf(search, header("accept"));
      if (format) {
        return await (await import("../../plugins/csv/export/response.ts")).exportResponse(
          modelRequest,
          format,
          prepare,
        );
      }
      const reply = await modelRequest.pass();
      return reply instanceof Response ? reply : { ...reply, vary: "Accept" };
    },
  };
}

/** Takes the format out of the query of a list that is answered in JSON. */
export function takeJsonFormat({ query }: OperationRun): void {
  const { format } = query;
  if (format === undefined) return;
  delete query.format;
  // A request that came by itself would have become an export.
  if (EXPORTS.has(format)) {
    throw new BadRequestError("A batch cannot hold CSV or any other export; ask for it in a request of its own");
  }
  if (format === "xlsx") throw new InvalidQueryError(`${NO_WORKBOOK_OUT}, with format=csv`);
  if (format !== "json") {
    throw new InvalidQueryError(`format must be json or csv, or jsonl or json-array, not ${show(format)}`);
  }
}

/** The format in which a list is to be exported, if it is: by its query string, or else by its `Accept` header. */
export function exportFormatOf(search: string, accept: string | null): FileFormat | undefined {
  const format = formatIn(search);
  return format === undefined ? preferredExport(accept) : EXPORTS.get(format);
}

function formatIn(search: string): string | undefined {
  if (!search.includes("format")) return undefined;
  return [...pairsOf(search)].find(([name]) => keyOfParameter(name) === "format")?.[1];
}

/** Of two with the same weight, the one that is named more exactly wins, and else a page of JSON. */
function preferredExport(accept: string | null): FileFormat | undefined {
  if (!accept || !/text\/|ndjson|jsonl/i.test(accept)) return undefined;
  const weights = new Map(
    accept.toLowerCase().split(",").map((range) => {
      const weight = /;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1;
      return [range.split(";")[0].trim(), Number(weight)];
    }),
  );
  function offer(format: FileFormat | undefined, ...ranges: string[]) {
    const vagueness = ranges.findIndex((range) => weights.has(range));
    return { format, vagueness, weight: weights.get(ranges[vagueness]) ?? 0 };
  }
  const [best] = [
    offer(undefined, "application/json", "application/*", "*/*"),
    offer("csv", "text/csv", "text/*", "*/*"),
    offer("jsonl", MEDIA_TYPES.jsonl.find((type) => weights.has(type)) ?? ""),
  ].sort((a, b) => b.weight - a.weight || a.vagueness - b.vagueness);
  return best.weight > 0 ? best.format : undefined;
}
