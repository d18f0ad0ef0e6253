// An exhaustive switch notices a new kind of node, but not a new member of an old one. These types notice those.
import type { Filter, Hop, Operand } from "../query/filter.ts";
import type { Column, Include, Measure, Order } from "../query/query.ts";
import type * as Base from "./base-contract.ts";
import type { Conflict, Source, Step, Values } from "./store.ts";

type KeysOf<T> = T extends unknown ? keyof T & string : never;

type Added<Name extends string, Now, Then> = `${Name}.${Exclude<KeysOf<Now>, KeysOf<Then>>}`;

type AddedToUnion<Tag extends string, Now, Then extends Record<Tag, string>> = {
  [Name in Then[Tag]]: Added<Name, Now & Record<Tag, Name>, Then & Record<Tag, Name>>;
}[Then[Tag]];

/** Each member of a step, or of a part of one, that a store with no capabilities does not know, as `part.member`. */
export type NewMember =
  // The exported `Step` declares these two, but the first release did not have them.
  | "select.advisoryLocks"
  | "count.lock"
  | AddedToUnion<"kind", Step, Base.BaseStep>
  | AddedToUnion<"type", Filter, Base.BaseFilter>
  | AddedToUnion<"from", Source, Base.BaseSource>
  | Added<"operand", Operand, Base.BaseOperand>
  | Added<"hop", Hop, Base.BaseHop>
  | Added<"column", Column, Base.BaseColumn>
  | Added<"order", Order, Base.BaseOrder>
  | Added<"measure", Measure, Base.BaseMeasure>
  | Added<"include", Include, Base.BaseInclude>
  | Added<"conflict", Conflict, Base.BaseConflict>
  | Added<"rowValues", Values, Base.BaseValues>;

/** `true satisfies Covers<...>` fails to compile, and names the member, until it lists every {@link NewMember}. */
export type Covers<Listed extends NewMember> = [NewMember] extends [Listed] ? true : Exclude<NewMember, Listed>;
