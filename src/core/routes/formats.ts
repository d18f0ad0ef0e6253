import type { Reply } from "../operations/config/context.ts";
import type { OperationRun } from "../operations/unit-of-work/operation-run.ts";
import { keyOfParameter, pairsOf } from "../query/parse-url.ts";
import { BadRequestError, InvalidQueryError } from "../support/errors.ts";
import { show } from "../support/text.ts";
import type { Endpoint, EndpointCall, ModelRequest } from "./endpoint.ts";

/** A format other than JSON in which a list is available. */
export interface ListFormat {
  /** The value of the parameter `format` that asks for it. */
  readonly name: string;
  /** The ranges of an `Accept` header that ask for it, the most exact first. Only formats with some are advertised. */
  readonly accepts: readonly string[];
  /** Answers a request for a list in this format. */
  respond(list: ListRequest): Promise<Reply | Response>;
}

/** A request for a list, before anything of it has run. */
export interface ListRequest extends ModelRequest {
  /** @internal Puts all of the request's query into a run, without its format. */
  readQuery(call: EndpointCall): Promise<void>;
}

/** Adds other formats to a list. `page` responds in JSON, and `readBody` adds a body's query to the URL's. */
export function withFormats(
  formats: readonly ListFormat[],
  page: Endpoint["answer"],
  readBody?: (call: EndpointCall) => Promise<void>,
): Pick<Endpoint, "answer" | "serve" | "hasOtherFormat"> {
  async function answer(call: EndpointCall): ReturnType<Endpoint["answer"]> {
    await readBody?.(call);
    takeFormat(call.run, formats);
    return await page(call);
  }
  if (formats.length === 0) return { answer };

  async function readQuery(call: EndpointCall): Promise<void> {
    await readBody?.(call);
    delete call.run.query.format;
  }
  return {
    answer,
    hasOtherFormat: (search, accept) => formatOf(formats, search, accept) !== undefined,
    async serve(modelRequest) {
      const { search, header } = modelRequest.request;
      const format = formatOf(formats, search, header("accept"));
      if (format) return await format.respond({ ...modelRequest, readQuery });
      const reply = await modelRequest.pass();
      return reply instanceof Response ? reply : { ...reply, vary: "Accept" };
    },
  };
}

/** The names of the formats that are advertised, JSON among them. */
export function formatNames(formats: readonly ListFormat[]): string[] {
  return ["json", ...formats.filter(({ accepts }) => accepts.length > 0).map(({ name }) => name)];
}

/** Takes the format out of a list's query. */
function takeFormat({ query, work }: OperationRun, formats: readonly ListFormat[]): void {
  const { format } = query;
  if (format === undefined) return;
  delete query.format;
  if (format === "json") return;
  if (!formats.some(({ name }) => name === format)) {
    throw new InvalidQueryError(`format must be ${formatNames(formats).join(" or ")}, not ${show(format)}`);
  }
  if (!work.inBatch) return;
  throw new BadRequestError(`A batch cannot hold ${String(format).toUpperCase()}; ask for it in a request of its own`);
}

/** The format that a request asks for, unless that is JSON: by its query string, or else by its `Accept` header. */
function formatOf(formats: readonly ListFormat[], search: string, accept: string | null): ListFormat | undefined {
  const named = search.includes("format") && [...pairsOf(search)].find(([name]) => keyOfParameter(name) === "format");
  if (named) return formats.find(({ name }) => name === named[1]);
  return accept && accept !== "*/*" ? preferredFormat(formats, accept.toLowerCase()) : undefined;
}

const JSON_RANGES = ["application/json", "application/*", "*/*"];

/** Of two with the same weight, the one that is named more exactly wins, and else JSON. */
function preferredFormat(formats: readonly ListFormat[], accept: string): ListFormat | undefined {
  // A header that names nothing of a format's kind does not ask for it by `*/*` alone.
  const named = formats.filter(({ accepts }) =>
    accepts.some((range) => range !== "*/*" && accept.includes(range.replace("*", "")))
  );
  if (named.length === 0) return undefined;
  const weights = new Map(
    accept.split(",").map((range) => [range.split(";")[0].trim(), Number(/;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1)]),
  );
  const [best] = [undefined, ...named].map((format) => {
    const range = (format?.accepts ?? JSON_RANGES).find((each) => weights.has(each)) ?? "";
    return { format, wildcards: range.split("*").length, weight: weights.get(range) ?? 0 };
  }).sort((a, b) => b.weight - a.weight || a.wildcards - b.wildcards);
  return best.weight > 0 ? best.format : undefined;
}
