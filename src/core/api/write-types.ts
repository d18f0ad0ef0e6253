import type { InputOf, InputValue, KeyName, NamesMarked, OptionalName, Value } from "../model/row-types.ts";
import type { Simplify } from "../support/objects.ts";
import type { MergePatch } from "./json-types.ts";
import type { ModelTypes } from "./model.ts";
import type { Found, RelationName, RelationTarget } from "./query-types.ts";

// Throughout, `All` is the union of an API's models, and `T` is one of them. `Implied` names the fields that a path or
// a parent row gives.

/** The fields that a write may give. The client's models narrow them with `inputs`. */
type InputName<T extends ModelTypes> = keyof T["entries"] & (T extends { readonly inputs: infer Name } ? Name : string);

/** The fields that the server fills in. `writer` marks the models of callers, and of trusted code that runs hooks. */
type SuppliedName<T extends ModelTypes> = T extends { readonly writer: infer Writer }
  ? NamesMarked<T["entries"], { policy: "readOnly" | "serverOnly" }> | (Writer extends "caller" ? T["set"] : never)
  : never;

type KeyPart<T extends ModelTypes> = InputValue<
  T["entries"][[KeyName<T["entries"]>] extends [never] ? T["publicId"] : KeyName<T["entries"]>]
>;

/** A row's key, or for a caller its public id. A composite one is its parts in order. */
export type Id<T extends ModelTypes> = KeyPart<T> extends infer Part ? Part | readonly Part[] : never;

export type RelationOfKind<T extends ModelTypes, Kind = string> = {
  [Name in RelationName<T>]: T["relations"][Name]["kind"] extends Kind ? Name : never;
}[RelationName<T>];

/** The fields that the rows of a relation take from `T`: the foreign keys that point back at it, and its tenant. */
export type InverseKey<All extends ModelTypes, T extends ModelTypes, Name extends RelationName<T>> =
  | NamesIn<
    Extract<ValueOf<RelationTarget<All, T, Name>["relations"]>, { kind: "belongsTo"; target: T["name"] }>
  >
  | ([TenantName<T>] extends [never] ? never : TenantName<RelationTarget<All, T, Name>>);
type TenantName<T extends ModelTypes> = T["tenant"] & string;
type ValueOf<Holder> = Holder[keyof Holder];
type NamesIn<Relation> = Relation extends { foreignKey: infer Key } ? Key extends readonly (infer Name)[] ? Name : Key
  : never;

type NewFields<T extends ModelTypes, Implied> = InputOf<
  T["entries"],
  InputName<T>,
  | OptionalName<T["entries"]>
  | NamesMarked<T["entries"], { generated: "serial" }>
  | (keyof T["entries"] & (Implied | SuppliedName<T>))
>;

type AdjustmentInput<V> = V extends number | bigint ? { readonly $inc: V }
  : V extends readonly unknown[] ? { readonly $push: V } | { readonly $pull: V }
  : [MergePatch<V>] extends [never] ? never
  : { readonly $merge: MergePatch<V> };

type ChangedFields<T extends ModelTypes> = {
  [Name in keyof T["entries"] & (T extends { readonly changes: infer Name } ? Name : string)]?:
    | InputValue<T["entries"][Name]>
    | AdjustmentInput<Value<T["entries"][Name]>>;
};

// Only the server knows whether a relation is `writable`, so the types take every one that could be.
type Links<All extends ModelTypes, T extends ModelTypes> = {
  [Name in RelationOfKind<T, "manyToMany">]?: readonly Id<RelationTarget<All, T, Name>>[];
};
type Child<All extends ModelTypes, T extends ModelTypes, Name extends RelationName<T>> = NewRowValues<
  All,
  RelationTarget<All, T, Name>,
  InverseKey<All, T, Name>
>;
type NewChildren<All extends ModelTypes, T extends ModelTypes> =
  & { [Name in RelationOfKind<T, "hasMany">]?: readonly Child<All, T, Name>[] }
  & { [Name in RelationOfKind<T, "hasOne">]?: Child<All, T, Name> };
type ChangedChildren<All extends ModelTypes, T extends ModelTypes> = {
  [Name in RelationOfKind<T, "hasMany">]?: {
    readonly create?: readonly Child<All, T, Name>[];
    /** Each has the id of a row, beside its changes. */
    readonly update?: readonly (Address<RelationTarget<All, T, Name>> & Changes<All, RelationTarget<All, T, Name>>)[];
    readonly delete?: readonly Id<RelationTarget<All, T, Name>>[];
  };
};
type Address<T extends ModelTypes> = {
  [Name in [KeyName<T["entries"]>] extends [never] ? T["publicId"] : KeyName<T["entries"]>]?: KeyPart<T>;
};

/** The compiler prints this with the model's name first. */
type ValuesOf<_Model, Shape> = { [Key in keyof Shape]: Shape[Key] };

/** The values for an upsert, which takes no related rows. */
export type OwnValues<T extends ModelTypes, Implied = never> = T extends unknown
  ? ValuesOf<T["name"], NewFields<T, Implied>>
  : never;

/** The values for a new row, with any related rows and links. */
export type NewRowValues<All extends ModelTypes, T extends ModelTypes, Implied = never> = T extends unknown
  ? ValuesOf<T["name"], Simplify<NewFields<T, Implied> & NewChildren<All, T> & Links<All, T>>>
  : never;

/** The values that replace a row. */
export type Replacement<All extends ModelTypes, T extends ModelTypes, Implied = never> = T extends unknown ? ValuesOf<
    T["name"],
    & NewFields<T, Implied | NamesMarked<T["entries"], { immutable: true }> | TenantName<T>>
    & (NewChildren<All, T> | ChangedChildren<All, T>)
    & Links<All, T>
  >
  : never;

/** The values to change in a row. A number also takes `{ $inc }`, and a list `{ $push }` or `{ $pull }`. */
export type Changes<All extends ModelTypes, T extends ModelTypes> = T extends unknown
  ? ValuesOf<T["name"], Simplify<ChangedFields<T> & ChangedChildren<All, T> & Links<All, T>>>
  : never;

/** The relations that a body is sure to hold. */
export type GivenRelations<T extends ModelTypes, Given> = {
  [Name in RelationName<T> & keyof Given]: undefined extends Given[Name] ? never : Exclude<Name, keyof T["entries"]>;
}[RelationName<T> & keyof Given];

/** A written row, which has the rows of each relation that its body held. */
export type Written<All extends ModelTypes, T extends ModelTypes, Given> = Found<
  All,
  T,
  never,
  readonly GivenRelations<T, Given>[]
>;
