import type { Changes } from "../core/api/access-types.ts";
import type { ModelTypes } from "../core/api/model.ts";
import type {
  Attributes,
  Conditions,
  Found,
  Includes,
  ListOptions,
  Selectable,
  ShapeOptions,
} from "../core/api/query-types.ts";
import type { InputOf, InputValue, KeyName, NamesMarked, OptionalName, WritableName } from "../core/model/row-types.ts";
import type { PageMeta } from "../core/operations/read/read.ts";
import type { Simplify } from "../core/support/objects.ts";
import type { CallOptions } from "./send.ts";

// Throughout, `All` is the union of an API's models as callers see them, and `T` is one of them.

/** The type of a value after JSON serialization. */
export type Serialized<T> = T extends Date | bigint | Uint8Array ? string
  : T extends Response ? unknown
  : T extends object ? { [Key in keyof T]: Serialized<T[Key]> }
  : T;

/** Models without the fields that callers only write. */
type WithoutWriteOnly<T extends ModelTypes> = T extends unknown
  ? Omit<T, "entries"> & { readonly entries: Omit<T["entries"], NamesMarked<T["entries"], { policy: "writeOnly" }>> }
  : never;

type ClientRow<All extends ModelTypes, T extends ModelTypes, Selected = never, Included = never> = Serialized<
  Found<WithoutWriteOnly<All>, WithoutWriteOnly<T>, Selected, Included>
>;
type Where<All extends ModelTypes, T extends ModelTypes> = Conditions<WithoutWriteOnly<All>, WithoutWriteOnly<T>>;
type ClientSelect<All extends ModelTypes, T extends ModelTypes> = Selectable<
  WithoutWriteOnly<All>,
  WithoutWriteOnly<T>
>;
type ClientInclude<All extends ModelTypes, T extends ModelTypes> = Includes<WithoutWriteOnly<All>, WithoutWriteOnly<T>>;

interface ClientSearch<All extends ModelTypes, T extends ModelTypes, Selected, Included>
  extends Omit<ListOptions<WithoutWriteOnly<All>, WithoutWriteOnly<T>, Selected, Included>, "where"> {
  readonly where?: Where<All, T>;
  readonly limit?: number;
  readonly page?: number;
  readonly cursor?: string;
  readonly count?: boolean;
}

type RelationOfKind<T extends ModelTypes, Kind = string> = {
  [Name in keyof T["relations"] & string]: T["relations"][Name]["kind"] extends Kind ? Name : never;
}[keyof T["relations"] & string];
type RelatedModel<All extends ModelTypes, T extends ModelTypes, Name extends keyof T["relations"]> = Extract<
  All,
  { name: T["relations"][Name]["target"] }
>;

type IdName<T extends ModelTypes> = [T["publicId"]] extends [never] ? KeyName<T["entries"]> : T["publicId"];
type IdPart<T extends ModelTypes> = InputValue<T["entries"][IdName<T> & keyof T["entries"]]>;
/** A row's key or public id. A composite one is its parts in order. */
type Id<T extends ModelTypes> = IdPart<T> extends infer Part ? Part | readonly Part[] : never;

/** A row's fields in a body. Those in `Implied` may be left out, as the path or the parent row gives them. */
type BodyFields<T extends ModelTypes, Implied> = InputOf<
  T["entries"],
  Exclude<WritableName<T["entries"]>, T["set"]>,
  OptionalName<T["entries"]> | (Implied & keyof T["entries"])
>;

/** The foreign keys by which the rows of a relation point back at `T`. */
type InverseKey<All extends ModelTypes, T extends ModelTypes, Name extends keyof T["relations"]> = NamesIn<
  Extract<ValueOf<RelatedModel<All, T, Name>["relations"]>, { kind: "belongsTo"; target: T["name"] }>
>;
type ValueOf<Holder> = Holder[keyof Holder];
type NamesIn<Relation> = Relation extends { foreignKey: infer Key } ? Key extends readonly (infer Name)[] ? Name : Key
  : never;

/** What a body may give for the relations that are `writable`. Whether one is, only the server knows. */
type NestedWrites<All extends ModelTypes, T extends ModelTypes> =
  & { [Name in RelationOfKind<T, "manyToMany">]?: readonly Id<RelatedModel<All, T, Name>>[] }
  & {
    [Name in RelationOfKind<T, "hasMany">]?: readonly BodyFields<
      RelatedModel<All, T, Name>,
      InverseKey<All, T, Name>
    >[];
  }
  & { [Name in RelationOfKind<T, "hasOne">]?: BodyFields<RelatedModel<All, T, Name>, InverseKey<All, T, Name>> };

type CreateBody<All extends ModelTypes, T extends ModelTypes, Implied> = Simplify<
  BodyFields<T, Implied> & NestedWrites<All, T>
>;
type Patch<All extends ModelTypes, T extends ModelTypes> = Simplify<
  Pick<Changes<T>, WritableName<T["entries"]>> & Pick<NestedWrites<All, T>, RelationOfKind<T, "manyToMany">>
>;

type ClientFieldName<All extends ModelTypes, T extends ModelTypes> =
  & keyof Attributes<WithoutWriteOnly<All>, WithoutWriteOnly<T>>
  & string;
/** The value of a field, or of a dotted path through relations. */
type ClientValueAt<All extends ModelTypes, T extends ModelTypes, Path> = Path extends ClientFieldName<All, T>
  ? Serialized<Attributes<WithoutWriteOnly<All>, WithoutWriteOnly<T>>[Path]>
  : Path extends `${infer Head extends RelationOfKind<T>}.${infer Rest}`
    ? ClientValueAt<All, RelatedModel<All, T, Head>, Rest> | null
  : never;

interface Aggregation<All extends ModelTypes, T extends ModelTypes, Group, Sum, Avg, Min, Max> {
  readonly where?: Where<All, T>;
  readonly limit?: number;
  readonly group?: readonly Group[];
  readonly sum?: readonly Sum[];
  readonly avg?: readonly Avg[];
  readonly min?: readonly Min[];
  readonly max?: readonly Max[];
}
type AggregateValues<Key extends string, BodyFields> = [keyof BodyFields] extends [never] ? unknown
  : { [_ in Key]: BodyFields };

/** The rows that a bulk write applies to. They are only listed until `confirm` is set. */
interface BulkFilter<All extends ModelTypes, T extends ModelTypes> {
  readonly where: Where<All, T>;
  readonly confirm?: boolean;
}
type BulkWriteResult = { count: number; ids: (string | number)[]; confirmed: boolean };

/** The reads of a model's rows. */
interface Reads<All extends ModelTypes, T extends ModelTypes> {
  /** One page. */
  list<const Selected extends ClientSelect<All, T> = never, const Included extends ClientInclude<All, T> = never>(
    search?: ClientSearch<All, T, Selected, Included>,
    options?: CallOptions,
  ): Promise<{ data: ClientRow<All, T, Selected, Included>[]; meta: PageMeta }>;

  /** Every page in turn, by cursor. */
  pages<const Selected extends ClientSelect<All, T> = never, const Included extends ClientInclude<All, T> = never>(
    search?: Omit<ClientSearch<All, T, Selected, Included>, "count">,
    options?: CallOptions,
  ): AsyncGenerator<ClientRow<All, T, Selected, Included>[]>;

  /** One row. A missing one is a `ProblemError`. */
  read<
    const Selected extends ClientSelect<All, T> = never,
    const Included extends Extract<ClientInclude<All, T>, readonly unknown[]> = never,
  >(
    id: Id<T>,
    shape?: ShapeOptions<Selected, Included>,
    options?: CallOptions,
  ): Promise<ClientRow<All, T, Selected, Included>>;

  count(where?: Where<All, T>, options?: CallOptions): Promise<number>;

  /** The different values of a field, sorted. */
  distinct<const Path extends ClientSelect<All, T>>(
    field: Path,
    search?: { readonly where?: Where<All, T>; readonly limit?: number },
    options?: CallOptions,
  ): Promise<ClientValueAt<All, T, Path>[]>;

  /** A count and aggregates for each group. A sum or an average is a string where a number would round it. */
  aggregate<
    const Group extends ClientSelect<All, T> = never,
    const Sum extends ClientSelect<All, T> = never,
    const Avg extends ClientSelect<All, T> = never,
    const Min extends ClientSelect<All, T> = never,
    const Max extends ClientSelect<All, T> = never,
  >(search?: Aggregation<All, T, Group, Sum, Avg, Min, Max>, options?: CallOptions): Promise<
    Simplify<
      & { group: { [Path in Group]: ClientValueAt<All, T, Path> }; count: number }
      & AggregateValues<"sum", { [Path in Sum]: number | string | null }>
      & AggregateValues<"avg", { [Path in Avg]: number | string | null }>
      & AggregateValues<"min", { [Path in Min]: ClientValueAt<All, T, Path> | null }>
      & AggregateValues<"max", { [Path in Max]: ClientValueAt<All, T, Path> | null }>
    >[]
  >;

  /** The routes of a to-many relation, within one row. */
  related<Name extends RelationOfKind<T, "hasMany" | "manyToMany">>(
    id: Id<T>,
    relation: Name,
  ): T["relations"][Name]["kind"] extends "manyToMany" ? LinksClient<All, RelatedModel<All, T, Name>>
    : ModelClient<All, RelatedModel<All, T, Name>, InverseKey<All, T, Name>>;
}

/** The generated routes of one model. `Implied` names the fields that the path gives. */
export interface ModelClient<All extends ModelTypes, T extends ModelTypes, Implied = never> extends Reads<All, T> {
  create(values: CreateBody<All, T, Implied>, options?: CallOptions): Promise<ClientRow<All, T>>;
  /** Needs `bulk`. */
  createMany(values: readonly CreateBody<All, T, Implied>[], options?: CallOptions): Promise<ClientRow<All, T>[]>;
  /** Adds a row, or changes the one with the same values in the unique fields `on`. The default is the key. */
  upsert(
    values: BodyFields<T, Implied>,
    options?: CallOptions & { readonly on?: readonly ClientFieldName<All, T>[] },
  ): Promise<ClientRow<All, T>>;
  /** An absent field takes its default, or else null. */
  replace(id: Id<T>, values: CreateBody<All, T, Implied>, options?: CallOptions): Promise<ClientRow<All, T>>;
  /** Changes only the fields that are given. */
  patch(id: Id<T>, values: Patch<All, T>, options?: CallOptions): Promise<ClientRow<All, T>>;
  /** Needs `bulk`. It changes nothing until `confirm` is set. */
  patchMany(matching: BulkFilter<All, T>, values: Patch<All, T>, options?: CallOptions): Promise<BulkWriteResult>;
  /** Returns the deleted row. */
  delete(id: Id<T>, options?: CallOptions): Promise<ClientRow<All, T>>;
  /** Needs `bulk`. It removes nothing until `confirm` is set. */
  deleteMany(matching: BulkFilter<All, T>, options?: CallOptions): Promise<BulkWriteResult>;
  /** Needs `softDelete`. */
  restore(id: Id<T>, options?: CallOptions): Promise<ClientRow<All, T>>;
}

/** The routes of a many-to-many relation. `create` also links the new row. */
interface LinksClient<All extends ModelTypes, T extends ModelTypes>
  extends Reads<All, T>, Pick<ModelClient<All, T>, "create" | "createMany" | "patch"> {
  /** Links a row. `values` are for the new join row. */
  link(id: Id<T>, values?: object, options?: CallOptions): Promise<ClientRow<All, T>>;
  /** Removes the link, and leaves the row. */
  unlink(id: Id<T>, options?: CallOptions): Promise<ClientRow<All, T>>;
}
