// Finds documents by the stored values of some of their fields.
import type { Document } from "mongodb";
import type { Entity, Field } from "../custom/mod.ts";
import { inBatches, storedSize } from "./commands.ts";
import { membersOf } from "./names.ts";
import { storedIn } from "./sources.ts";
import { identityOf } from "./values.ts";

/** Lists of stored values, each under its identity. */
export type KeyLists = Map<string, readonly unknown[]>;

/** The values of some fields in each document, without the lists that have a null. */
export function keysIn(
  entity: Entity,
  fields: readonly Field[],
  documents: readonly (Document | undefined)[],
): KeyLists {
  const members = membersOf(entity, fields);
  const keys: KeyLists = new Map();
  for (const document of documents) {
    const key = members.map((name) => document ? storedIn(document, name) : null);
    const identity = identityOf(key);
    if (identity) keys.set(identity, key);
  }
  return keys;
}

/** Conditions that together match the documents whose fields have one of the keys, with the number of keys in each. */
export function* conditionsFor(
  entity: Entity,
  fields: readonly Field[],
  keys: KeyLists,
): Generator<[Document, number]> {
  const members = membersOf(entity, fields);
  const conditionOf = (key: readonly unknown[]): Document =>
    Object.fromEntries(members.map((name, i) => [name, { $eq: key[i] }]));
  for (const batch of inBatches([...keys.values()], storedSize)) {
    const condition = members.length > 1 ? { $or: batch.map(conditionOf) } : { [members[0]]: { $in: batch.flat() } };
    yield [condition, batch.length];
  }
}
