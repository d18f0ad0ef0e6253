// The collections and indexes: what the server has, and what `migrate: "auto"` adds.
import type { Collection, Db, Document, IndexDescription } from "mongodb";
import type { Entity, Extended } from "../custom/mod.ts";
import { CODES } from "./errors.ts";
import { collectionOf, memberOf, membersOf } from "./names.ts";

/** An index that the server has. */
interface StoredIndex {
  readonly name: string;
  readonly members: readonly string[];
  /** 1 or -1 for each member. Other kinds of index have text here. */
  readonly directions: readonly unknown[];
  readonly unique: boolean;
  /** Whether it has every document, in the order that queries use. */
  readonly isComplete: boolean;
}

/** Every type of value that a field of a unique index can have, but null. */
const NOT_NULL = { $type: ["number", "string", "binData", "objectId", "bool", "date"] };

/** A collation under which all texts are equal that differ only in the case of ASCII letters, and some others too. */
export const CASELESS = { locale: "en", strength: 2 } as const;

/** What is known of an API's collections. It is read once, before the first step. */
export class MongoCatalog {
  readonly #entities: readonly Entity[];
  readonly #indexes = new Map<string, readonly StoredIndex[]>();
  /** The collections whose validators may refuse a member that they do not list. */
  readonly #closed = new Set<string>();

  constructor(entities: readonly Entity[]) {
    this.#entities = entities;
  }

  /** Reads the indexes, and with `migrate` creates the collections and indexes that are missing. It drops nothing. */
  async load(db: Db, migrate: boolean): Promise<void> {
    const names = this.#entities.map(collectionOf);
    const found = await db.listCollections({ name: { $in: names } }, { nameOnly: false }).toArray();
    for (const { name, type, options } of found) {
      if (/"(?:additional|max)Properties"/.test(JSON.stringify(options?.validator ?? {}))) this.#closed.add(name);
      this.#indexes.set(name, type === "collection" ? await indexesIn(db, name) : []);
    }
    if (!migrate) return;
    for (const entity of this.#entities) {
      const isView = found.some(({ name, type }) => name === collectionOf(entity) && type !== "collection");
      if (!isView && !entity.external) await this.#create(db, entity);
    }
  }

  async #create(db: Db, entity: Entity): Promise<void> {
    const name = collectionOf(entity);
    const missing = missingIndexes(entity, this.#indexes.get(name) ?? []);
    if (missing.length === 0 && this.#indexes.has(name)) return;
    try {
      await (missing.length > 0 ? createIndexes(db.collection(name), missing) : db.createCollection(name));
    } catch (error) {
      const { code, keyPattern = {} } = Object(error);
      if (code === CODES.duplicateKey) {
        const members = Object.keys(keyPattern).join(", ");
        throw new Error(
          `${entity.name}: documents of ${name} have the same ${members}, or lack it, so it cannot be made unique; change them first`,
        );
      }
      if (code !== CODES.namespaceExists) throw error;
    }
    this.#indexes.set(name, await indexesIn(db, name));
  }

  /** The indexes that can serve any query of a model. */
  indexesOf(entity: Entity): StoredIndex[] {
    return (this.#indexes.get(collectionOf(entity)) ?? []).filter(({ isComplete }) => isComplete);
  }

  /** The columns of an index. For one that was made after the start, they are read from its default name. */
  columnsOf(entity: Entity, index: string): string[] {
    const members = this.#indexes.get(collectionOf(entity))?.find(({ name }) => name === index)?.members ??
      (index === "_id_" ? ["_id"] : index.split(/_-?1(?:_|$)/));
    const fields = [...entity.fields.values()];
    return members.flatMap((name) => fields.find((field) => memberOf(entity, field) === name)?.column ?? []);
  }

  /** The foreign keys that refer to a model's collection. */
  foreignKeysTo(entity: Entity): Extended.ForeignKey[] {
    return this.#entities.flatMap(({ foreignKeys }) =>
      foreignKeys.filter(({ link }) => collectionOf(link.target) === collectionOf(entity))
    );
  }

  /** Whether a model's collection may refuse a member that its validator does not list. */
  isClosed(entity: Entity): boolean {
    return this.#closed.has(collectionOf(entity));
  }
}

/** Two options of a model can come to the same index, which the server refuses to have under two names. */
async function createIndexes(collection: Collection, indexes: IndexDescription[]): Promise<void> {
  try {
    await collection.createIndexes(indexes);
  } catch (error) {
    if (!/already exists with a different name/.test(Object(error).message)) throw error;
    if (indexes.length > 1) { for (const index of indexes) await createIndexes(collection, [index]); }
  }
}

async function indexesIn(db: Db, collection: string): Promise<StoredIndex[]> {
  const indexes: Document[] = await db.collection(collection).listIndexes().toArray();
  return indexes.map(({ name, key, unique, sparse, hidden, collation, partialFilterExpression }) => ({
    name,
    members: Object.keys(key),
    directions: Object.values(key),
    unique: Boolean(unique) || name === "_id_",
    isComplete: !sparse && !hidden && !partialFilterExpression && (collation?.locale ?? "simple") === "simple" &&
      Object.values(key).every((direction) => typeof direction === "number"),
  }));
}

function missingIndexes(entity: Entity, existing: readonly StoredIndex[]): IndexDescription[] {
  const missing: IndexDescription[] = [];
  const keyOf = (members: readonly string[]): Map<string, 1> => new Map(members.map((name) => [name, 1]));
  for (const { name, fields, folded, deletedAt } of entity.expressionIndexes) {
    const members = membersOf(entity, fields);
    const partialFilterExpression = Object.fromEntries([
      ...members.map((member) => [member, NOT_NULL]),
      ...deletedAt ? [[memberOf(entity, deletedAt), null]] : [],
    ]);
    const wanted: IndexDescription[] = [{ key: keyOf(members), name, unique: true, partialFilterExpression }];
    if (folded.length > 0) wanted.push({ key: keyOf(members), name: `${name}_caseless`, collation: CASELESS });
    missing.push(...wanted.filter(({ name }) => !existing.some((index) => index.name === name)));
  }
  const plain = entity.expressionIndexes.map(({ fields }) => ({ fields, unique: false }));
  for (const { fields, unique } of [{ fields: entity.key, unique: true }, ...entity.indexes, ...plain]) {
    const members = membersOf(entity, fields);
    if (members.length === 0 || members[0] === "_id") continue;
    const similar = existing.filter((index) => members.every((name, i) => index.members[i] === name));
    const nullable = membersOf(entity, fields.filter((field) => field.nullable));

    const addsUnique = unique && !similar.some((index) => index.unique && index.members.length === members.length);
    if (addsUnique) {
      // Nulls clash in a unique index, so the documents that have one are left out of it.
      const partialFilterExpression = Object.fromEntries(nullable.map((name) => [name, NOT_NULL]));
      const name = `${members.join("_")}_unique`;
      missing.push({ key: keyOf(members), name, unique, ...nullable.length > 0 && { partialFilterExpression } });
    }
    if (similar.some(({ isComplete }) => isComplete) || (addsUnique && nullable.length === 0)) continue;
    // Every sort ends with the key.
    const key = keyOf([...members, ...membersOf(entity, entity.key)]);
    const isListed = missing.some((index) => !index.name && String([...index.key as typeof key]) === String([...key]));
    if (!isListed) missing.push({ key });
  }
  return missing;
}
