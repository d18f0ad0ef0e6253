import type { Reply } from "../operations/config/context.ts";
import { aggregate, count, distinct, list, type PageMeta, read } from "../operations/read/read.ts";
import type { Outcome } from "../operations/unit-of-work/unit-of-work.ts";
import { AGGREGATE_KEYS } from "../query/parse-aggregate.ts";
import { PAGE_KEYS } from "../query/parse-page.ts";
import { checkKeys, withParametersInFilter } from "../query/parse-query.ts";
import { keyOfParameter, pairsOf } from "../query/parse-url.ts";
import { percentDecode } from "../query/url-value.ts";
import { bodyOf, type Endpoint, type EndpointCall, ok, onRow } from "./endpoint.ts";
import { type ListFormat, withFormats } from "./formats.ts";

const GET = { action: "read", method: "GET" } as const;

/** The reads of a list of rows. */
export function listEndpoints(formats: readonly ListFormat[]): Endpoint[] {
  return [
    { ...GET, operation: "list", suffix: "", keys: [...PAGE_KEYS, "format"], ...withFormats(formats, linkedPage) },
    {
      action: "read",
      method: "POST",
      operation: "search",
      suffix: "/search",
      keys: ["format", "timezone"],
      ...withFormats(formats, ({ run }) => ok(list(run)), readSearchBody),
    },
    ...SUMMARIES,
  ];
}

const SUMMARIES: readonly Endpoint[] = [{
  ...GET,
  operation: "count",
  suffix: "/count",
  keys: ["where", "timezone"],
  answer: ({ run }) => ok(count(run)),
}, {
  ...GET,
  operation: "distinct",
  suffix: "/distinct/:field",
  keys: ["where", "timezone", "limit"],
  answer: ({ run, segment }) => ok(distinct(run, percentDecode(segment!))),
}, {
  ...GET,
  operation: "aggregate",
  suffix: "/aggregate",
  keys: AGGREGATE_KEYS,
  answer: ({ run }) => ok(aggregate(run)),
}];

/** The read of one row. */
export const READ: Endpoint = {
  ...GET,
  operation: "read",
  suffix: "/:id",
  keys: ["select", "include"],
  answer: (call) => ok(read(onRow(call))),
};

async function readSearchBody(call: EndpointCall): Promise<void> {
  const body = withParametersInFilter(call.run.entity, await bodyOf(call));
  Object.assign(call.run.query, checkKeys("The search body", body, PAGE_KEYS));
}

/** A page, with the link to the next one. */
async function linkedPage(call: EndpointCall): Promise<Outcome<Reply>> {
  const page = await ok(list(call.run));
  return () => {
    const reply = page();
    const cursor: PageMeta["nextCursor"] | undefined = reply.meta?.nextCursor;
    return cursor ? { ...reply, next: nextSearch(call, cursor) } : reply;
  };
}

/** The same query string, starting at a cursor. */
function nextSearch({ request, run }: EndpointCall, cursor: string): string {
  const kept = [...pairsOf(request.search)].filter(([name]) =>
    !["offset", "page", "cursor"].includes(keyOfParameter(name) ?? "")
  );
  const name = run.visibleFields.attributes.has("cursor") ? "api:cursor" : "cursor";
  return [...kept.map(([, , raw]) => raw), `${name}=${cursor}`].join("&");
}
