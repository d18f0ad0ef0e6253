import type { Expression, ExpressionBuilder, SqlBool } from "kysely";
import type { MarksOf, RowOf, Value, Wire } from "../model/row-types.ts";
import type { SortOption } from "../query/sort-options.ts";
import type { Simplify } from "../support/objects.ts";
import type { Infer, KeepAlias } from "../support/type-helpers.ts";
import type { MemberPaths, PickMembers } from "./json-types.ts";
import type { Tables } from "./table-types.ts";
import type { ModelTypes } from "./model.ts";

// Throughout, `All` is the union of an API's models, and `T` is one of them.

export type RelationName<T extends ModelTypes> = keyof T["relations"] & string;
export type RelationTarget<All extends ModelTypes, T extends ModelTypes, Name extends RelationName<T>> = Extract<
  All,
  { name: T["relations"][Name]["target"] }
>;
type IsMany<T extends ModelTypes, Name extends RelationName<T>> = T["relations"][Name]["kind"] extends
  "hasMany" | "manyToMany" | "referencesMany" ? true
  : false;

type CountableName<T extends ModelTypes> = {
  [Name in RelationName<T>]: IsMany<T, Name> extends true ? Name : never;
}[RelationName<T>];

/** The value at the end of a dotted path of relations. */
type ValueAt<All extends ModelTypes, T extends ModelTypes, Path> = Path extends { readonly path: infer Dotted }
  ? ValueAt<All, T, Dotted>
  : Path extends keyof T["entries"] ? Value<T["entries"][Path]>
  : Path extends `${infer Head extends RelationName<T>}.${infer Rest}`
    ? ValueAt<All, RelationTarget<All, T, Head>, Rest>
  : unknown;

/** A row with its flattened fields. */
export type Attributes<All extends ModelTypes, T extends ModelTypes> = Simplify<
  RowOf<T["entries"]> & { -readonly [Name in keyof T["flatten"]]: ValueAt<All, T, T["flatten"][Name]> | null }
>;

/** Each dotted path through up to three relations, with the type of its value. */
type Paths<All extends ModelTypes, T extends ModelTypes, Prefix extends string = "", Depth extends 0[] = []> =
  | { [Name in keyof Attributes<All, T> & string]: { path: `${Prefix}${Name}`; value: Attributes<All, T>[Name] } }[
    keyof Attributes<All, T> & string
  ]
  | {
    [Name in keyof Attributes<All, T> & string]: MemberPaths<Attributes<All, T>[Name], `${Prefix}${Name}.`>;
  }[keyof Attributes<All, T> & string]
  | { [Name in CountableName<T>]: { path: `${Prefix}_count.${Name}`; value: number } }[CountableName<T>]
  | (Depth["length"] extends 3 ? never
    : {
      [Name in RelationName<T>]: Paths<All, RelationTarget<All, T, Name>, `${Prefix}${Name}.`, [...Depth, 0]>;
    }[RelationName<T>]);

/** Each dotted path of up to four relations, the last of which may be counted. */
type RelationPath<All extends ModelTypes, T extends ModelTypes, Depth extends 0[] = []> = Depth["length"] extends 4
  ? never
  :
    | `_count.${CountableName<T>}`
    | {
      [Name in RelationName<T>]: Name | `${Name}.${RelationPath<All, RelationTarget<All, T, Name>, [...Depth, 0]>}`;
    }[RelationName<T>];

type Comparisons<V> =
  & { readonly [Name in "eq" | "gt" | "gte" | "lt" | "lte"]?: V }
  & { readonly [Name in "neq" | "ne"]?: V | null }
  & { readonly [Name in "in" | "not_in" | "nin"]?: readonly V[] };
type Literal = "contains" | "icontains" | "starts_with" | "ends_with";
type TextOperators = { readonly [Name in Literal | `not_${Literal}` | "ieq" | "regex"]?: string };
type PeriodOperators = { readonly on?: string };
type ListOperators<Item> = {
  readonly has?: Item;
  readonly has_any?: readonly Item[];
  readonly has_all?: readonly Item[];
};
type ItemOf<V> = V extends readonly (infer Item)[] ? Exclude<Item, object | null> : never;
type BooleanOperators = { readonly is_true?: boolean; readonly is_false?: boolean };

/** The operators for a field with values of type `V`. */
export type Operators<V> = Simplify<
  & Comparisons<V | Wire<V>>
  & { readonly is_null?: boolean }
  & ([V] extends [Date | string] ? PeriodOperators : unknown)
  & ([ItemOf<V>] extends [never] ? unknown : ListOperators<ItemOf<V>>)
  & ([V] extends [string] ? TextOperators : [V] extends [boolean] ? BooleanOperators : unknown)
>;

/** What a filter may say of a field: its value, or operators. `Blank` may stand in for any value. */
export type Condition<V, Blank = never> = V | Wire<V> | Blank | OrBlank<Operators<NonNullable<V>>, Blank>;
type OrBlank<Shape, Blank> = [Blank] extends [never] ? Shape : { [Key in keyof Shape]: Shape[Key] | Blank };

/** The client's `skip`, which its models carry. */
type BlankOf<T> = T extends { readonly blank: infer Blank } ? Blank : never;

/** The member `_count`, unless the model has a field or relation of that name. */
type Counts<T extends ModelTypes, ByRelation> = "_count" extends keyof T["entries"] | RelationName<T> ? unknown
  : { readonly _count?: ByRelation };

/** The parameters of plugins that a model's fields are marked for. A field or relation keeps its own name. */
type ParameterName<T extends ModelTypes> = MarksOf<T["entries"][keyof T["entries"]]> extends infer Each
  ? Each extends { parameter: infer Name extends string }
    ? Exclude<Name, keyof T["entries"] | RelationName<T>> | `api:${Name}`
  : never
  : never;

/** A filter as an object. All of its conditions must hold. */
export type Conditions<All extends ModelTypes, T extends ModelTypes> = KeepAlias<
  T["name"],
  ConditionsOn<T["name"], T, All>
>;
type ConditionsOn<_Model, T extends ModelTypes, All extends ModelTypes> =
  & object
  & {
    readonly [Found in Paths<All, T> as Found["path"]]?: Found["path"] extends RelationName<T>
      ? Condition<Found["value"], BlankOf<T>> | Conditions<All, RelationTarget<All, T, Found["path"]>>
      : Condition<Found["value"], BlankOf<T>>;
  }
  & { readonly [Name in Exclude<RelationName<T>, keyof T["entries"]>]?: TypedFilter<All, RelationTarget<All, T, Name>> }
  & Counts<T, { readonly [Name in CountableName<T>]?: Condition<number> }>
  & { readonly [Name in ParameterName<T>]?: string | BlankOf<T> }
  & {
    readonly and?: readonly TypedFilter<All, T>[];
    readonly or?: readonly TypedFilter<All, T>[];
    readonly not?: TypedFilter<All, T>;
  };

/** A filter in the form of the search body, or as a Kysely expression. */
export type TypedFilter<All extends ModelTypes, T extends ModelTypes> = KeepAlias<
  T["name"],
  FilterOn<T["name"], T, All>
>;
type FilterOn<_Model, T extends ModelTypes, All extends ModelTypes> =
  | Conditions<All, T>
  | Expression<SqlBool>
  | ((eb: ExpressionBuilder<Tables<All>, T["table"] & keyof Tables<All>>) => Expression<SqlBool>);

type TypedSortTerm<All extends ModelTypes, T extends ModelTypes> = `${"" | "-"}${
  | Paths<All, T>["path"]
  // Every path with every suffix would be too large a union.
  | `${keyof Attributes<All, T> & string}:${SortSuffix}`
  | `${string}.${string}:${SortOption}`}`;

type NullsOption = Extract<SortOption, `nulls_${string}`>;
type SortSuffix = SortOption | `${Exclude<SortOption, NullsOption>}:${NullsOption}`;

/** Names that the compiler prints after their model's. The second member adds nothing, and keeps this alias. */
type NameIn<Model, Names> = Names | Extract<Model, never>;

type SortKey<All extends ModelTypes, T extends ModelTypes> = KeepAlias<
  T["name"],
  NameIn<T["name"], TypedSortTerm<All, T>>
>;
type SortOf<_Model, Key> = Key | readonly Key[];

/** What `include` takes as a list. */
export type IncludePaths<All extends ModelTypes, T extends ModelTypes> = readonly NameIn<
  T["name"],
  RelationPath<All, T>
>[];

/** A name that `select` takes. */
export type Selectable<All extends ModelTypes, T extends ModelTypes> = KeepAlias<
  T["name"],
  NameIn<T["name"], Paths<All, T>["path"] | RelationPath<All, T>>
>;

/** What `include` takes: dotted paths, or options for each relation. */
export type Includes<All extends ModelTypes, T extends ModelTypes> = KeepAlias<
  T["name"],
  RelationsOf<T["name"], T, All>
>;
type RelationsOf<_Model, T extends ModelTypes, All extends ModelTypes> =
  | IncludePaths<All, T>
  | Counts<
    T,
    { readonly [Name in CountableName<T>]?: true | { readonly where?: TypedFilter<All, RelationTarget<All, T, Name>> } }
  >
    & {
      readonly [Name in RelationName<T>]?:
        | true
        | (IsMany<T, Name> extends true
          ? Omit<ListOptions<All, RelationTarget<All, T, Name>>, "timezone"> & { readonly limit?: number }
          : Omit<ListOptions<All, RelationTarget<All, T, Name>>, "sort" | "offset" | "timezone">);
    };

/** What to give of each row. */
export interface ShapeOptions<Selected, Included, Allowed> {
  /** The only fields to give. A dotted name reaches into a relation, and includes it. */
  readonly select?: readonly Selected[];
  /** Related rows to nest in each row. */
  readonly include?: Allowed | Infer<Included>;
}

/** Which rows to give, and what of them. */
export type ListOptions<
  All extends ModelTypes,
  T extends ModelTypes,
  Selected = Selectable<All, T>,
  Included = Includes<All, T>,
> = [SearchOf<T["name"], T, All, Selected, Included>][0];
interface SearchOf<_Model, T extends ModelTypes, All extends ModelTypes, Selected, Included>
  extends ShapeOptions<Selected, Included, Includes<All, T>> {
  readonly where?: TypedFilter<All, T>;
  /** The IANA name of the zone for `on`. The default is UTC. */
  readonly timezone?: string;
  /** A field's name, with `-` before it for descending order and options such as `:nocase` after it, or several. */
  readonly sort?: SortOf<T["name"], SortKey<All, T>>;
  readonly offset?: number;
}

type Head<Path> = Path extends `${infer First}.${string}` ? First : Path;
type PathRest<Path, First extends string> = Path extends `${First}.${infer Rest}` ? Rest : never;
type IncludedName<Included> = Included extends readonly (infer Path)[] ? Head<Path> : keyof Included;
type Option<Included, Name extends string, Key extends string> = Included extends
  { readonly [_ in Name]: { readonly [__ in Key]: infer Given } } ? Given
  : never;
type SelectedBelow<Selected, Included, Name extends string> =
  | PathRest<Selected, Name>
  | (Option<Included, Name, "select"> extends readonly (infer Path)[]
    ? [Option<Included, Name, "select">] extends [never] ? never : Path
    : never);
type IncludedBelow<Included, Name extends string> = Included extends readonly (infer Path)[]
  ? readonly PathRest<Path, Name>[]
  : Option<Included, Name, "include">;

/** A row as `select` and `include` shape it. */
export type Found<All extends ModelTypes, T extends ModelTypes, Selected, Included> = KeepAlias<
  T["name"],
  FoundRow<
    T["name"],
    {
      [Name in FoundName<All, T, Selected, Included>]: Name extends NestedName<T, Selected, Included> ? Related<
          IsMany<T, Name>,
          Found<
            All,
            RelationTarget<All, T, Name>,
            SelectedBelow<Selected, Included, Name>,
            IncludedBelow<Included, Name>
          >
        >
        : Name extends keyof Attributes<All, T> ? SelectedOf<Attributes<All, T>[Name], Name & string, Selected>
        : { [_ in CountedName<Selected, Included>]: number };
    }
  >
>;
/** The relations whose names stand for their rows. One that has its key's name does so only where it is asked for. */
type NestedName<T extends ModelTypes, Selected, Included> =
  & RelationName<T>
  & (
    | Exclude<RelationName<T>, keyof T["entries"]>
    | IncludedName<Included>
    | Head<Extract<Selected, `${string}.${string}`>>
  );
/** A field, or only the members of it that are selected. */
type SelectedOf<V, Name extends string, Selected> = [PathRest<Selected, Name>] extends [never] ? V
  : Name extends Selected ? V
  : PickMembers<V, PathRest<Selected, Name>>;
type FoundRow<_Model, Shape> = { [Name in keyof Shape]: Shape[Name] };

type FoundName<All extends ModelTypes, T extends ModelTypes, Selected, Included> =
  | (keyof Attributes<All, T> & ([Selected] extends [never] ? string : Selected | Head<Selected>))
  | ((RelationName<T> | "_count") & (Head<Selected> | IncludedName<Included>));
type CountedName<Selected, Included> =
  | PathRest<Selected, "_count">
  | (Included extends readonly (infer Path)[] ? PathRest<Path, "_count">
    : Included extends { readonly _count: infer Counted } ? keyof Counted
    : never);
type Related<Many, Row> = Many extends true ? Row[] : Row | null;
