// Unique values, with the options ignoreCase and ignoreDeleted. No collation folds only ASCII letters, so one that
// folds more finds the documents that may be equal, and they are compared here.
import type { Document } from "mongodb";
import type { Entity, Extended, Field } from "../custom/mod.ts";
import { CASELESS } from "./catalog.ts";
import type { MongoCommands } from "./commands.ts";
import { conditionsFor, keysIn } from "./keys.ts";
import { COUNTERS, memberOf } from "./names.ts";
import { storedIn } from "./sources.ts";
import { identityOf } from "./values.ts";

/** Fields that are unique together, and how they are compared. */
export type UniqueKey = { readonly fields: readonly Field[] } & Partial<Extended.ExpressionIndex>;

/** The values of an index share this many locks. */
const LOCKS = 1024;

/** Text that is the same for documents that clash, or `undefined` for one that clashes with none. */
export function uniqueKeyOf(
  entity: Entity,
  { fields, folded, deletedAt }: UniqueKey,
  document: Document,
): string | undefined {
  if (deletedAt && storedIn(document, memberOf(entity, deletedAt)) !== null) return undefined;
  return identityOf(fields.map((field) => {
    const value = storedIn(document, memberOf(entity, field));
    if (typeof value !== "string" || !folded?.includes(field)) return value;
    return value.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
  }));
}

/** The stored documents that clash with any of these, by their unique key. `projection` must keep the key's fields. */
export async function clashingWith(
  commands: MongoCommands,
  { entity, key, projection }: { entity: Entity; key: UniqueKey; projection: Document },
  documents: readonly Document[],
): Promise<Map<string | undefined, Document[]>> {
  const wanted = new Set(documents.map((document) => uniqueKeyOf(entity, key, document)));
  wanted.delete(undefined);
  const options = key.folded?.length ? { collation: CASELESS } : {};
  const found = new Map<string | undefined, Document>();
  for (const [$match] of conditionsFor(entity, key.fields, keysIn(entity, key.fields, documents))) {
    for await (const document of commands.read(entity, [{ $match }, projection], options)) {
      if (wanted.has(uniqueKeyOf(entity, key, document))) found.set(identityOf([document._id]), document);
    }
  }
  return Map.groupBy(found.values(), (document) => uniqueKeyOf(entity, key, document));
}

/** Makes any other transaction that takes one of these keys conflict with this one. */
export async function lockKeys(commands: MongoCommands, index: string, keys: readonly string[]): Promise<void> {
  const { session, server: { db } } = commands;
  if (!session) return;
  const locks = new Set(
    keys.map((key) => [...key].reduce((hash, each) => (hash * 31 + each.charCodeAt(0)) % LOCKS, 0)),
  );
  commands.hasWritten = true;
  await db.collection<{ _id: Document; last: number }>(COUNTERS).bulkWrite(
    Array.from(
      locks,
      (lock) => ({ updateOne: { filter: { _id: { index, lock } }, update: { $inc: { last: 1 } }, upsert: true } }),
    ),
    { session },
  );
}
