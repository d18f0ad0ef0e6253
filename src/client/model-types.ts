import type { AggregateOptions, GroupName, GroupRow, GroupValue } from "../core/api/aggregate-types.ts";
import type { ModelTypes } from "../core/api/model.ts";
import type {
  Attributes,
  Conditions,
  Found,
  IncludePaths,
  Includes,
  ListOptions,
  RelationTarget,
  Selectable,
  ShapeOptions,
} from "../core/api/query-types.ts";
import type {
  Changes,
  GivenRelations,
  Id,
  InverseKey,
  NewRowValues,
  OwnValues,
  RelationOfKind,
  Replacement,
} from "../core/api/write-types.ts";
import type { NamesMarked, WritableName } from "../core/model/row-types.ts";
import type { PageMeta } from "../core/operations/read/read.ts";
import type { Simplify } from "../core/support/objects.ts";
import type { Infer, KeepAlias } from "../core/support/type-helpers.ts";
import type { CallOptions } from "./send.ts";
import type { Skip } from "./skip.ts";

// Throughout, `All` is the union of an API's models as callers see them, and `T` is one of them.

/** The type of a value after JSON serialization. */
export type Serialized<T> = T extends Date | bigint | Uint8Array ? string
  : T extends Response ? unknown
  : T extends object ? { [Key in keyof T]: Serialized<T[Key]> }
  : T;

/** Models with only the fields that a body may give. */
type ForBody<T extends ModelTypes> = T extends unknown ? T & {
    readonly inputs: Exclude<WritableName<T["entries"]>, T["set"]>;
    readonly changes: WritableName<T["entries"]>;
  }
  : never;

/** Models without the fields that callers only write. Their filters take `skip`. */
type WithoutWriteOnly<T extends ModelTypes> = T extends unknown ? Omit<T, "entries"> & {
    readonly entries: Omit<T["entries"], NamesMarked<T["entries"], { policy: "writeOnly" }>>;
    readonly blank: Skip;
  }
  : never;

export type ClientRow<All extends ModelTypes, T extends ModelTypes, Selected = never, Included = never> = KeepAlias<
  T["name"],
  WireRow<
    T["name"],
    Serialized<
      Found<WithoutWriteOnly<All>, WithoutWriteOnly<T>, Selected, Included>
    >
  >
>;
type WireRow<_Model, Shape> = { [Name in keyof Shape]: Shape[Name] };
export type ClientWhere<All extends ModelTypes, T extends ModelTypes> = KeepAlias<
  T["name"],
  Conditions<WithoutWriteOnly<All>, WithoutWriteOnly<T>>
>;
export type ClientSelect<All extends ModelTypes, T extends ModelTypes> = KeepAlias<
  T["name"],
  Selectable<
    WithoutWriteOnly<All>,
    WithoutWriteOnly<T>
  >
>;
export type ClientInclude<All extends ModelTypes, T extends ModelTypes> = KeepAlias<
  T["name"],
  Includes<WithoutWriteOnly<All>, WithoutWriteOnly<T>>
>;

export type ClientSearch<All extends ModelTypes, T extends ModelTypes, Selected, Included> = KeepAlias<
  T["name"],
  PageOf<T["name"], T, All, Selected, Included>
>;
interface PageOf<_Model, T extends ModelTypes, All extends ModelTypes, Selected, Included>
  extends Omit<ListOptions<WithoutWriteOnly<All>, WithoutWriteOnly<T>, Selected, Included>, "where"> {
  readonly where?: ClientWhere<All, T>;
  readonly limit?: number;
  readonly page?: number;
  readonly cursor?: string;
  readonly count?: boolean;
}

export type CreateBody<All extends ModelTypes, T extends ModelTypes, Implied = never> = KeepAlias<
  T["name"],
  NewRowValues<ForBody<All>, ForBody<T>, Implied>
>;
export type PatchBody<All extends ModelTypes, T extends ModelTypes> = KeepAlias<
  T["name"],
  Changes<ForBody<All>, ForBody<T>>
>;

/** A written row, which has the rows of each relation that its body held. */
type AnsweredRow<All extends ModelTypes, T extends ModelTypes, Given> = ClientRow<
  All,
  T,
  never,
  readonly GivenRelations<T, Given>[]
>;

/** A URL can only name what to include. */
type UrlInclude<All extends ModelTypes, T extends ModelTypes> = Extract<ClientInclude<All, T>, readonly unknown[]>;

type AnswerOptions<All extends ModelTypes, T extends ModelTypes, Selected, Included> =
  & CallOptions
  & ShapeOptions<Selected, Included, IncludePaths<WithoutWriteOnly<All>, WithoutWriteOnly<T>>>;

/** The answer of a write. Without `select`, it also has the relations that the body gave. */
type WriteAnswer<All extends ModelTypes, T extends ModelTypes, Selected, Included, Given = object> =
  [Selected | Included] extends [never] ? AnsweredRow<All, T, Given>
    : [Selected] extends [never] ? Simplify<
        Omit<AnsweredRow<All, T, Given>, keyof ClientRow<All, T, never, Included>> & ClientRow<All, T, never, Included>
      >
    : ClientRow<All, T, Selected, Included>;

type ClientFieldName<All extends ModelTypes, T extends ModelTypes> =
  & keyof Attributes<WithoutWriteOnly<All>, WithoutWriteOnly<T>>
  & string;
type ClientGroup<All extends ModelTypes, T extends ModelTypes> = GroupName<WithoutWriteOnly<All>, WithoutWriteOnly<T>>;

interface Matching<All extends ModelTypes, T extends ModelTypes> {
  readonly where?: ClientWhere<All, T>;
  /** The IANA name of the zone for `on` and for buckets. The default is UTC. */
  readonly timezone?: string;
}

/** The rows that a bulk write applies to. They are only listed until `confirm` is set. */
interface BulkFilter<All extends ModelTypes, T extends ModelTypes> {
  readonly where: ClientWhere<All, T>;
  readonly timezone?: string;
  readonly confirm?: boolean;
}
type BulkWriteResult = { count: number; ids: (string | number)[]; confirmed: boolean };

/** The options of one read for TanStack Query. */
export interface QueryOptions<Data> {
  readonly queryKey: readonly unknown[];
  readonly queryFn: (context: { signal: AbortSignal }) => Promise<Data>;
}

type Answer<AsQuery, Data> = AsQuery extends true ? QueryOptions<Data> : Promise<Data>;

/** The reads of a model's rows. With `AsQuery`, each returns options for TanStack Query in place of a promise. */
export interface Reads<All extends ModelTypes, T extends ModelTypes, AsQuery = false> {
  /** One page. */
  list<const Selected extends ClientSelect<All, T> = never, const Included extends ClientInclude<All, T> = never>(
    search?: ClientSearch<All, T, Selected, Included>,
    options?: CallOptions,
  ): Answer<AsQuery, { data: ClientRow<All, T, Selected, Included>[]; meta: PageMeta }>;

  /** Every page in turn, by cursor. */
  pages<const Selected extends ClientSelect<All, T> = never, const Included extends ClientInclude<All, T> = never>(
    search?: Omit<ClientSearch<All, T, Selected, Included>, "count">,
    options?: CallOptions,
  ): AsyncGenerator<ClientRow<All, T, Selected, Included>[]>;

  /** One row. A missing one is a `ProblemError`. */
  read<
    const Selected extends ClientSelect<All, T> = never,
    const Included extends UrlInclude<All, T> = never,
  >(
    id: Id<T>,
    shape?: ShapeOptions<Selected, Included, IncludePaths<WithoutWriteOnly<All>, WithoutWriteOnly<T>>>,
    options?: CallOptions,
  ): Answer<AsQuery, ClientRow<All, T, Selected, Included>>;

  count(where?: ClientWhere<All, T>, options?: CallOptions & { readonly timezone?: string }): Answer<AsQuery, number>;

  /** The different values of a field, sorted. */
  distinct<const Path extends ClientGroup<All, T>>(
    field: Path,
    search?: Matching<All, T> & { readonly limit?: number },
    options?: CallOptions,
  ): Answer<AsQuery, Serialized<GroupValue<WithoutWriteOnly<All>, WithoutWriteOnly<T>, Path>>[]>;

  /** A count and aggregates for each group. A sum or an average is a string where a number would round it. */
  aggregate<
    const Group extends ClientGroup<All, T> = never,
    const Sum extends ClientSelect<All, T> = never,
    const Avg extends ClientSelect<All, T> = never,
    const Min extends ClientSelect<All, T> = never,
    const Max extends ClientSelect<All, T> = never,
  >(
    search?: AggregateOptions<Group, Sum, Avg, Min, Max> & Matching<All, T>,
    options?: CallOptions,
  ): Answer<AsQuery, Serialized<GroupRow<WithoutWriteOnly<All>, WithoutWriteOnly<T>, Group, Sum, Avg, Min, Max>>[]>;

  /** The routes of a to-many relation, within one row. */
  related<Name extends RelationOfKind<T, "hasMany" | "manyToMany">>(
    id: Id<T>,
    relation: Name,
  ): T["relations"][Name]["kind"] extends "manyToMany" ? LinksClient<All, RelationTarget<All, T, Name>>
    : ModelClient<All, RelationTarget<All, T, Name>, InverseKey<All, T, Name>>;
}

/** The generated routes of one model. `Implied` names the fields that the path gives. */
export interface ModelClient<All extends ModelTypes, T extends ModelTypes, Implied = never> extends Reads<All, T> {
  create<Given, const Selected extends ClientSelect<All, T> = never, const Included extends UrlInclude<All, T> = never>(
    values: CreateBody<All, T, Implied> | Infer<Given>,
    options?: AnswerOptions<All, T, Selected, Included>,
  ): Promise<WriteAnswer<All, T, Selected, Included, Given>>;
  /** Needs `bulk`. */
  createMany<
    Given,
    const Selected extends ClientSelect<All, T> = never,
    const Included extends UrlInclude<All, T> = never,
  >(
    values: readonly (CreateBody<All, T, Implied> | Infer<Given>)[],
    options?: AnswerOptions<All, T, Selected, Included>,
  ): Promise<WriteAnswer<All, T, Selected, Included, Given>[]>;
  /** Adds a row, or changes the one with the same values in the unique fields `on`. The default is the key. */
  upsert<const Selected extends ClientSelect<All, T> = never, const Included extends UrlInclude<All, T> = never>(
    values: OwnValues<ForBody<T>, Implied>,
    options?: AnswerOptions<All, T, Selected, Included> & { readonly on?: readonly ClientFieldName<All, T>[] },
  ): Promise<WriteAnswer<All, T, Selected, Included>>;
  /** An absent field takes its default, or else null. */
  replace<
    Given,
    const Selected extends ClientSelect<All, T> = never,
    const Included extends UrlInclude<All, T> = never,
  >(
    id: Id<T>,
    values: Replacement<ForBody<All>, ForBody<T>, Implied> | Infer<Given>,
    options?: AnswerOptions<All, T, Selected, Included>,
  ): Promise<WriteAnswer<All, T, Selected, Included, Given>>;
  /** Changes only the fields that are given. */
  patch<Given, const Selected extends ClientSelect<All, T> = never, const Included extends UrlInclude<All, T> = never>(
    id: Id<T>,
    values: PatchBody<All, T> | Infer<Given>,
    options?: AnswerOptions<All, T, Selected, Included>,
  ): Promise<WriteAnswer<All, T, Selected, Included, Given>>;
  /** Needs `bulk`. It changes nothing until `confirm` is set. */
  patchMany(matching: BulkFilter<All, T>, values: PatchBody<All, T>, options?: CallOptions): Promise<BulkWriteResult>;
  /** Returns the deleted row. */
  delete(id: Id<T>, options?: CallOptions): Promise<ClientRow<All, T>>;
  /** Needs `bulk`. It removes nothing until `confirm` is set. */
  deleteMany(matching: BulkFilter<All, T>, options?: CallOptions): Promise<BulkWriteResult>;
  /** Needs `softDelete`. */
  restore<const Selected extends ClientSelect<All, T> = never, const Included extends UrlInclude<All, T> = never>(
    id: Id<T>,
    options?: AnswerOptions<All, T, Selected, Included>,
  ): Promise<WriteAnswer<All, T, Selected, Included>>;
}

type FileName<T extends ModelTypes> = NamesMarked<T["entries"], { plugins: { files: unknown } }>;

/** The routes of a model's `file()` fields. */
export interface FilesClient<All extends ModelTypes, T extends ModelTypes> {
  /** Stores a row's file, and returns the row. The default `name` is that of a `File`, or else the field's. */
  upload(
    id: Id<T>,
    field: FileName<T>,
    content: Blob,
    options?: CallOptions & { readonly name?: string },
  ): Promise<ClientRow<All, T>>;
  /** Removes a row's file, and returns the row. */
  deleteFile(id: Id<T>, field: FileName<T>, options?: CallOptions): Promise<ClientRow<All, T>>;
  /** A short-lived address of a row's file, for an `<img>`, a link or `fetch`. */
  fileUrl(id: Id<T>, field: FileName<T>, options?: CallOptions): Promise<{ url: string; expiresAt: string }>;
}

/** The routes of a many-to-many relation. `create` also links the new row. */
interface LinksClient<All extends ModelTypes, T extends ModelTypes>
  extends Reads<All, T>, Pick<ModelClient<All, T>, "create" | "createMany" | "patch"> {
  /** Links a row. `values` are for the new join row. */
  link<const Selected extends ClientSelect<All, T> = never, const Included extends UrlInclude<All, T> = never>(
    id: Id<T>,
    values?: object,
    options?: AnswerOptions<All, T, Selected, Included>,
  ): Promise<WriteAnswer<All, T, Selected, Included>>;
  /** Removes the link, and leaves the row. */
  unlink(id: Id<T>, options?: CallOptions): Promise<ClientRow<All, T>>;
}
