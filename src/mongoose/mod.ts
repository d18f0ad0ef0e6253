/**
 * Models from Mongoose models. It reads their schemas, and does not import Mongoose.
 * @module
 */
import type * as v from "valibot";
import { type CoreModel, model, type ModelOptions, type Relations } from "../core/api/model.ts";
import type { Entries } from "../core/model/row-types.ts";
import { AN_OBJECT, ConfigErrors, NAMES } from "../core/support/config-errors.ts";
import { show } from "../core/support/text.ts";
import { reportBehaviour } from "./behaviour.ts";
import { FieldConverter } from "./fields.ts";
import { indexesOf } from "./indexes.ts";
import { relationsOf } from "./relations.ts";
import type { MongooseModel, MongooseSchema } from "./schema-types.ts";

export type { MongooseModel };

/** The options of one model in {@link fromMongoose}: those of `model`, and two more. */
export interface FromMongooseOptions extends ModelOptions {
  /** Fields to add, or to use in place of those that the schema gives. */
  readonly fields?: Entries;
  /** The parts of the schema that are not carried over and that you have dealt with, named as the error names them. */
  readonly ignore?: readonly string[];
}

/** A model that {@link fromMongoose} made. Its fields are known only at run time. */
export type ConvertedModel<Name extends string = string> = CoreModel<{
  name: Name;
  // deno-lint-ignore no-explicit-any
  entries: Record<string, v.GenericSchema<any>>;
  relations: Record<never, never>;
  flatten: Record<never, never>;
  table: string;
  publicId: never;
  tenant: never;
  set: never;
}>;

/**
 * Makes a model of each Mongoose model, over the same collection. It throws a `TypeError` that names every part of a
 * schema that it cannot carry over, such as middleware, until the `ignore` option lists that part.
 *
 * ```ts
 * createApi({ database: mongodb(url), models: fromMongoose({ User, Book }) });
 * ```
 */
export function fromMongoose<Given extends Readonly<Record<string, MongooseModel>>>(
  models: Given,
  options: { readonly [Name in keyof Given]?: FromMongooseOptions } = {},
): { [Name in keyof Given & string]: ConvertedModel<Name> } {
  const configErrors = new ConfigErrors();
  const schemas = new Map<string, MongooseSchema>();
  for (const [key, given] of Object.entries(models)) {
    if (typeof given?.modelName === "string" && isSchema(given.schema)) schemas.set(given.modelName, given.schema);
    else {configErrors.add(
        `fromMongoose() ${key}`,
        "expected a model of Mongoose 8 or later, as mongoose.model() gives",
      );}
  }
  configErrors.checkOptions(
    "fromMongoose()",
    options,
    Object.fromEntries(Object.keys(models).map((key) => [key, AN_OBJECT])),
  );
  configErrors.throwIfAny();

  const converted = Object.entries(models).map((
    [key, given],
  ) => [key, convert(given, options[key] ?? {}, schemas, configErrors)]);
  configErrors.throwIfAny();
  return Object.fromEntries(converted);
}

function isSchema(schema: unknown): schema is MongooseSchema {
  return Object(schema).s?.hooks?._pres instanceof Map;
}

function convert(
  { modelName, collection, schema: given }: MongooseModel,
  { fields = {}, ignore = [], ...options }: FromMongooseOptions,
  schemas: ReadonlyMap<string, MongooseSchema>,
  configErrors: ConfigErrors,
): unknown {
  const schema = given as MongooseSchema;
  const isValid = configErrors.checkOptions(modelName, { fields, ignore }, { fields: AN_OBJECT, ignore: NAMES });
  if (!isValid) return undefined;
  const settled = new Set(ignore);
  function report(name: string, fix: string): void {
    if (settled.has(name)) return;
    settled.add(name);
    configErrors.add(modelName, `${show(name)} cannot be carried over; ${fix}. Then list it in the ignore option`);
  }

  // What is lost of a path does not matter where `fields` replaces it.
  const converter = new FieldConverter((name, fix) =>
    Object.hasOwn(fields, name.split(/[. ]/)[0]) || report(name, fix)
  );
  const entries = { ...converter.fieldsOf(schema), ...fields };
  const relations: Relations = { ...relationsOf(schema, schemas, report), ...options.relations };
  const { indexes, unique } = indexesOf(schema, entries, report);
  reportBehaviour(schema, report, relations);
  const all: ModelOptions = {
    table: collection.collectionName,
    ...options,
    relations,
    indexes: [...indexes, ...options.indexes ?? []],
    unique: [...unique, ...options.unique ?? []],
  };
  return model(modelName, entries, all as never);
}
