import type { Reply } from "../operations/config/context.ts";
import { aggregate, count, distinct, list, type PageMeta, read } from "../operations/read/read.ts";
import type { Outcome } from "../operations/unit-of-work/unit-of-work.ts";
import { FUNCTIONS } from "../query/parse-aggregate.ts";
import { PAGE_KEYS } from "../query/parse-page.ts";
import { checkKeys } from "../query/parse-query.ts";
import { keyOfParameter, pairsOf } from "../query/parse-url.ts";
import { percentDecode } from "../query/url-value.ts";
import { bodyOf, type Endpoint, type EndpointCall, ok, onRow } from "./endpoint.ts";
import { exportable, takeJsonFormat } from "./formats.ts";

const GET = { action: "read", method: "GET" } as const;

/** The reads of a list of rows. */
export const LISTS: readonly Endpoint[] = [{
  ...GET,
  operation: "list",
  suffix: "",
  keys: [...PAGE_KEYS, "format"],
  ...exportable(() => {}),
  async answer(call) {
    const page = await jsonPage(call);
    return () => {
      const reply = page();
      const cursor = (reply.meta as PageMeta | undefined)?.nextCursor;
      return cursor ? { ...reply, next: nextSearch(call, cursor) } : reply;
    };
  },
}, {
  action: "read",
  method: "POST",
  operation: "search",
  suffix: "/search",
  keys: ["format"],
  ...exportable(readSearchBody),
  async answer(call) {
    await readSearchBody(call);
    return await jsonPage(call);
  },
}, {
  ...GET,
  operation: "count",
  suffix: "/count",
  keys: ["where"],
  answer: ({ run }) => ok(count(run)),
}, {
  ...GET,
  operation: "distinct",
  suffix: "/distinct/:field",
  keys: ["where", "limit"],
  answer: ({ run, segment }) => ok(distinct(run, percentDecode(segment!))),
}, {
  ...GET,
  operation: "aggregate",
  suffix: "/aggregate",
  keys: ["where", "limit", "group", ...FUNCTIONS],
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
  Object.assign(call.run.query, checkKeys("The search body", await bodyOf(call), PAGE_KEYS));
}

function jsonPage({ run }: EndpointCall): Promise<Outcome<Reply>> {
  takeJsonFormat(run);
  return ok(list(run));
}

/** The same query string, starting at a cursor. */
function nextSearch({ request, run }: EndpointCall, cursor: string): string {
  const kept = [...pairsOf(request.search)].filter(([name]) =>
    !["offset", "page", "cursor"].includes(keyOfParameter(name)!)
  );
  const name = run.visibleFields.attributes.has("cursor") ? "api:cursor" : "cursor";
  return [...kept.map(([, , raw]) => raw), `${name}=${cursor}`].join("&");
}
