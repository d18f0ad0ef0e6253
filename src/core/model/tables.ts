import * as v from "valibot";
import type { ConfigErrors } from "../support/config-errors.ts";
import { sameItems, toList } from "../support/objects.ts";
import { byteLength, show } from "../support/text.ts";
import { type EntityDraft, fieldsNamed, type ModelDefinition } from "./definition.ts";
import type { VisibleFields } from "./entity.ts";
import { type Field, isReadable, readFields } from "./field.ts";
import { addJsonIndexes } from "./json-indexes.ts";
import { type Limits, mergeLimits } from "./limits.ts";
import type { UniqueOptions } from "./marks.ts";
import { addExpressionIndex, UNIQUE_OPTIONS } from "./unique-options.ts";

/** The part of a field's `numbering` that adds it to its table. */
export interface SequenceReader {
  addSequence(draft: EntityDraft, field: Field, configErrors: ConfigErrors): void;
}

/** Postgres cuts longer names short without a word. */
export const MAX_NAME_BYTES = 63;

/** Reads a model's own table. Relations and visible fields are added once every table is known. */
export function readTable(
  definition: ModelDefinition,
  index: number,
  limits: Limits,
  configErrors: ConfigErrors,
): EntityDraft {
  const { name, entries, options } = definition;
  const declared = readFields(name, entries, configErrors, options.strict);
  // A row that moved to another group of a sequence would bring a number that the group has not given.
  const fixed = [options.tenant, ...declared.map(({ per }) => per)];
  const list = declared.map((field) => fixed.includes(field.name) ? { ...field, immutable: true } : field);
  const owner = { name, fields: new Map(list.map((field) => [field.name, field])) };
  const table = options.table ?? name;
  const draft: EntityDraft = {
    ...owner,
    definition,
    index,
    description: options.description,
    parameters: new Map(),
    table,
    schema: options.schema,
    external: options.external ?? false,
    key: options.keyless ? [] : keyOf(list),
    publicId: options.publicId
      ? fieldsNamed(owner, [options.publicId], `${name} publicId`, configErrors)?.[0]
      : undefined,
    tenant: options.tenant ? fieldsNamed(owner, [options.tenant], `${name} tenant`, configErrors)?.[0] : undefined,
    tenantKeys: new Map(),
    tenantPairs: [],
    indexes: [],
    expressionIndexes: [],
    jsonIndexes: [],
    sequences: [],
    foreignKeys: [],
    references: [],
    relations: new Map(),
    trusted: NO_FIELDS,
    exposed: NO_FIELDS,
    defaultSort: toList(options.defaultSort ?? []),
    limits: mergeLimits(name, limits, options.limits, configErrors),
  };

  // Only SQLite has tables that are not strict, and it takes names of any length.
  const longest = options.strict === false ? Infinity : MAX_NAME_BYTES;
  checkSqlName(name, table, longest, "give a shorter one with the table option", configErrors);
  checkColumns(name, list, longest, configErrors);
  if (options.keyless && options.publicId) {
    configErrors.add(name, "a public id stands for a key; remove keyless or publicId");
  }
  if (!options.keyless && list.length === Object.keys(entries).length) checkKey(draft, configErrors);
  for (const field of list) (field.numbering as SequenceReader | undefined)?.addSequence(draft, field, configErrors);
  addIndexes(draft, configErrors);
  return draft;
}

const NO_FIELDS = {} as VisibleFields;

/** The fields marked `primary()`, or else the one called `id`. */
export function keyOf(fields: readonly Field[]): Field[] {
  const marked = fields.filter((field) => field.primary);
  return marked.length > 0 ? marked : fields.filter((field) => field.name === "id");
}

function checkSqlName(where: string, name: unknown, longest: number, fix: string, configErrors: ConfigErrors): void {
  if (typeof name !== "string" || name === "" || name.includes("\0")) {
    configErrors.add(where, `${show(name)} cannot be a name in SQL; choose another`);
  } else if (name.length > longest / 3 && byteLength(name) > longest) {
    configErrors.add(where, `a name in SQL has at most ${MAX_NAME_BYTES} bytes; ${fix}`);
  }
}

function checkColumns(model: string, fields: readonly Field[], longest: number, configErrors: ConfigErrors): void {
  const owners = new Map<string, Field>();
  for (const field of fields) {
    const where = `${model}.${field.name}`;
    checkSqlName(where, field.column, longest, "give a shorter one with column()", configErrors);
    // SQLite does not tell names apart by case.
    const folded = String(field.column).toLowerCase();
    const owner = owners.get(folded);
    if (owner) configErrors.add(where, `its column is also that of ${owner.name}; name another with column()`);
    owners.set(folded, field);
    if (field.type.kind === "json" && (field.unique || field.indexed)) {
      configErrors.add(where, "JSON cannot be indexed; remove unique() or indexed()");
    }
    if (field.immutable && (field.type.kind === "json" || field.generated === "updated")) {
      const why = field.generated ? "every update changes it" : "JSON cannot be compared";
      configErrors.add(where, `${why}, so it cannot be immutable() or a tenant; remove that`);
    }
    if (field.default !== undefined && typeof field.default !== "function" && !field.schema.async) {
      const issue = v.safeParse(field.schema, field.default).issues?.[0];
      if (issue) configErrors.add(where, `its default fails its own schema (${issue.message}); change either`);
    }
  }
}

function checkKey({ name, key, publicId }: EntityDraft, configErrors: ConfigErrors): void {
  if (key.length === 0) configErrors.add(name, "it has no key; add id: serial(), or mark a field primary()");
  for (const field of key) {
    const where = `${name}.${field.name}`;
    if (field.nullable) configErrors.add(where, "a key cannot be null; remove v.nullable() or v.optional()");
    if (field.type.kind === "json") configErrors.add(where, "JSON cannot be a key; choose another field");
    if (field.generated === "serial" && key.length > 1) {
      configErrors.add(
        where,
        "serial() must be the whole key; remove primary() from the others and use the unique option",
      );
    }
    if (!isReadable(field) && !publicId) {
      configErrors.add(
        where,
        `callers address rows by their key; remove ${field.policy}(), or give the model a publicId`,
      );
    }
  }
  if (!publicId) return;
  const where = `${name}.${publicId.name}`;
  if (key.length > 1) configErrors.add(where, "a public id stands for a key of one field; add id: serial()");
  else if (key[0] === publicId) configErrors.add(where, "it is the key already; remove the publicId option");
  else if (!publicId.unique) configErrors.add(where, "a public id must be unique; add unique()");
  else if (publicId.uniqueOptions?.ignoreDeleted) {
    configErrors.add(where, "a deleted row keeps its public id; remove ignoreDeleted");
  }
  if (publicId.nullable) configErrors.add(where, "a public id cannot be null; remove v.nullable() or v.optional()");
  if (!isReadable(publicId)) {
    configErrors.add(where, `callers must be able to read a public id; remove ${publicId.policy}()`);
  }
}

/** The types that have one form as text on every database, which is how a counter names its group. */
function addIndexes(draft: EntityDraft, configErrors: ConfigErrors): void {
  const { name, definition: { options } } = draft;
  const all = [...draft.fields.values()];
  function indexable(names: readonly string[], where: string): Field[] | undefined {
    const named = fieldsNamed(draft, names, where, configErrors);
    const json = named?.find((field) => field.type.kind === "json");
    return json ? configErrors.add(where, `JSON cannot be indexed; leave out ${json.name}`) : named;
  }
  function addUnique(fields: readonly Field[] | undefined, given: UniqueOptions, where: string): void {
    if (!fields || !configErrors.checkOptions(where, given, UNIQUE_OPTIONS)) return;
    // An ordinary index still serves filters and sorts, and is unique unless deleted rows may repeat a value.
    addIndex(draft, fields, !given.ignoreDeleted);
    addExpressionIndex(draft, fields, { ...given, where }, configErrors);
  }

  for (const field of all) if (field.unique) addUnique([field], field.uniqueOptions ?? {}, `${name}.${field.name}`);
  for (const given of options.unique ?? []) {
    const { fields, ...rest } = "fields" in given ? given : { fields: given };
    addUnique(indexable(fields, `${name} unique`), rest, `${name} unique`);
  }
  for (const field of all) if (field.indexed) addIndex(draft, [field], false);
  for (const names of options.indexes ?? []) {
    if (addJsonIndexes(draft, names, configErrors)) continue;
    const fields = indexable(names, `${name} indexes`);
    if (fields) addIndex(draft, fields, false);
  }
}

/** Adds an index, unless the key or an earlier index does its work. */
export function addIndex(draft: EntityDraft, fields: readonly Field[], unique: boolean): void {
  const served = [{ fields: draft.key, unique: true }, ...draft.indexes].some((index) =>
    unique ? index.unique && sameItems(index.fields, fields) : sameItems(index.fields.slice(0, fields.length), fields)
  );
  if (!served) draft.indexes.push({ fields, unique });
}
