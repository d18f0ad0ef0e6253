import type { BucketUnit } from "../query/bucket-units.ts";
import type { Simplify } from "../support/objects.ts";
import type { MemberAt } from "./json-types.ts";
import type { ModelTypes } from "./model.ts";
import type { Attributes, RelationName, RelationTarget, Selectable } from "./query-types.ts";

// Throughout, `All` is the union of an API's models, and `T` is one of them.

/** What to group by: a field or a path, or the hour, day, week, month or year of one. */
export type GroupName<All extends ModelTypes, T extends ModelTypes> =
  | Selectable<All, T>
  | `${keyof Attributes<All, T> & string | `${RelationName<T>}.${string}`}:${BucketUnit}`;

/** The value of a name that groups take. */
export type GroupValue<All extends ModelTypes, T extends ModelTypes, Name> = Name extends keyof Attributes<All, T>
  ? Attributes<All, T>[Name]
  : Name extends `${infer Path}:${BucketUnit}` ? string | Extract<GroupValue<All, T, Path>, null>
  : Name extends `${infer Head extends RelationName<T>}.${infer Rest}`
    ? GroupValue<All, RelationTarget<All, T, Head>, Rest> | null
  : Name extends `${infer Head extends keyof Attributes<All, T> & string}.${infer Rest}`
    ? Exclude<MemberAt<Attributes<All, T>[Head], Rest>, object>
  : Name extends `_count.${string}` ? number
  : never;

type GroupSort<Name extends string> = `${"" | "-"}${Name}${"" | ":nulls_first" | ":nulls_last"}`;
type Prefixed<Prefix extends string, Name> = `${Prefix}${Name & string}`;
type OneOrMany<Term> = Term | readonly Term[];

/** What an aggregate groups by and computes. */
export interface AggregateOptions<Group, Sum, Avg, Min, Max> {
  readonly group?: readonly Group[];
  readonly sum?: readonly Sum[];
  readonly avg?: readonly Avg[];
  readonly min?: readonly Min[];
  readonly max?: readonly Max[];
  /**
   * `count`, a name in `group`, or an aggregate such as `sum.total`, each with `-` before it for descending order.
   * `:nulls_first` or `:nulls_last` may follow. Ties are ordered by group, and averages that agree in 15 digits tie.
   */
  readonly sort?: NoInfer<
    OneOrMany<
      GroupSort<
        | "count"
        | Prefixed<"" | "group.", Group>
        | Prefixed<"sum.", Sum>
        | Prefixed<"avg.", Avg>
        | Prefixed<"min.", Min>
        | Prefixed<"max.", Max>
      >
    >
  >;
  /** The most groups to give. */
  readonly limit?: number;
}

type Figures<Key extends string, ByName> = [keyof ByName] extends [never] ? unknown : { [_ in Key]: ByName };

/** One group of an aggregate. A sum or an average is a string where a number would round it. */
export type GroupRow<All extends ModelTypes, T extends ModelTypes, Group, Sum, Avg, Min, Max> = Simplify<
  & { group: { [Name in Group & string]: GroupValue<All, T, Name> }; count: number }
  & Figures<"sum", { [Name in Sum & string]: number | string | null }>
  & Figures<"avg", { [Name in Avg & string]: number | string | null }>
  & Figures<"min", { [Name in Min & string]: GroupValue<All, T, Name> | null }>
  & Figures<"max", { [Name in Max & string]: GroupValue<All, T, Name> | null }>
>;
