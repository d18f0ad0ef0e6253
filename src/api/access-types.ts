import type { Kysely } from "kysely";
import type { InputOf, InputValue, KeyName, NamesMarked, OptionalName } from "../model/row-types.ts";
import type { AnyModel, ModelTypes } from "./model.ts";
import type { Attributes, Filter, Found, Includes, ListOptions, Selectable, ShapeOptions } from "./query-types.ts";
import type { Tables } from "./table-types.ts";

/** An API's models, under the names by which its code knows them. */
export type Models = Readonly<Record<string, AnyModel>>;

/** The types of all of an API's models, as a union. */
export type AllOf<M extends Models> = M[keyof M]["~types"];

type KeyValue<T extends ModelTypes> = InputValue<T["entries"][KeyName<T["entries"]>]>;

/** A key (for a composite one, its values in order), or a filter. */
export type Which<All extends ModelTypes, T extends ModelTypes> = KeyValue<T> | readonly KeyValue<T>[] | Filter<All, T>;

/** The values for a new row. */
export type NewRow<T extends ModelTypes> = InputOf<
  T["entries"],
  keyof T["entries"],
  OptionalName<T["entries"]> | NamesMarked<T["entries"], { generated: "serial" }>
>;

/** The values to change in a row. */
export type Changes<T extends ModelTypes> = InputOf<T["entries"], keyof T["entries"], keyof T["entries"]>;

/** Typed access to one model's rows. Values are validated as those of a request are. */
export interface ModelAccess<All extends ModelTypes, T extends ModelTypes> {
  /** Up to `limit` rows. */
  findMany<const Selected extends Selectable<All, T> = never, const Included extends Includes<All, T> = never>(
    options: ListOptions<All, T, Selected, Included> & { readonly limit: number },
  ): Promise<Found<All, T, Selected, Included>[]>;

  /** Every row that matches, however many. */
  findAll<const Selected extends Selectable<All, T> = never, const Included extends Includes<All, T> = never>(
    options?: ListOptions<All, T, Selected, Included>,
  ): Promise<Found<All, T, Selected, Included>[]>;

  /** The row with a key, the first that passes a filter, or null. */
  findOne<const Selected extends Selectable<All, T> = never, const Included extends Includes<All, T> = never>(
    which: Which<All, T>,
    options?: ShapeOptions<Selected, Included> & Pick<ListOptions<All, T>, "sort">,
  ): Promise<Found<All, T, Selected, Included> | null>;

  /** The number of rows that match. */
  count(options?: { readonly where?: Filter<All, T> }): Promise<number>;

  /** Adds a row, and gives it. */
  create(values: NewRow<T>): Promise<Attributes<All, T>>;

  /** Changes the row with a key, or all that pass a filter. Gives one of the changed rows, or null for none. */
  update(which: Which<All, T>, values: Changes<T>): Promise<Attributes<All, T> | null>;

  /** Removes the row with a key, or all that pass a filter. */
  delete(which: Which<All, T>): Promise<{ deleted: number }>;
}

/** The ways to an API's data from code. */
export interface Data<M extends Models> {
  /** Typed access to each model. */
  readonly models: { readonly [Name in keyof M]: ModelAccess<AllOf<M>, M[Name]["~types"]> };
  /** Kysely, typed from the models. It validates nothing and applies no policy. */
  readonly db: Kysely<Tables<AllOf<M>>>;
}
