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

/** A value as it is after a trip through JSON. */
export type Wired<T> = T extends Date | bigint | Uint8Array ? string
  : T extends Response ? unknown
  : T extends object ? { [Key in keyof T]: Wired<T[Key]> }
  : T;

/** Models without the fields that callers only write. */
type Shown<T extends ModelTypes> = T extends unknown
  ? Omit<T, "entries"> & { readonly entries: Omit<T["entries"], NamesMarked<T["entries"], { policy: "writeOnly" }>> }
  : never;

type Row<All extends ModelTypes, T extends ModelTypes, Selected = never, Included = never> = Wired<
  Found<Shown<All>, Shown<T>, Selected, Included>
>;
type Where<All extends ModelTypes, T extends ModelTypes> = Conditions<Shown<All>, Shown<T>>;
type Select<All extends ModelTypes, T extends ModelTypes> = Selectable<Shown<All>, Shown<T>>;
type Include<All extends ModelTypes, T extends ModelTypes> = Includes<Shown<All>, Shown<T>>;

interface Search<All extends ModelTypes, T extends ModelTypes, Selected, Included>
  extends Omit<ListOptions<Shown<All>, Shown<T>, Selected, Included>, "where"> {
  readonly where?: Where<All, T>;
  readonly limit?: number;
  readonly page?: number;
  readonly cursor?: string;
  readonly count?: boolean;
}

type RelationName<T extends ModelTypes, Kind = string> = {
  [Name in keyof T["relations"] & string]: T["relations"][Name]["kind"] extends Kind ? Name : never;
}[keyof T["relations"] & string];
type Target<All extends ModelTypes, T extends ModelTypes, Name extends keyof T["relations"]> = Extract<
  All,
  { name: T["relations"][Name]["target"] }
>;

type IdName<T extends ModelTypes> = [T["publicId"]] extends [never] ? KeyName<T["entries"]> : T["publicId"];
type IdPart<T extends ModelTypes> = InputValue<T["entries"][IdName<T> & keyof T["entries"]]>;
/** A row's key or public id. A composite one is its parts in order. */
type Id<T extends ModelTypes> = IdPart<T> extends infer Part ? Part | readonly Part[] : never;

/** A row's fields in a body. Those in `Implied` may be left out, as the path or the parent row gives them. */
type Values<T extends ModelTypes, Implied> = InputOf<
  T["entries"],
  Exclude<WritableName<T["entries"]>, T["set"]>,
  OptionalName<T["entries"]> | (Implied & keyof T["entries"])
>;

/** The foreign keys by which the rows of a relation point back at `T`. */
type BackKey<All extends ModelTypes, T extends ModelTypes, Name extends keyof T["relations"]> = NamesIn<
  Extract<ValueOf<Target<All, T, Name>["relations"]>, { kind: "belongsTo"; target: T["name"] }>
>;
type ValueOf<Holder> = Holder[keyof Holder];
type NamesIn<Relation> = Relation extends { foreignKey: infer Key } ? Key extends readonly (infer Name)[] ? Name : Key
  : never;

/** What a body may give for the relations that are `writable`. Whether one is, only the server knows. */
type Nested<All extends ModelTypes, T extends ModelTypes> =
  & { [Name in RelationName<T, "manyToMany">]?: readonly Id<Target<All, T, Name>>[] }
  & { [Name in RelationName<T, "hasMany">]?: readonly Values<Target<All, T, Name>, BackKey<All, T, Name>>[] }
  & { [Name in RelationName<T, "hasOne">]?: Values<Target<All, T, Name>, BackKey<All, T, Name>> };

type NewRow<All extends ModelTypes, T extends ModelTypes, Implied> = Simplify<Values<T, Implied> & Nested<All, T>>;
type Patch<All extends ModelTypes, T extends ModelTypes> = Simplify<
  Pick<Changes<T>, WritableName<T["entries"]>> & Pick<Nested<All, T>, RelationName<T, "manyToMany">>
>;

type FieldName<All extends ModelTypes, T extends ModelTypes> = keyof Attributes<Shown<All>, Shown<T>> & string;
/** The value of a field, or of a dotted path through relations. */
type ValueAt<All extends ModelTypes, T extends ModelTypes, Path> = Path extends FieldName<All, T>
  ? Wired<Attributes<Shown<All>, Shown<T>>[Path]>
  : Path extends `${infer Head extends RelationName<T>}.${infer Rest}` ? ValueAt<All, Target<All, T, Head>, Rest> | null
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
type Figures<Key extends string, Values> = [keyof Values] extends [never] ? unknown : { [_ in Key]: Values };

/** Which rows a write to many is about. It only lists them until `confirm` is set. */
interface Matching<All extends ModelTypes, T extends ModelTypes> {
  readonly where: Where<All, T>;
  readonly confirm?: boolean;
}
type Matched = { count: number; ids: (string | number)[]; confirmed: boolean };

/** The reads of a model's rows. */
interface Reads<All extends ModelTypes, T extends ModelTypes> {
  /** One page. */
  list<const Selected extends Select<All, T> = never, const Included extends Include<All, T> = never>(
    search?: Search<All, T, Selected, Included>,
    options?: CallOptions,
  ): Promise<{ data: Row<All, T, Selected, Included>[]; meta: PageMeta }>;

  /** Every page in turn, by cursor. */
  pages<const Selected extends Select<All, T> = never, const Included extends Include<All, T> = never>(
    search?: Omit<Search<All, T, Selected, Included>, "count">,
    options?: CallOptions,
  ): AsyncGenerator<Row<All, T, Selected, Included>[]>;

  /** One row. A missing one is a `ProblemError`. */
  read<
    const Selected extends Select<All, T> = never,
    const Included extends Extract<Include<All, T>, readonly unknown[]> = never,
  >(
    id: Id<T>,
    shape?: ShapeOptions<Selected, Included>,
    options?: CallOptions,
  ): Promise<Row<All, T, Selected, Included>>;

  count(where?: Where<All, T>, options?: CallOptions): Promise<number>;

  /** The different values of a field, sorted. */
  distinct<const Path extends Select<All, T>>(
    field: Path,
    search?: { readonly where?: Where<All, T>; readonly limit?: number },
    options?: CallOptions,
  ): Promise<ValueAt<All, T, Path>[]>;

  /** A count and figures for each group. A sum or an average is text where a number would round it. */
  aggregate<
    const Group extends Select<All, T> = never,
    const Sum extends Select<All, T> = never,
    const Avg extends Select<All, T> = never,
    const Min extends Select<All, T> = never,
    const Max extends Select<All, T> = never,
  >(search?: Aggregation<All, T, Group, Sum, Avg, Min, Max>, options?: CallOptions): Promise<
    Simplify<
      & { group: { [Path in Group]: ValueAt<All, T, Path> }; count: number }
      & Figures<"sum", { [Path in Sum]: number | string | null }>
      & Figures<"avg", { [Path in Avg]: number | string | null }>
      & Figures<"min", { [Path in Min]: ValueAt<All, T, Path> | null }>
      & Figures<"max", { [Path in Max]: ValueAt<All, T, Path> | null }>
    >[]
  >;

  /** The routes of a to-many relation, within one row. */
  related<Name extends RelationName<T, "hasMany" | "manyToMany">>(
    id: Id<T>,
    relation: Name,
  ): T["relations"][Name]["kind"] extends "manyToMany" ? LinksClient<All, Target<All, T, Name>>
    : ModelClient<All, Target<All, T, Name>, BackKey<All, T, Name>>;
}

/** The generated routes of one model. `Implied` names the fields that the path gives. */
export interface ModelClient<All extends ModelTypes, T extends ModelTypes, Implied = never> extends Reads<All, T> {
  create(values: NewRow<All, T, Implied>, options?: CallOptions): Promise<Row<All, T>>;
  /** Needs `bulk`. */
  createMany(values: readonly NewRow<All, T, Implied>[], options?: CallOptions): Promise<Row<All, T>[]>;
  /** Adds a row, or changes the one with the same values in the unique fields `on`. The default is the key. */
  upsert(
    values: Values<T, Implied>,
    options?: CallOptions & { readonly on?: readonly FieldName<All, T>[] },
  ): Promise<Row<All, T>>;
  /** An absent field takes its default, or else null. */
  replace(id: Id<T>, values: NewRow<All, T, Implied>, options?: CallOptions): Promise<Row<All, T>>;
  /** Changes only the fields that are given. */
  patch(id: Id<T>, values: Patch<All, T>, options?: CallOptions): Promise<Row<All, T>>;
  /** Needs `bulk`. It changes nothing until `confirm` is set. */
  patchMany(matching: Matching<All, T>, values: Patch<All, T>, options?: CallOptions): Promise<Matched>;
  /** Gives the row as it was. */
  delete(id: Id<T>, options?: CallOptions): Promise<Row<All, T>>;
  /** Needs `bulk`. It removes nothing until `confirm` is set. */
  deleteMany(matching: Matching<All, T>, options?: CallOptions): Promise<Matched>;
  /** Needs `softDelete`. */
  restore(id: Id<T>, options?: CallOptions): Promise<Row<All, T>>;
}

/** The routes of a many-to-many relation. `create` also links the new row. */
interface LinksClient<All extends ModelTypes, T extends ModelTypes>
  extends Reads<All, T>, Pick<ModelClient<All, T>, "create" | "createMany" | "patch"> {
  /** Links a row. `values` are for the new join row. */
  link(id: Id<T>, values?: object, options?: CallOptions): Promise<Row<All, T>>;
  /** Removes the link, and leaves the row. */
  unlink(id: Id<T>, options?: CallOptions): Promise<Row<All, T>>;
}
