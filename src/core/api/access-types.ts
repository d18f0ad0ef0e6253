import type { Compilable, Kysely, QueryResult, RawBuilder } from "kysely";
import type { GenericSchema } from "valibot";
import type { KeyName, NamesMarked, Value } from "../model/row-types.ts";
import type { AnySchema } from "../model/shorthands.ts";
import type { RegisteredModels } from "../operations/config/context.ts";
import type { ScopeUse } from "../operations/config/options.ts";
import type { Infer, KeepAlias } from "../support/type-helpers.ts";
import type { AggregateOptions, GroupName, GroupRow, GroupValue } from "./aggregate-types.ts";
import type { AnyModel, ModelTypes } from "./model.ts";
import type { Attributes, Found, Includes, ListOptions, Selectable, ShapeOptions, TypedFilter } from "./query-types.ts";
import type { Tables } from "./table-types.ts";
import type { Changes, Id, NewRowValues, OwnValues, Written } from "./write-types.ts";

/** An API's models, under the names by which its code knows them. */
export type Models = Readonly<Record<string, AnyModel>>;

/** The models that `Register` names, or `undefined`. If it names a module, its other exports are left out. */
export type RegisteredData = OnlyModels<RegisteredModels>;
type OnlyModels<M> = M extends object
  ? { readonly [Name in keyof M as M[Name] extends AnyModel ? Name : never]: M[Name] }
  : undefined;

/** The types of all of an API's models, as a union. */
export type AllOf<M extends Models> = M[keyof M]["~types"];

/** A key (for a composite one, its values in order), or a filter. */
export type Which<All extends ModelTypes, T extends ModelTypes> = KeepAlias<
  T["name"],
  KeyOr<T["name"], Id<T>, TypedFilter<All, T>>
>;
type KeyOr<_Model, Key, Filter> = Key | Filter;

/** Which of a model's rows a read starts from. */
export interface ScopeOptions {
  /** Scopes of the model to apply. */
  readonly scopes?: readonly ScopeUse[];
  /** Whether to find rows that are soft-deleted too. */
  readonly withDeleted?: boolean;
  /** The IANA name of the zone for `on` and for buckets. The default is UTC. */
  readonly timezone?: string;
}

/**
 * The writes to one model. Values are validated as those of a request are.
 * @ts-ignore The compiler cannot prove the variance, as for `ModelAccess`. */
// @ts-ignore: the same for JSR. A declaration file keeps only the JSDoc.
export interface ModelWrites<out All extends ModelTypes, out T extends ModelTypes, Later extends boolean> {
  /** Adds a row, and gives it as `select` and `include` say. */
  create<const Selected extends Selectable<All, T> = never, const Included extends Includes<All, T> = never>(
    values: NewRowValues<All, T>,
    options: ShapeOptions<Selected, Included, Includes<All, T>>,
  ): Done<Later, Found<All, T, Selected, Included>>;
  /** Adds a row, and gives it with the related rows that `values` held. */
  create<Given>(values: NewRowValues<All, T> | Infer<Given>): Done<Later, Written<All, T, Given>>;
  /** Adds rows, and gives them as `select` and `include` say. */
  createMany<const Selected extends Selectable<All, T> = never, const Included extends Includes<All, T> = never>(
    values: readonly NewRowValues<All, T>[],
    options: ShapeOptions<Selected, Included, Includes<All, T>>,
  ): Done<Later, Found<All, T, Selected, Included>[]>;
  /** Adds rows with one statement, and gives them in the same order. */
  createMany<Given>(values: readonly (NewRowValues<All, T> | Infer<Given>)[]): Done<Later, Written<All, T, Given>[]>;
  /** Adds or changes a row, and gives it as `select` and `include` say. */
  upsert<const Selected extends Selectable<All, T> = never, const Included extends Includes<All, T> = never>(
    values: OwnValues<T>,
    options: ShapeOptions<Selected, Included, Includes<All, T>> & { readonly on?: readonly (keyof T["entries"])[] },
  ): Done<Later, Found<All, T, Selected, Included>>;
  /** Adds a row, or changes the one with the same values in the unique fields `on`. The default is the key. */
  upsert(
    values: OwnValues<T>,
    options?: { readonly on?: readonly (keyof T["entries"])[] },
  ): Done<Later, Attributes<All, T>>;
  /**
   * Changes the row with a key, which must stay the same. Returns it as `select` and `include` say, or null for none.
   */
  update<const Selected extends Selectable<All, T> = never, const Included extends Includes<All, T> = never>(
    key: Id<T>,
    values: Changes<All, T>,
    options: ShapeOptions<Selected, Included, Includes<All, T>>,
  ): Done<Later, Found<All, T, Selected, Included> | null>;
  /**
   * Changes the row with a key, or all that pass a filter. Returns one of the changed rows, or null for none. An
   * `undefined` value leaves its field alone. If `values` has a list of links, a missing row throws.
   */
  update<Given>(
    which: Which<All, T>,
    values: Changes<All, T> | Infer<Given>,
  ): Done<Later, Written<All, T, Given> | null>;
  /** Removes the row with a key, or all that pass a filter. `permanent` removes soft-deleted rows for good. */
  delete(which: Which<All, T>, options?: { readonly permanent?: boolean }): Done<Later, { deleted: number }>;
  /** Changes the rows that pass a filter, and counts them, including rows that already had these values. */
  updateMany(where: TypedFilter<All, T>, values: Changes<All, T>): Done<Later, { count: number }>;
  /** Removes the rows that pass a filter, and counts them. Rows removed by a cascade are not counted. */
  deleteMany(where: TypedFilter<All, T>, options?: { readonly permanent?: boolean }): Done<Later, { count: number }>;
  /** Brings back soft-deleted rows. Gives one of them, or null for none. */
  restore(which: Which<All, T>): Done<Later, Attributes<All, T> | null>;
}

/** A write that is listed for a batch, and has not run. */
export interface Pending<Result> {
  /** Only for the type checker. */
  readonly "~result": Result;
}

type Done<Later, Result> = Later extends true ? Pending<Result> : Promise<Result>;

/**
 * Typed access to one model's rows.
 * @ts-ignore An API must pass for one of any models, which the compiler cannot prove. */
// @ts-ignore: the same for JSR. A declaration file keeps only the JSDoc.
export interface ModelAccess<out All extends ModelTypes, out T extends ModelTypes> extends ModelWrites<All, T, false> {
  /** Up to `limit` rows. */
  findMany<const Selected extends Selectable<All, T> = never, const Included extends Includes<All, T> = never>(
    options: ListOptions<All, T, Selected, Included> & ScopeOptions & { readonly limit: number },
  ): Promise<Found<All, T, Selected, Included>[]>;

  /** Every row that matches, however many. */
  findAll<const Selected extends Selectable<All, T> = never, const Included extends Includes<All, T> = never>(
    options?: ListOptions<All, T, Selected, Included> & ScopeOptions,
  ): Promise<Found<All, T, Selected, Included>[]>;

  /** The row with a key, the first that passes a filter, or null. */
  findOne<const Selected extends Selectable<All, T> = never, const Included extends Includes<All, T> = never>(
    which: Which<All, T>,
    options?: ShapeOptions<Selected, Included, Includes<All, T>> & ScopeOptions & Pick<ListOptions<All, T>, "sort">,
  ): Promise<Found<All, T, Selected, Included> | null>;

  /** The number of rows that match. */
  count(options?: ScopeOptions & { readonly where?: TypedFilter<All, T> }): Promise<number>;

  /** The different values of a field, a path or a bucket, in order. */
  distinct<const Name extends GroupName<All, T>>(
    field: Name,
    options?: ScopeOptions & { readonly where?: TypedFilter<All, T>; readonly limit?: number },
  ): Promise<GroupValue<All, T, Name>[]>;

  /** A count and other figures for each group of rows. */
  aggregate<
    const Group extends GroupName<All, T> = never,
    const Sum extends Selectable<All, T> = never,
    const Avg extends Selectable<All, T> = never,
    const Min extends Selectable<All, T> = never,
    const Max extends Selectable<All, T> = never,
  >(
    options?: AggregateOptions<Group, Sum, Avg, Min, Max> & ScopeOptions & { readonly where?: TypedFilter<All, T> },
  ): Promise<GroupRow<All, T, Group, Sum, Avg, Min, Max>[]>;
}

type TypesOf<M extends Models> = { readonly [Name in keyof M]: M[Name]["~types"] };

/** Typed access to each of some models, and the ways to join their writes. */
export interface DataAccess<Types extends Readonly<Record<string, ModelTypes>>> {
  /** Typed access to each model. */
  readonly models: { readonly [Name in keyof Types]: ModelAccess<Types[keyof Types], Types[Name]> };
  /** Runs the listed writes all or nothing, on D1 too, and gives their results in order. */
  batch<const Writes extends readonly Pending<unknown>[]>(
    list: (batch: { readonly [Name in keyof Types]: ModelWrites<Types[keyof Types], Types[Name], true> }) => Writes,
  ): Promise<{ -readonly [Index in keyof Writes]: Writes[Index]["~result"] }>;
  /** Runs code in a transaction, which holds for all that it does through this API. D1 has none. */
  transaction<Result>(work: (data: this) => Promise<Result>): Promise<Result>;
}

/** The ways to an API's models for trusted code. */
export type ModelData<M extends Models> = DataAccess<TypesOf<M>>;

/** Trusted access whose writes run hooks. A new row may lack the fields that callers cannot write, as hooks give them. */
export type HookedAccess<M extends Models, Trusted> =
  & DataAccess<{ readonly [Name in keyof M]: M[Name]["~types"] & { readonly writer: "hooks" } }>
  & Omit<Trusted, "models" | "transaction">;

/** The ways to an API's data for trusted code, with SQL. */
export interface Data<M extends Models> extends ModelData<M> {
  /** Kysely, typed from the models. It validates nothing and applies no policy. */
  readonly db: Kysely<Tables<AllOf<M>>>;
  /** Runs writes to models, or else Kysely queries, all or nothing. It works on D1 too. */
  readonly batch: QueryBatch & ModelData<M>["batch"];
}

type KyselyQuery<Row> = Compilable<Row> | RawBuilder<Row>;
type QueryBatch = <const Queries extends readonly KyselyQuery<unknown>[]>(
  queries: Queries,
) => Promise<
  { -readonly [Index in keyof Queries]: Queries[Index] extends KyselyQuery<infer Row> ? QueryResult<Row> : never }
>;

/** The schema of the public id that a field shows as, if it is the foreign key of a `belongsTo` to a model with one. */
type PublicIdFor<All extends ModelTypes, T extends ModelTypes, Name> = {
  [Related in keyof T["relations"]]: T["relations"][Related] extends
    { kind: "belongsTo"; foreignKey: Name; target: infer Target }
    ? Extract<All, { name: Target }> extends infer Other extends ModelTypes ? Other["entries"][Other["publicId"]]
    : never
    : never;
}[keyof T["relations"]];

type Hidden<T extends ModelTypes> =
  | NamesMarked<T["entries"], { policy: "serverOnly" }>
  | ([T["publicId"]] extends [never] ? never : KeyName<T["entries"]>);

type CallerEntry<Own extends AnySchema, PublicId> = [PublicId] extends [never] ? Own
  : PublicId extends AnySchema ? GenericSchema<Value<PublicId> | Extract<Value<Own>, null>>
  : never;

type ForCaller<T extends ModelTypes, All extends ModelTypes> = Omit<T, "entries"> & {
  readonly writer: "caller";
  readonly entries: {
    readonly [Name in Exclude<keyof T["entries"] & string, Hidden<T>>]: CallerEntry<
      T["entries"][Name],
      PublicIdFor<All, T, Name>
    >;
  };
};

/** The types of models as callers see them. */
export type CallerTypes<M extends Models> = { readonly [Name in keyof M]: ForCaller<M[Name]["~types"], AllOf<M>> };

/** The ways to an API's data under a user's rules. */
export type UserAccess<M extends Models> = DataAccess<CallerTypes<M>>;
