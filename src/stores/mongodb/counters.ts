import type { ClientSession, Document } from "mongodb";
import type { Entity, Field } from "../custom/mod.ts";
import type { MongoCommands } from "./commands.ts";
import { UnstorableError } from "./json.ts";
import { collectionOf, COUNTERS, memberOf } from "./names.ts";
import { storedIn } from "./sources.ts";
import { decode, encode, identityOf } from "./values.ts";

/** The keys that each insert has taken, so that it has the same ones when it is run again. */
const takenKeys = new WeakMap<object, { readonly first: number; readonly count: number }>();

/** Gives new documents the serial keys and the numbers of sequences that they lack. */
export async function numberDocuments(
  commands: MongoCommands,
  step: { readonly entity: Entity },
  documents: readonly Document[],
): Promise<void> {
  if (documents.length === 0) return;
  const { entity } = step;
  for (const field of entity.key.filter(({ generated }) => generated === "serial")) {
    await fill(entity, field, documents, async (count, given) => {
      const taken = takenKeys.get(step);
      if (taken?.count === count) return taken.first;
      // As in Postgres, this is outside the transaction, so that inserts do not conflict. A failed one leaves a gap.
      const first = await take(commands, { entity, field, group: {} }, count, given, undefined);
      takenKeys.set(step, { first, count });
      return first;
    });
  }
  for (const { field, per } of entity.sequences) {
    const groupOf = (document: Document): Document =>
      per ? { [memberOf(entity, per)]: storedIn(document, memberOf(entity, per)) } : {};
    for (const members of Map.groupBy(documents, (each) => identityOf(Object.values(groupOf(each)))).values()) {
      const counter = { entity, field, group: groupOf(members[0]) };
      await fill(entity, field, members, (count, given) => take(commands, counter, count, given, commands.session));
    }
  }
}

/** `takeNumbers` gets how many are needed and the greatest that was given, and returns the first. */
async function fill(
  entity: Entity,
  field: Field,
  documents: readonly Document[],
  takeNumbers: (count: number, given: number) => Promise<number>,
): Promise<void> {
  const name = memberOf(entity, field);
  const lacking = documents.filter((document) => storedIn(document, name) === null);
  const given = documents.reduce((most, each) => Math.max(most, Number(decode(field, storedIn(each, name)))), 0);
  const first = await takeNumbers(lacking.length, given);
  if (lacking.length > 0 && !Number.isSafeInteger(first + lacking.length - 1)) {
    throw new UnstorableError(`${entity.name} has used up its ids`);
  }
  for (const [i, document] of lacking.entries()) document[name] = encode(field, first + i);
}

/** Takes numbers above all that the counter has given and all that are stored, as other programs may add documents. */
async function take(
  commands: MongoCommands,
  { entity, field, group }: { entity: Entity; field: Field; group: Document },
  count: number,
  given: number,
  session: ClientSession | undefined,
): Promise<number> {
  const name = memberOf(entity, field);
  const [greatest] = await commands.all(entity, [
    { $match: { ...group, [name]: { $gt: 0 } } },
    { $sort: { [name]: -1 } },
    { $limit: 1 },
    { $project: { _id: 0, value: `$${name}` } },
  ]);
  const floor = Math.max(given, Math.floor(Number(decode(field, greatest?.value))));
  commands.hasWritten ||= session !== undefined;
  const counter = await commands.server.db.collection<{ _id: Document; last: number }>(COUNTERS).findOneAndUpdate(
    { _id: { collection: collectionOf(entity), member: name, group: Object.values(group) } },
    [{ $set: { last: { $add: [{ $max: [{ $toDouble: "$last" }, floor] }, count] } } }],
    // The write that uses the numbers comes later in the oplog, and waits for both.
    { upsert: true, returnDocument: "after", session, ...!session && { writeConcern: { w: 1 } } },
  );
  const last = Number(counter?.last);
  return Number.isSafeInteger(last) ? last - count + 1 : Infinity;
}
