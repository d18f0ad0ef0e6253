/**
 * Query keys and options for TanStack Query, made from a client. They are plain objects, so they suit its adapter for
 * any framework, and this module does not import it.
 * @module
 */
import type { ModelTypes } from "../core/api/model.ts";
import type { RelationTarget } from "../core/api/query-types.ts";
import type { Id, RelationOfKind } from "../core/api/write-types.ts";
import type { PageMeta } from "../core/operations/read/read.ts";
import type { ClientInclude, ClientRow, ClientSearch, ClientSelect, QueryOptions, Reads } from "./model-types.ts";
import { filterJson } from "./resource.ts";
import { type CallOptions, toWire } from "./send.ts";
import { withoutSkipped } from "./skip.ts";
import type { AnyApi, Client, ModelsOf } from "./types.ts";

export type { QueryOptions };

type QueryKey = readonly unknown[];

/** The options of an infinite query, which pages by cursor. */
export interface PagesOptions<Page> {
  readonly queryKey: QueryKey;
  readonly queryFn: (context: { signal: AbortSignal; pageParam: string | null }) => Promise<Page>;
  readonly initialPageParam: string | null;
  readonly getNextPageParam: (lastPage: Page) => string | null;
}

/** The reads of one model. Each takes the arguments of the client's method, and returns the options of a query. */
export interface ModelQueries<All extends ModelTypes, T extends ModelTypes>
  extends Omit<Reads<All, T, true>, "pages" | "related"> {
  /** The start of each of these queries' keys. Invalidate it after a write. */
  readonly queryKey: QueryKey;
  /** The options for `useInfiniteQuery`. */
  pages<const Selected extends ClientSelect<All, T> = never, const Included extends ClientInclude<All, T> = never>(
    search?: Omit<ClientSearch<All, T, Selected, Included>, "count" | "cursor" | "offset" | "page">,
    options?: CallOptions,
  ): PagesOptions<{ data: ClientRow<All, T, Selected, Included>[]; meta: PageMeta }>;
  /** The reads of a to-many relation, within one row. Their keys start with that of this model. */
  related<Name extends RelationOfKind<T, "hasMany" | "manyToMany">>(
    id: Id<T>,
    relation: Name,
  ): ModelQueries<All, RelationTarget<All, T, Name>>;
}

/** The queries of an API. */
export interface Queries<A extends AnyApi> {
  /** The start of every query's key. */
  readonly queryKey: QueryKey;
  readonly models: {
    readonly [Name in keyof ModelsOf<A>]: ModelQueries<ModelsOf<A>[keyof ModelsOf<A>], ModelsOf<A>[Name]>;
  };
}

/**
 * Makes the queries of a client. Every key starts with `queryKey`, so give each API, or each user, its own.
 *
 * ```ts
 * const queries = createQueries(client);
 * const { data } = useQuery(queries.models.Post.list({ where: { published: true } }));
 * ```
 */
export function createQueries<A extends AnyApi>(
  client: Pick<Client<A>, "models"> & { readonly "~api"?: A },
  options?: { readonly queryKey?: QueryKey },
): Queries<A>;
export function createQueries(
  client: { readonly models: object },
  { queryKey = ["restmill"] }: { readonly queryKey?: QueryKey } = {},
): unknown {
  const get = (_: object, name: string | symbol): unknown =>
    typeof name === "string" ? modelQueries(() => Reflect.get(client.models, name), [...queryKey, name]) : undefined;
  return { queryKey, models: new Proxy({}, { get }) };
}

type Search = { readonly where?: object };

/** A model's client without its types. */
interface LooseReads extends Record<"list" | "read" | "count" | "distinct" | "aggregate", LooseRead> {
  related(id: unknown, relation: string): LooseReads;
}
type LooseRead = (...args: unknown[]) => Promise<unknown>;

/** `reads` is called only when a query runs, so that the options of a disabled query can lack their id. */
function modelQueries(reads: () => LooseReads, start: QueryKey): object {
  function keyOf(parts: QueryKey, search: Search, { headers }: CallOptions = {}): QueryKey {
    const sent = withoutSkipped(search);
    // A key would drop an undefined condition, and so find the cached rows of a wider filter.
    if (sent.where) filterJson(sent.where);
    return [...start, ...toKey([...parts, { ...sent, headers }])];
  }

  const query = (
    method: keyof Omit<LooseReads, "related">,
    args: unknown[],
    search: Search,
    options?: CallOptions,
  ) => ({
    queryKey: keyOf([method, ...args], search, options),
    queryFn: ({ signal }: { signal: AbortSignal }) =>
      reads()[method](...args, method === "count" ? search.where : search, { ...options, signal }),
  });

  return {
    queryKey: start,
    list: (search: Search = {}, options?: CallOptions) => query("list", [], search, options),
    read: (id: unknown, shape: Search = {}, options?: CallOptions) => query("read", [id], shape, options),
    count: (where?: object, options?: CallOptions) => query("count", [], { where }, options),
    distinct: (field: string, search: Search = {}, options?: CallOptions) =>
      query("distinct", [field], search, options),
    aggregate: (search: Search = {}, options?: CallOptions) => query("aggregate", [], search, options),
    pages: (search: Search = {}, options?: CallOptions) => ({
      queryKey: keyOf(["pages"], search, options),
      queryFn: ({ signal, pageParam }: { signal: AbortSignal; pageParam: string | null }) =>
        reads().list({ ...search, count: false, cursor: pageParam ?? undefined }, { ...options, signal }),
      initialPageParam: null,
      getNextPageParam: ({ meta }: { meta: PageMeta }) => meta.nextCursor,
    }),
    related: (id: unknown, relation: string) =>
      modelQueries(() => reads().related(id, relation), [...start, ...toKey(["related", id, relation])]),
  };
}

/** TanStack Query hashes a key as JSON, which has no bigint. */
function toKey(parts: QueryKey): QueryKey {
  return JSON.parse(JSON.stringify(parts, (_, value) => toWire(value)));
}
