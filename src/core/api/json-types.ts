import type { Json } from "../model/field-type.ts";

// The types of paths into JSON. Throughout, `V` is the type of a value.

/** The objects among the values, which are what a path can go into. */
type Objects<V> = Exclude<Extract<V, object>, Date | Uint8Array | readonly unknown[]>;

/** Each path into a value, through up to four members, with the type of what it leads to. */
export type MemberPaths<V, Prefix extends string, Depth extends 0[] = []> = Depth["length"] extends 4 ? never
  : Objects<V> extends infer Each
    ? Each extends object
      ? string extends keyof Each ? { path: `${Prefix}${string}`; value: RecordMember<Each[string & keyof Each]> }
      : {
        [Key in keyof Each & string]:
          | { path: `${Prefix}${Key}`; value: Exclude<Each[Key], undefined> | null }
          | MemberPaths<Each[Key], `${Prefix}${Key}.`, [...Depth, 0]>;
      }[keyof Each & string]
    : never
  : never;

/** One pattern stands for every path below a record, so it cannot say more where the record holds objects. */
type RecordMember<V> = [Objects<V>] extends [never] ? unknown extends V ? Json : V | null : Json;

type MemberOf<V, Key> = unknown extends V ? V
  : Objects<V> extends infer Each
    ? Each extends unknown ? Key extends keyof Each ? Exclude<Each[Key], undefined> : never : never
  : never;

/** The value at the end of a path into a value. A missing member is null. */
export type MemberAt<V, Path> = Path extends `${infer Key}.${infer Rest}` ? MemberAt<MemberOf<V, Key>, Rest>
  : MemberOf<V, Path> | null;

/** A value with only the members at the end of some paths. */
export type PickMembers<V, Path extends string> = {
  [Key in Path extends `${infer First}.${string}` ? First : Path]: Key extends Path ? MemberAt<V, Key>
    : PickMembers<MemberOf<V, Key>, Path extends `${Key}.${infer Rest}` ? Rest : never>;
};

/** A merge patch (RFC 7396) for the objects among some values. Null removes a member. */
export type MergePatch<V> = Objects<V> extends infer Each ? Each extends object ? {
      readonly [Key in keyof Each]?:
        | Exclude<Each[Key], Objects<Each[Key]>>
        | MergePatch<Each[Key]>
        | (string extends Key ? null : undefined extends Each[Key] ? null : never);
    }
  : never
  : never;
