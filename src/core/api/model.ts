import type { MiddlewareHandler, ValidationTargets } from "hono";
import * as v from "valibot";
import { validatorFor, type ValidatorHook } from "../../preset/validator.ts";
import type { DataOptions } from "../model/definition.ts";
import { chooseFields, inputObject, outputObject, type SchemaOptions } from "../model/derived-schemas.ts";
import { isSetByServer } from "../model/visible-fields.ts";
import { type Field, isReadable, isWritable, readFields } from "../model/field.ts";
import { DEFAULT_LIMITS } from "../model/limits.ts";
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
import type { AnySchema } from "../model/shorthands.ts";
import { keyOf } from "../model/tables.ts";
import type { SchemaUse } from "../../plugins/openapi/fields.ts";
import { loneComponents, type LoneModel, loneSchema } from "../../plugins/openapi/lone-model.ts";
import type { BehaviourOptions } from "../operations/config/options.ts";
import type { ModelRouteOptions } from "../routes/resource.ts";
import type { JsonSchema } from "../../plugins/controllers/schemas.ts";
import { ConfigErrors } from "../support/config-errors.ts";
import { show } from "../support/text.ts";

/** The relations that a model with these fields can declare. */
export type Relations<Name extends string = string> = Readonly<
  Record<
    string,
    RelationSpec<"belongsTo", string, Name | readonly Name[]> | RelationSpec<"hasOne" | "hasMany" | "manyToMany">
  >
>;

type KnownName<Row, Related, Lifted> = NoInfer<(keyof Row | keyof Related | keyof Lifted) & string>;

/** The options of {@link model}. */
export interface ModelOptions<
  // deno-lint-ignore no-explicit-any
  Row = any,
  Related extends Relations = Relations,
  Lifted extends Readonly<Record<string, string>> = Readonly<Record<string, string>>,
  Table extends string = string,
  PublicId extends string = string,
> extends
  DataOptions<keyof Row & string, KnownName<Row, Related, Lifted>>,
  BehaviourOptions<Row, KnownName<Row, Related, Lifted>>,
  ModelRouteOptions {
  readonly table?: Table;
  readonly publicId?: PublicId & keyof Row;
  /** Ways to other models' rows, made with `belongsTo`, `hasOne`, `hasMany` and `manyToMany`. */
  readonly relations?: Related;
  /** Fields of related rows to show as this model's own, such as `{ authorName: "author.name" }`. */
  readonly flatten?: Lifted;
}

/** Finds the names in a model's `set`. */
interface ServerSetFields<OnCreate extends PropertyKey, OnWrite extends PropertyKey> {
  readonly set?: { readonly create?: Record<OnCreate, unknown>; readonly write?: Record<OnWrite, unknown> };
}

/** What the types of an API need to know of a model. */
export interface ModelTypes {
  readonly name: string;
  readonly entries: Entries;
  readonly relations: Relations;
  readonly flatten: Readonly<Record<string, string>>;
  readonly table: string;
  readonly publicId: string;
  /** The fields that the server sets in a new row. */
  readonly set: PropertyKey;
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

type FieldName<T extends ModelTypes> = keyof T["entries"] & string;
type ShownName<T extends ModelTypes> = Exclude<
  ReadableName<T["entries"]>,
  [T["publicId"]] extends [never] ? never : KeyName<T["entries"]>
>;

/** A row from `api.models`, or from `api.db`. */
type StoredRow<T extends ModelTypes> =
  | RowOf<T["entries"], ShownName<T>>
  | { [Name in ShownName<T> as ColumnName<T["entries"][Name], Name>]: Value<T["entries"][Name]> };

/** Hono middleware after which `c.req.valid(target)` has a schema's output. */
export type Validator<Target extends keyof ValidationTargets, Schema extends AnySchema> = MiddlewareHandler<
  // deno-lint-ignore no-explicit-any
  any,
  string,
  {
    in: { [Key in Target]: Target extends "json" ? v.InferInput<Schema> : Partial<ValidationTargets[Target]> };
    out: { [Key in Target]: v.InferOutput<Schema> };
  }
>;

/** A model: a name, Valibot schemas as its fields, and the schemas that follow from them. */
export interface Model<T extends ModelTypes> extends AnyModel {
  readonly name: T["name"];
  readonly entries: T["entries"];
  readonly "~types": T;

  /** A schema with every field, whatever its policy. */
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

  /** A schema that takes a stored row, and gives the fields that callers may read in their wire form. */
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

  /** Its JSON Schema. `with` adds relations to the output, as references to their models' components. */
  toOpenAPISchema(
    use: SchemaUse,
    options?: { readonly with?: { readonly [Name in keyof T["relations"]]?: boolean } },
  ): JsonSchema;

  /** Its three schemas under their names in OpenAPI, such as `Post`, `PostCreate` and `PostUpdate`. */
  toOpenAPIComponent(): Record<string, JsonSchema>;

  /** Hono middleware that checks a part of the request as `inputSchema(preset)` does. */
  validator<Target extends keyof ValidationTargets, Preset extends "create" | "update">(
    target: Target,
    preset: Preset,
    hook?: ValidatorHook<InputSchema<T["entries"], WritableName<T["entries"]>, Preset extends "update" ? true : false>>,
  ): Validator<Target, InputSchema<T["entries"], WritableName<T["entries"]>, Preset extends "update" ? true : false>>;

  /** Hono middleware that checks a part of the request against the fields that callers may write, or those in `pick`. */
  validator<
    Target extends keyof ValidationTargets,
    Picked extends FieldName<T> = WritableName<T["entries"]>,
    Omitted extends FieldName<T> = never,
    Partly extends boolean = false,
  >(
    target: Target,
    options: SchemaOptions<FieldName<T>, Picked, Omitted, Partly>,
    hook?: ValidatorHook<InputSchema<T["entries"], Exclude<Picked, Omitted>, Partly>>,
  ): Validator<Target, InputSchema<T["entries"], Exclude<Picked, Omitted>, Partly>>;
}

/**
 * Declares a model. Nothing is checked until it is used, so that `createApi` can tell all faults at once.
 *
 * ```ts
 * const Post = model("Post", { id: serial(), title: v.pipe(v.string(), v.minLength(1)) });
 * ```
 */
export function model<
  const Name extends string,
  Fields extends Entries,
  Related extends Relations<keyof Fields & string> = Record<never, never>,
  const Lifted extends Readonly<Record<string, string>> = Record<never, never>,
  const Table extends string = Name,
  const PublicId extends string = never,
  SetOnCreate extends keyof Fields = never,
  SetOnWrite extends keyof Fields = never,
>(
  name: Name,
  entries: Fields,
  options?:
    & ModelOptions<NoInfer<RowOf<Fields>>, Related, Lifted, Table, PublicId>
    & ServerSetFields<SetOnCreate, SetOnWrite>,
): Model<{
  name: Name;
  entries: Fields;
  relations: Related;
  flatten: Lifted;
  table: Table;
  publicId: PublicId;
  set: SetOnCreate | SetOnWrite;
}>;
export function model(name: string, entries: Entries, options: ModelOptions = {}): unknown {
  let read: Field[] | undefined;
  let response: v.GenericSchema | undefined;

  function all(): Field[] {
    if (read) return read;
    const configErrors = new ConfigErrors();
    const fields = readFields(name, entries, configErrors, options.strict);
    configErrors.throwIfAny();
    return read = fields;
  }
  const shown = (): Field[] =>
    all().filter((field) => isReadable(field) && !(options.publicId && keyOf(all()).includes(field)));
  const writable = (): Field[] =>
    all().filter((field) =>
      isWritable(field) && options.allowedFields?.includes(field.name) !== false && !isSetByServer(options, field)
    );
  const choose = (offered: readonly Field[], narrowing: SchemaOptions): Field[] =>
    chooseFields(name, all(), offered, narrowing);
  function toResponse(row: Record<string, unknown>): unknown {
    // A row from api.db has its columns' names.
    const renamed = all().filter(({ name, column }) => name !== column);
    const byColumn = renamed.length > 0 && renamed.every(({ name }) => !Object.hasOwn(row, name));
    const named = byColumn ? Object.fromEntries(all().map(({ name, column }) => [name, row[column]])) : row;
    return v.parse(response ??= outputObject(shown(), false) as v.GenericSchema, named);
  }
  const lone: LoneModel = { name, options, shown, writable };

  return {
    name,
    entries,
    options,
    schema: (narrowing: SchemaOptions = {}) => inputObject(choose(all(), narrowing), narrowing.partial ?? false),
    inputSchema(preset: string, narrowing: SchemaOptions = {}) {
      const partial = isPartial(preset);
      return inputObject(choose(writable(), narrowing), narrowing.partial ?? partial);
    },
    outputSchema: (narrowing: SchemaOptions = {}) =>
      outputObject(choose(shown(), narrowing), narrowing.partial ?? false),
    toResponse,
    toOpenAPISchema: (use: SchemaUse, given?: { with?: Record<string, boolean> }) => loneSchema(lone, use, given?.with),
    toOpenAPIComponent: () => loneComponents(lone),
    toResponseMany: (rows: readonly Record<string, unknown>[]) => rows.map(toResponse),
    validator(
      target: keyof ValidationTargets,
      what: string | SchemaOptions,
      hook?: ValidatorHook<v.GenericSchemaAsync>,
    ) {
      const narrowing = typeof what === "string" ? { partial: isPartial(what) } : what;
      // What a request may set is never widened by accident: only `pick` reaches a field that callers cannot write.
      const fields = choose(narrowing.pick ? all() : writable(), narrowing);
      return validatorFor(target, fields, narrowing.partial ?? false, { ...DEFAULT_LIMITS, ...options.limits }, hook);
    },
  };
}

function isPartial(preset: string): boolean {
  if (preset === "create" || preset === "update") return preset === "update";
  throw new TypeError(`The preset must be "create" or "update", not ${show(preset)}`);
}
