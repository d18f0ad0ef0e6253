import type { BetterAuthDBSchema, DBFieldAttribute } from "better-auth/db";
import type { BetterAuthOptions } from "better-auth/minimal";
import { getAuthTables } from "better-auth/db";
import * as v from "valibot";
import type { Models } from "../../core/api/access-types.ts";
import { type AnyModel, model, type ModelOptions } from "../../core/api/model.ts";
import { column, indexed, readOnly, serverOnly, unique } from "../../core/model/marks.ts";
import { belongsTo, hasMany, type OnDelete } from "../../core/model/relations.ts";
import { json, serial, timestamp } from "../../core/model/shorthands.ts";
import { ANYTHING, ConfigErrors, NAMES } from "../../core/support/config-errors.ts";
import { didYouMean, show } from "../../core/support/text.ts";
import type { Exposure } from "./options.ts";

/** The only tables that can be exposed. Any other may hold a token, a key or a hash. */
const EXPOSABLE = ["user", "organization", "member", "team", "teamMember"];

const ON_DELETE: Readonly<Record<string, OnDelete>> = { cascade: "cascade", "set null": "set null" };

/** The name of the model for one of Better Auth's tables, given by its key. */
export function modelNameOf(tables: BetterAuthDBSchema, key: string): string {
  if (key === "user") return "User";
  return tables[key].modelName.replace(/(?:^|[\W_]+)(\w)/g, (_, letter) => letter.toUpperCase());
}

/** A model for each table of Better Auth and its plugins. Callers see only what `expose` names. */
export function authModels(
  options: Omit<BetterAuthOptions, "secret" | "baseURL">,
  expose: Readonly<Record<string, Exposure>> = {},
): Models {
  const tables = getAuthTables(options);
  checkExposures(tables, expose);
  const generateId = options.advanced?.database?.generateId;
  const exposures: typeof expose = { User: {}, ...expose };
  return Object.fromEntries(
    Object.keys(tables).map((key) => {
      const name = modelNameOf(tables, key);
      return [name, tableModel(tables, key, generateId, exposures[name])];
    }),
  );
}

/** The names of the models that can never be exposed. */
export function secretModelNames(options: Omit<BetterAuthOptions, "secret" | "baseURL">): string[] {
  const tables = getAuthTables(options);
  return Object.keys(tables).filter((key) => !EXPOSABLE.includes(key)).map((key) => modelNameOf(tables, key));
}

function checkExposures(tables: BetterAuthDBSchema, expose: Readonly<Record<string, Exposure>>): void {
  const configErrors = new ConfigErrors();
  const exposable = new Map(EXPOSABLE.filter((key) => key in tables).map((key) => [modelNameOf(tables, key), key]));
  for (const [name, exposure] of Object.entries(expose)) {
    const where = `accounts expose.${name}`;
    const key = exposable.get(name);
    if (!key) configErrors.add(where, `only ${[...exposable.keys()].join(", ")} can be exposed`);
    if (!key || !configErrors.checkOptions(where, exposure, { fields: NAMES, read: ANYTHING })) continue;
    const { fields } = tables[key];
    for (const field of exposure.fields ?? []) {
      if (field !== "id" && !Object.hasOwn(fields, field)) {
        configErrors.add(where, `it has no field ${show(field)}${didYouMean(field, Object.keys(fields))}`);
      } else if (fields[field]?.returned === false) {
        configErrors.add(where, `${field} has returned: false, so it is a secret; take it out of fields`);
      }
    }
  }
  configErrors.throwIfAny();
}

function tableModel(tables: BetterAuthDBSchema, key: string, generateId: unknown, exposure?: Exposure): AnyModel {
  const { modelName, fields, indexes = [], disableMigrations } = tables[key];
  const entries: Record<string, v.GenericSchema> = { id: idSchema(generateId) };
  for (const [name, field] of Object.entries(fields)) {
    if (name === "id") continue;
    const isSerial = generateId === "serial" && field.references?.field === "id";
    const schema = withMarks(isSerial ? v.pipe(v.number(), v.integer()) : typeSchema(field), name, field);
    entries[name] = v.pipe(schema, exposure?.fields?.includes(name) ? readOnly() : serverOnly());
  }
  const options = {
    table: modelName,
    external: disableMigrations,
    unique: indexes.filter((index) => index.unique).map((index) => index.fields),
    indexes: indexes.filter((index) => !index.unique).map((index) => index.fields),
    relations: relationsOf(tables, key),
    access: { read: exposure ? exposure.read ?? true : false },
  };
  return model(modelNameOf(tables, key), entries, options as ModelOptions);
}

function idSchema(generateId: unknown): v.GenericSchema {
  if (generateId === "serial") return serial();
  // With `false`, Better Auth leaves the id to the database.
  return v.pipe(generateId === false ? v.optional(v.string(), () => crypto.randomUUID()) : v.string(), readOnly());
}

function typeSchema({ type }: DBFieldAttribute): v.GenericSchema {
  if (type === "string" || Array.isArray(type)) return v.string();
  if (type === "number") return v.number();
  if (type === "boolean") return v.boolean();
  return type === "date" ? timestamp() : json();
}

function withMarks(type: v.GenericSchema, name: string, field: DBFieldAttribute): v.GenericSchema {
  const { required = true, defaultValue, fieldName = name } = field;
  let schema: v.GenericSchema = required ? type : v.nullable(type);
  // Better Auth fills in defaults itself. The column's is for the rows that exist when a plugin adds a field.
  if (["string", "number", "boolean"].includes(typeof defaultValue)) schema = v.optional(schema, defaultValue);
  if (field.unique) schema = v.pipe(schema, unique());
  else if (field.index) schema = v.pipe(schema, indexed());
  return v.pipe(schema, column(fieldName));
}

/** The foreign keys of a table. Those between the tables that can be exposed also lead back, for access rules. */
function relationsOf(tables: BetterAuthDBSchema, key: string): NonNullable<ModelOptions["relations"]> {
  const relations = foreignKeysOf(tables, key).map(({ name, target, references }) => {
    const onDelete = ON_DELETE[references.onDelete ?? "cascade"] ?? "restrict";
    const short = name.replace(/Id$/, "");
    const relation = belongsTo(modelNameOf(tables, target), name, { onDelete, references: references.field });
    return [short in tables[key].fields ? `${name}Row` : short, relation];
  });
  const inverses = EXPOSABLE.filter((other) => other in tables && !(`${other}s` in tables[key].fields)).flatMap((
    other,
  ) =>
    foreignKeysOf(tables, other).filter(({ name, target }) => target === key && name === `${key}Id`)
      .map(({ name }) => [`${other}s`, hasMany(modelNameOf(tables, other), name)])
  );
  return Object.fromEntries([...relations, ...inverses]);
}

interface AuthForeignKey {
  readonly name: string;
  readonly target: string;
  readonly references: NonNullable<DBFieldAttribute["references"]>;
}

function foreignKeysOf(tables: BetterAuthDBSchema, key: string): AuthForeignKey[] {
  const keys = Object.keys(tables);
  return Object.entries(tables[key].fields).flatMap(([name, { references }]) => {
    if (!references) return [];
    // A reference names its table by key or by name. Sessions have no table if they are in a secondary storage.
    const { model } = references;
    const target = model in tables ? model : keys.find((other) => tables[other].modelName === model);
    return target ? [{ name, target, references }] : [];
  });
}
