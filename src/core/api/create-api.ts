import type { FetchHandler } from "../http/handler.ts";
import type { Processed, ProcessOptions } from "../http/process.ts";
import type { User } from "../operations/config/context.ts";
import type { Plugin } from "../plugin.ts";
import type { Data, HookedAccess, ModelData, Models, UserAccess } from "./access-types.ts";
import { buildApi } from "./build-api.ts";
import { checkOptions, type CoreApiOptions } from "./options.ts";

/** The options of `api.with`, apart from `user`. */
interface AccessOptions {
  /** A Worker's bindings. */
  readonly env?: unknown;
  /** Whether writes run their models' hooks, as those of a request do. The default is `false`. */
  readonly hooks?: boolean;
}

/** What every API has beside its data access. `Trusted` is the type of that access. */
export interface ApiMethods<M extends Models, Controllers, Trusted> {
  /** Only for the type checker, which gives them to the client. */
  readonly "~types"?: { models: M; controllers: Controllers };
  /** The handler, for any server that speaks `Request` and `Response`. It needs no `this`. */
  readonly fetch: FetchHandler;
  /** Runs a request with no server, as in `api.process("/api/posts", { method: "POST", body })`. It never throws. */
  process(path: string, options?: ProcessOptions): Promise<Processed>;
  /** Data access under a user's rules, as a request of theirs would have. `undefined` is a caller who is not signed in. */
  with(options: { readonly user: User | undefined } & AccessOptions): UserAccess<M>;
  /** Trusted data access whose writes run their models' hooks. */
  with(options: AccessOptions & { readonly hooks: true }): HookedAccess<M, Trusted>;
  /** The same trusted data access over a Worker's bindings. */
  with(options: AccessOptions): Trusted;
  /** Closes the database, unless it was given as an open client. */
  close(): Promise<void>;
}

/** The members that a list of plugins adds to an API. */
export type PluginMembers<Plugins> = Plugins extends readonly [infer First, ...infer Rest] ?
    & (First extends { setup?(host: never): { api?(scope: never): infer Members } } ? Members : unknown)
    & PluginMembers<Rest>
  : unknown;

/** The hand-written routes that a list of plugins adds, for the client. */
export type PluginControllers<Plugins extends readonly unknown[]> = Plugins[number] extends infer Each
  ? Each extends { readonly "~controllers"?: infer Controllers } ? unknown extends Controllers ? never : Controllers
  : never
  : never;

/** A member named `db` is Kysely, which only the models can give its type. */
type TrustedAccess<M extends Models, Members> = (Members extends { db: unknown } ? Data<M> : ModelData<M>) & Members;

/** A running API that has only what is plugged in. `Members` is what its plugins add. */
export type CoreApi<M extends Models, Members = unknown, Controllers = never> =
  & TrustedAccess<M, Members>
  & ApiMethods<M, Controllers, TrustedAccess<M, Members>>;

/**
 * Makes a REST API of models, with no feature that is not in `plugins`. It does no I/O, and throws a `TypeError` that
 * lists what is wrong with its options.
 *
 * ```ts
 * const api = createApi({ database: d1("DB"), models: { Post }, plugins: [] });
 * export default { fetch: api.fetch };
 * ```
 */
export function createApi<M extends Models = Record<never, never>, const Plugins extends readonly Plugin[] = []>(
  options: CoreApiOptions<M, Plugins>,
): CoreApi<M, PluginMembers<Plugins>, PluginControllers<Plugins>>;
export function createApi(options: CoreApiOptions): unknown {
  checkOptions(options, { needsModels: !options?.plugins?.length });
  return buildApi(options);
}
