import type { Plain } from "../model/field-type.ts";
import { create } from "../operations/create.ts";
import { remove } from "../operations/delete.ts";
import { link, unlink } from "../operations/links.ts";
import { notFound, type Place, rowOf } from "../operations/place.ts";
import { aggregate, count, distinct, list, read } from "../operations/read.ts";
import { faceOf } from "../operations/session.ts";
import { update } from "../operations/update.ts";
import type { Outcome, Work } from "../operations/work.ts";
import { readKey, writeKey } from "../query/keys.ts";
import { FUNCTIONS } from "../query/parse-aggregate.ts";
import { PAGE_KEYS } from "../query/parse-page.ts";
import { checkKeys, type QueryInput } from "../query/parse-query.ts";
import { keyOfParameter, pairsOf } from "../query/parse-url.ts";
import { percentDecode } from "../query/url-value.ts";
import type { Row } from "../store/store.ts";
import type { Operation, Resource } from "./resource.ts";
import type { Method, Reply, RouteRequest } from "./route.ts";

/** A request to a generated route, with its path and query string read. */
export interface Call {
  readonly work: Work;
  readonly request: RouteRequest;
  readonly resource: Resource;
  /** The rows that the path names, less its last parameter. */
  readonly place: Place;
  /** That last parameter, if the route has one: an id or a field's name. */
  readonly segment: string | undefined;
  readonly input: QueryInput;
}

/** One generated operation over HTTP. */
export interface Endpoint {
  readonly operation: Operation;
  readonly method: Method;
  /** What follows the path of the collection. */
  readonly suffix: string;
  /** The keys of the search body that its query string may give. */
  readonly keys: readonly string[];
  answer(call: Call): Outcome<Reply> | Promise<Outcome<Reply>>;
}

const ok = (outcome: Outcome<unknown>): Outcome<Reply> => () => ({ status: 200, data: outcome() });

function keyOf({ work, place: { entity }, segment }: Call): Plain[] {
  return readKey(entity, faceOf(work.session, entity).address, segment!);
}

/** The row that the path names: by its id, or as the one row of a to-one relation. */
function rowIn(call: Call): Place {
  return call.segment === undefined ? call.place : rowOf(call.work.session, call.place, keyOf(call));
}

function only(place: Place, rows: Outcome<readonly Row[]>): Outcome<Reply> {
  return ok(() => {
    if (rows().length === 0) throw notFound(place);
    return rows()[0];
  });
}

async function change(call: Call, replace: boolean): Promise<Outcome<Reply>> {
  const place = rowIn(call);
  return only(place, await update(call.work, place, await call.request.body(), replace));
}

/** The same query string, starting at a cursor. */
function nextSearch({ request, work, place }: Call, cursor: string): string {
  const kept = [...pairsOf(request.search)].filter(([name]) =>
    !["offset", "page", "cursor"].includes(keyOfParameter(name)!)
  );
  const name = faceOf(work.session, place.entity).attributes.has("cursor") ? "api:cursor" : "cursor";
  return [...kept.map(([, , raw]) => raw), `${name}=${cursor}`].join("&");
}

/** The operations on a list of rows. */
export const COLLECTION: readonly Endpoint[] = [{
  operation: "list",
  method: "GET",
  suffix: "",
  keys: PAGE_KEYS,
  answer(call) {
    const page = list(call.work, call.place, call.input);
    return () => {
      const { data, meta } = page();
      return { status: 200, data, meta, next: meta.nextCursor ? nextSearch(call, meta.nextCursor) : undefined };
    };
  },
}, {
  operation: "search",
  method: "POST",
  suffix: "/search",
  keys: [],
  async answer({ work, place, request }) {
    const page = list(work, place, checkKeys("The search body", await request.body(), PAGE_KEYS));
    return () => ({ status: 200, ...page() });
  },
}, {
  operation: "count",
  method: "GET",
  suffix: "/count",
  keys: ["where"],
  answer: ({ work, place, input }) => ok(count(work, place, input)),
}, {
  operation: "distinct",
  method: "GET",
  suffix: "/distinct/:field",
  keys: ["where", "limit"],
  answer: ({ work, place, segment, input }) => ok(distinct(work, place, percentDecode(segment!), input)),
}, {
  operation: "aggregate",
  method: "GET",
  suffix: "/aggregate",
  keys: ["where", "limit", "group", ...FUNCTIONS],
  answer: ({ work, place, input }) => ok(aggregate(work, place, input)),
}];

/** Adding a row. */
export const CREATE: Endpoint = {
  operation: "create",
  method: "POST",
  suffix: "",
  keys: [],
  async answer({ work, place, request, resource }) {
    const created = await create(work, place, await request.body());
    return () => {
      const data = created();
      const key = writeKey(faceOf(work.session, place.entity).address.map(({ name }) => data[name]));
      return { status: 201, data, location: `${encodeURI(resource.path)}/${key}` };
    };
  },
};

const READ: Endpoint = {
  operation: "read",
  method: "GET",
  suffix: "/:id",
  keys: ["select", "include"],
  answer: (call) => ok(read(call.work, rowIn(call), call.input)),
};

const PATCH: Endpoint = {
  operation: "patch",
  method: "PATCH",
  suffix: "/:id",
  keys: [],
  answer: (call) => change(call, false),
};

/** The operations on one row. */
export const ITEM: readonly Endpoint[] = [
  READ,
  { operation: "replace", method: "PUT", suffix: "/:id", keys: [], answer: (call) => change(call, true) },
  PATCH,
  {
    operation: "delete",
    method: "DELETE",
    suffix: "/:id",
    keys: [],
    answer(call) {
      const place = rowIn(call);
      const removed = remove(call.work, place, true);
      return only(place, () => removed().rows);
    },
  },
];

/** The operations on one row of a many-to-many relation, where PUT and DELETE are about the link. */
export const LINKED_ITEM: readonly Endpoint[] = [
  READ,
  {
    operation: "link",
    method: "PUT",
    suffix: "/:id",
    keys: [],
    answer: async (call) => ok(await link(call.work, call.place, keyOf(call), await call.request.body({}))),
  },
  PATCH,
  {
    operation: "unlink",
    method: "DELETE",
    suffix: "/:id",
    keys: [],
    answer: (call) => ok(unlink(call.work, call.place, keyOf(call))),
  },
];
