import * as v from "valibot";
import type { DataOptions, Flattened } from "../model/definition.ts";
import { chooseFields, inputObject, outputObject, type SchemaOptions } from "../model/derived-schemas.ts";
import { type Field, isReadable, isWritable, readFields } from "../model/field.ts";
import type { RelationSpec } from "../model/relations.ts";
import type {
  ColumnName,
  Entries,
  KeyName,
  ReadableName,
  RowOf,
  Value,
  WireRowOf,
  WritableName,
} from "../model/row-types.ts";
import type { InputSchema, OutputSchema } from "../model/schema-types.ts";
import { keyOf } from "../model/tables.ts";
import { isSetByServer } from "../model/visible-fields.ts";
import type { BehaviourOptions } from "../operations/config/options.ts";
import type { Subject } from "../operations/config/rule-types.ts";
import type { ModelRouteOptions } from "../routes/resource.ts";
import { ConfigErrors } from "../support/config-errors.ts";
import { show } from "../support/text.ts";

/** The relations that a model with these fields can declare. */
export type Relations<Name extends string = string> = Readonly<
  Record<
    string,
    | RelationSpec<"belongsTo" | "referencesMany", string, Name | readonly Name[]>
    | RelationSpec<"hasOne" | "hasMany" | "manyToMany">
  >
>;

type KnownName<Row, Related, Lifted> = NoInfer<(keyof Row | keyof Related | keyof Lifted) & string>;

/** The options of {@link model}. `FilterKey` is each key in the filters that its rules and scopes return. */
export interface ModelOptions<
  // deno-lint-ignore no-explicit-any
  Row = any,
  Related extends Relations = Relations,
  Lifted extends Readonly<Record<string, Flattened>> = Readonly<Record<string, Flattened>>,
  Table extends string = string,
  PublicId extends string = string,
  Name extends string = string,
  FilterKey extends PropertyKey = string,
  // deno-lint-ignore no-explicit-any
  Params = any,
> extends
  DataOptions<keyof Row & string, KnownName<Row, Related, Lifted>>,
  BehaviourOptions<
    Row,
    KnownName<Row, Related, Lifted>,
    FilterKey,
    Subject<Name, KnownName<Row, Related, Lifted>, FilterKey>,
    Params
  >,
  ModelRouteOptions {
  readonly table?: Table;
  readonly publicId?: PublicId & keyof Row;
  /** Ways to other models' rows, made with `belongsTo`, `hasOne`, `hasMany`, `manyToMany` and `referencesMany`. */
  readonly relations?: Related;
  /** Fields of related rows to show as this model's own, such as `{ authorName: "author.name" }`. */
  readonly flatten?: Lifted;
}

/** Finds the names in a model's `set`. */
export interface ServerSetFields<OnCreate extends PropertyKey, OnWrite extends PropertyKey> {
  readonly set?: { readonly create?: Record<OnCreate, unknown>; readonly write?: Record<OnWrite, unknown> };
}

/** What the types of an API need to know of a model. */
export interface ModelTypes {
  readonly name: string;
  readonly entries: Entries;
  readonly relations: Relations;
  readonly flatten: Readonly<Record<string, Flattened>>;
  readonly table: string;
  readonly publicId: string;
  /** The fields that the server sets in a new row. */
  readonly set: PropertyKey;
  readonly tenant?: string;
}

/** Any model, whatever its fields. */
export interface AnyModel {
  readonly name: string;
  /** Its fields, as they were given. */
  readonly entries: Entries;
  /** Its options, as they were given. */
  readonly options: object;
  /** Only for the type checker; it is not there at run time. */
  readonly "~types": ModelTypes;
}

export type FieldName<T extends ModelTypes> = keyof T["entries"] & string;
type ShownName<T extends ModelTypes> = Exclude<
  ReadableName<T["entries"]>,
  [T["publicId"]] extends [never] ? never : KeyName<T["entries"]>
>;

/** A row from `api.models`, or from `api.db`. */
type StoredRow<T extends ModelTypes> =
  | RowOf<T["entries"], ShownName<T>>
  | { [Name in ShownName<T> as ColumnName<T["entries"][Name], Name>]: Value<T["entries"][Name]> };

/** A model: a name, Valibot schemas as its fields, and the schemas that follow from them. */
export interface CoreModel<T extends ModelTypes> extends AnyModel {
  readonly name: T["name"];
  readonly entries: T["entries"];
  readonly "~types": T;

  /** A schema with every field, whatever its policy. Like the other schemas, it is async if one of its fields is. */
  schema<
    Picked extends FieldName<T> = FieldName<T>,
    Omitted extends FieldName<T> = never,
    Partly extends boolean = false,
  >(
    options?: SchemaOptions<FieldName<T>, Picked, Omitted, Partly>,
  ): InputSchema<T["entries"], Exclude<Picked, Omitted>, Partly>;

  /** A schema with the fields that callers may write. For `"update"`, each is optional and none has a default. */
  inputSchema<
    Preset extends "create" | "update",
    Picked extends FieldName<T> = FieldName<T>,
    Omitted extends FieldName<T> = never,
    Partly extends boolean = Preset extends "update" ? true : false,
  >(
    preset: Preset,
    options?: SchemaOptions<FieldName<T>, Picked, Omitted, Partly>,
  ): InputSchema<T["entries"], Exclude<Picked & WritableName<T["entries"]>, Omitted>, Partly>;

  /**
   * A schema that takes a stored row, and gives the fields that callers may read in their wire form. It runs no checks
   * or transforms.
   */
  outputSchema<
    Picked extends FieldName<T> = FieldName<T>,
    Omitted extends FieldName<T> = never,
    Partly extends boolean = false,
  >(
    options?: SchemaOptions<FieldName<T>, Picked, Omitted, Partly>,
  ): OutputSchema<T["entries"], Exclude<Picked & ShownName<T>, Omitted>, Partly>;

  /** A stored row as callers may see it, ready for `JSON.stringify`. */
  toResponse(row: StoredRow<T>): WireRowOf<T["entries"], ShownName<T>>;

  /** {@link toResponse} for each of several rows. */
  toResponseMany(rows: readonly StoredRow<T>[]): WireRowOf<T["entries"], ShownName<T>>[];
}

/** Declares a model. Nothing is checked until it is used, so that `createApi` can report all errors at once. */
export function model<
  const Name extends string,
  Fields extends Entries,
  Related extends Relations<keyof Fields & string> = Record<never, never>,
  const Lifted extends Readonly<Record<string, Flattened>> = Record<never, never>,
  const Table extends string = Name,
  const PublicId extends string = never,
  SetOnCreate extends keyof Fields = never,
  SetOnWrite extends keyof Fields = never,
  const Tenant extends string = never,
  FilterKey extends PropertyKey = never,
  Params = Record<never, never>,
>(
  name: Name,
  entries: Fields,
  options?:
    & ModelOptions<NoInfer<RowOf<Fields>>, Related, Lifted, Table, PublicId, Name, FilterKey, Params>
    & ServerSetFields<SetOnCreate, SetOnWrite>
    & { readonly tenant?: Tenant },
): CoreModel<{
  name: Name;
  entries: Fields;
  relations: Related;
  flatten: Lifted;
  table: Table;
  publicId: PublicId;
  tenant: Tenant;
  set: SetOnCreate | SetOnWrite;
}>;
export function model(name: string, entries: Entries, options: ModelOptions = {}): unknown {
  return modelOf(new ModelFields(name, entries, options));
}

/** A model's fields, outside any API. They are read when they are first needed. */
export class ModelFields {
  readonly name: string;
  readonly entries: Entries;
  readonly options: ModelOptions;
  #all: Field[] | undefined;

  constructor(name: string, entries: Entries, options: ModelOptions) {
    this.name = name;
    this.entries = entries;
    this.options = options;
  }

  all(): Field[] {
    if (this.#all) return this.#all;
    const configErrors = new ConfigErrors();
    const fields = readFields(this.name, this.entries, configErrors, this.options.strict);
    configErrors.throwIfAny();
    return this.#all = fields;
  }

  /** Those that callers may read. */
  shown(): Field[] {
    const hiddenKey = this.options.publicId ? keyOf(this.all()) : [];
    return this.all().filter((field) => isReadable(field) && !hiddenKey.includes(field));
  }

  /** Those that callers may write. */
  writable(): Field[] {
    const { options } = this;
    return this.all().filter((field) =>
      isWritable(field) && options.allowedFields?.includes(field.name) !== false && !isSetByServer(options, field)
    );
  }

  choose(offered: readonly Field[], narrowing: SchemaOptions): Field[] {
    return chooseFields(this.name, this.all(), offered, narrowing);
  }
}

/** The members that every model has. */
export function modelOf(fields: ModelFields): object {
  let response: v.GenericSchema | undefined;
  function toResponse(row: Record<string, unknown>): unknown {
    // A row from SQL has its columns' names.
    const renamed = fields.all().filter(({ name, column }) => name !== column);
    const byColumn = renamed.length > 0 && renamed.every(({ name }) => !Object.hasOwn(row, name));
    const named = byColumn ? Object.fromEntries(fields.all().map(({ name, column }) => [name, row[column]])) : row;
    return v.parse(response ??= outputObject(fields.shown(), false) as v.GenericSchema, named);
  }
  return {
    name: fields.name,
    entries: fields.entries,
    options: fields.options,
    schema: (narrowing: SchemaOptions = {}) =>
      inputObject(fields.choose(fields.all(), narrowing), narrowing.partial ?? false),
    inputSchema(preset: string, narrowing: SchemaOptions = {}) {
      const partial = isPartial(preset);
      return inputObject(fields.choose(fields.writable(), narrowing), narrowing.partial ?? partial);
    },
    outputSchema: (narrowing: SchemaOptions = {}) =>
      outputObject(fields.choose(fields.shown(), narrowing), narrowing.partial ?? false),
    toResponse,
    toResponseMany: (rows: readonly Record<string, unknown>[]) => rows.map(toResponse),
  };
}

/** Whether the fields of a preset are all optional. */
export function isPartial(preset: string): boolean {
  if (preset === "create" || preset === "update") return preset === "update";
  throw new TypeError(`The preset must be "create" or "update", not ${show(preset)}`);
}
