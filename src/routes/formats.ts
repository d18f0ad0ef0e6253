import type { Job } from "../operations/job.ts";
import { keyOfParameter, pairsOf } from "../query/parse-url.ts";
import { BadRequestError, InvalidQueryError } from "../support/errors.ts";
import { show } from "../support/text.ts";
import type { Call, Endpoint } from "./endpoint.ts";

/** What lets a list be had as CSV. `prepare` adds what its query has beside the URL's. */
export function exportable(prepare: (call: Call) => unknown): Pick<Endpoint, "csv" | "serve"> {
  return {
    csv: "answer",
    async serve(arrival) {
      const { search, header } = arrival.request;
      if (asksForCsv(search, header("accept"))) {
        return await (await import("./export-response.ts")).exportResponse(arrival, prepare);
      }
      const reply = await arrival.pass();
      return reply instanceof Response ? reply : { ...reply, vary: "Accept" };
    },
  };
}

/** Takes the format out of the query of a list that is answered in JSON. */
export function takeJsonFormat({ query }: Job): void {
  const { format } = query;
  if (format === undefined) return;
  delete query.format;
  // A request that came by itself would have become an export.
  if (format === "csv") throw new BadRequestError("A batch cannot hold CSV; ask for it in a request of its own");
  if (format !== "json") throw new InvalidQueryError(`format must be json or csv, not ${show(format)}`);
}

/** Whether a list is asked for as CSV: by its query string, or else by its `Accept` header. */
export function asksForCsv(search: string, accept: string | null): boolean {
  const format = formatIn(search);
  return format === undefined ? prefersCsv(accept) : format === "csv";
}

function formatIn(search: string): string | undefined {
  if (!search.includes("format")) return undefined;
  return [...pairsOf(search)].find(([name]) => keyOfParameter(name) === "format")?.[1];
}

/** Of two with the same weight, the one that is named more exactly wins, and else JSON. */
function prefersCsv(accept: string | null): boolean {
  if (!accept || !/text\//i.test(accept)) return false;
  const weights = new Map(
    accept.toLowerCase().split(",").map((range) => {
      const weight = /;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1;
      return [range.split(";")[0].trim(), Number(weight)];
    }),
  );
  const [csv, json] = [["text/csv", "text/*"], ["application/json", "application/*"]].map((own) => {
    const ranges = [...own, "*/*"];
    const vagueness = ranges.findIndex((range) => weights.has(range));
    return { vagueness, weight: weights.get(ranges[vagueness]) ?? 0 };
  });
  return csv.weight === json.weight ? csv.weight > 0 && csv.vagueness < json.vagueness : csv.weight > json.weight;
}
