import type { ClientInclude, ClientRow, ClientSelect, ClientWhere, CreateBody, PatchBody } from "./model-types.ts";
import type { AnyApi, ModelsOf } from "./types.ts";

type AllOfApi<A extends AnyApi> = ModelsOf<A>[keyof ModelsOf<A>];

/**
 * A row as the client gets it. `Shape` has the `select` and `include` of the read.
 *
 * ```ts
 * type Ticket = Row<typeof api, "Ticket", { include: ["comments"] }>;
 * ```
 */
export type ApiRow<
  A extends AnyApi,
  Name extends keyof ModelsOf<A>,
  Shape extends {
    readonly select?: readonly ClientSelect<AllOfApi<A>, ModelsOf<A>[Name]>[];
    readonly include?: ClientInclude<AllOfApi<A>, ModelsOf<A>[Name]>;
  } = Record<never, never>,
> = ClientRow<
  AllOfApi<A>,
  ModelsOf<A>[Name],
  Shape extends { readonly select: readonly (infer Path)[] } ? Path : never,
  Shape extends { readonly include: infer Included } ? Included : never
>;

/** The values that `create` takes, or with `"patch"` those that `patch` takes. */
export type Input<A extends AnyApi, Name extends keyof ModelsOf<A>, Method extends "create" | "patch" = "create"> =
  Method extends "create" ? CreateBody<AllOfApi<A>, ModelsOf<A>[Name]>
    : PatchBody<AllOfApi<A>, ModelsOf<A>[Name]>;

/** A filter on a model. */
export type Where<A extends AnyApi, Name extends keyof ModelsOf<A>> = ClientWhere<AllOfApi<A>, ModelsOf<A>[Name]>;
