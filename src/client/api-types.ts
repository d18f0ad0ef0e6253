import type { CallerTypes } from "../core/api/access-types.ts";
import type { ClientInclude, ClientRow, ClientSelect, ClientWhere, CreateBody, PatchBody } from "./model-types.ts";
import type { AnyApi } from "./types.ts";

/** An API's models as its callers see them, by name. */
export type ModelsOfApi<A extends AnyApi> = CallerTypes<NonNullable<A["~types"]>["models"]>;
type AllOfApi<A extends AnyApi> = ModelsOfApi<A>[keyof ModelsOfApi<A>];

/**
 * A row as the client gets it. `Shape` has the `select` and `include` of the read.
 *
 * ```ts
 * type Ticket = Row<typeof api, "Ticket", { include: ["comments"] }>;
 * ```
 */
export type Row<
  A extends AnyApi,
  Name extends keyof ModelsOfApi<A>,
  Shape extends {
    readonly select?: readonly ClientSelect<AllOfApi<A>, ModelsOfApi<A>[Name]>[];
    readonly include?: ClientInclude<AllOfApi<A>, ModelsOfApi<A>[Name]>;
  } = Record<never, never>,
> = ClientRow<
  AllOfApi<A>,
  ModelsOfApi<A>[Name],
  Shape extends { readonly select: readonly (infer Path)[] } ? Path : never,
  Shape extends { readonly include: infer Included } ? Included : never
>;

/** The values that `create` takes, or with `"patch"` those that `patch` takes. */
export type Input<A extends AnyApi, Name extends keyof ModelsOfApi<A>, Method extends "create" | "patch" = "create"> =
  Method extends "create" ? CreateBody<AllOfApi<A>, ModelsOfApi<A>[Name]>
    : PatchBody<AllOfApi<A>, ModelsOfApi<A>[Name]>;

/** A filter on a model. */
export type Where<A extends AnyApi, Name extends keyof ModelsOfApi<A>> = ClientWhere<AllOfApi<A>, ModelsOfApi<A>[Name]>;
