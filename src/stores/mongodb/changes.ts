// Applies what one step does to documents, and enforces the constraints that MongoDB does not have.
import type { AnyBulkWriteOperation, Document } from "mongodb";
import { type Entity, type Extended, type Field, StepFailure } from "../custom/mod.ts";
import { inBatches, type MongoCommands, storedSize } from "./commands.ts";
import { explainWriteError, LostRaceError, needsReplicaSet } from "./errors.ts";
import { conditionsFor, type KeyLists, keysIn } from "./keys.ts";
import { collectionOf, memberOf, membersOf } from "./names.ts";
import { snapshotOf, unchangedSince } from "./snapshots.ts";
import { storedIn } from "./sources.ts";
import { clashingWith, lockKeys, uniqueKeyOf } from "./unique-keys.ts";
import { identityOf } from "./values.ts";

/** A document that is added, changed or removed. Each side has only the members that were read or written. */
interface DocumentChange {
  readonly entity: Entity;
  readonly before: Document | undefined;
  readonly after: Document | undefined;
}

/** The stage that keeps some fields of a document, and those that its constraints need. */
export function projectionFor({ server }: MongoCommands, entity: Entity, fields: Iterable<Field>): Document {
  // With no transaction, a write is made only if all that a filter could have tested is unchanged.
  const own = server.topology === "standalone" ? entity.fields.values() : fields;
  const names = [
    "_id",
    ...membersOf(entity, [...own, ...entity.foreignKeys.flatMap(({ link }) => link.from)]),
    ...membersOf(entity, entity.expressionIndexes.flatMap(({ fields, deletedAt }) => fields.concat(deletedAt ?? []))),
    ...server.catalog.foreignKeysTo(entity).flatMap(({ link }) => membersOf(link.target, link.to)),
  ];
  return { $project: Object.fromEntries(names.map((name) => [name, 1])) };
}

/** All that one step writes. Nothing is sent until all is known, so a standalone server can refuse it whole. */
export class ChangeSet {
  readonly #commands: MongoCommands;
  readonly #step: Extended.Step;
  /** By collection, and then by `_id` or, for a new document, by the document itself. */
  readonly #changes = new Map<string, Map<unknown, DocumentChange>>();

  constructor(commands: MongoCommands, step: Extended.Step) {
    this.#commands = commands;
    this.#step = step;
  }

  add(entity: Entity, after: Document): void {
    this.#changesTo(entity).set(after, { entity, before: undefined, after });
  }

  change(entity: Entity, before: Document, after: Document | undefined): void {
    this.#changesTo(entity).set(idOf(before), { entity, before, after });
  }

  /** Removes documents, and follows the `onDelete` of each foreign key that refers to them. */
  async remove(first: Entity, documents: readonly Document[]): Promise<void> {
    // A queue, because a deep cascade would overflow the stack if this were recursive.
    const pending: [Entity, readonly Document[]][] = [[first, documents]];
    for (const document of documents) this.change(first, document, undefined);
    for (const [entity, removed] of pending) {
      for (const { link, onDelete } of this.#commands.server.catalog.foreignKeysTo(entity)) {
        if (onDelete === "restrict") continue;
        const { source, from } = link;
        const cascaded: Document[] = [];
        for await (const child of this.#referring(link, keysIn(link.target, link.to, removed))) {
          const planned = this.#changesTo(source).get(idOf(child));
          if (planned && !planned.after) continue;
          const nulls = Object.fromEntries(membersOf(source, from).map((name) => [name, null]));
          const before = planned?.before ?? child;
          this.change(source, before, onDelete === "cascade" ? undefined : { ...planned?.after ?? before, ...nulls });
          if (onDelete === "cascade") cascaded.push(child);
        }
        if (cascaded.length > 0) pending.push([source, cascaded]);
      }
    }
  }

  /** Writes the changes, or throws the failure of a constraint. */
  async apply(): Promise<void> {
    const groups = Array.from(this.#changes.values(), (byId) => [...byId.values()]).filter(({ length }) => length > 0);
    const all = groups.flat();
    for (const change of all) this.#checkNulls(change);
    const isAtomic = this.#commands.session !== undefined;
    if (!isAtomic && (all.length > 1 || all.some(changesId))) throw needsReplicaSet("A write to several documents");

    // In SQL a duplicate is reported before a missing parent, but only a transaction can write first.
    if (isAtomic) { for (const changes of groups) await this.#write(changes); }
    for (const changes of groups) await this.#checkCaselessKeys(changes);
    for (const changes of groups) await this.#checkForeignKeys(changes);
    if (!isAtomic) { for (const changes of groups) await this.#write(changes); }
  }

  #changesTo(entity: Entity): Map<unknown, DocumentChange> {
    const name = collectionOf(entity);
    const changes = this.#changes.get(name) ?? new Map<unknown, DocumentChange>();
    this.#changes.set(name, changes);
    return changes;
  }

  async *#referring({ source, from }: Extended.Link, keys: KeyLists): AsyncGenerator<Document> {
    for (const [$match] of conditionsFor(source, from, keys)) {
      yield* this.#commands.read(source, [{ $match }, projectionFor(this.#commands, source, [])]);
    }
  }

  /** A member that an existing document already lacks does not stop a write to its others. */
  #checkNulls({ entity, before, after }: DocumentChange): void {
    if (!after) return;
    for (const field of entity.fields.values()) {
      const name = memberOf(entity, field);
      if (field.nullable || storedIn(after, name) !== null || (before && storedIn(before, name) === null)) continue;
      throw new StepFailure(this.#step, { type: "not-null", columns: [field.column] });
    }
  }

  /** The server itself refuses values that are exactly the same. */
  async #checkCaselessKeys(changes: readonly DocumentChange[]): Promise<void> {
    const commands = this.#commands;
    const { entity } = changes[0];
    for (const key of entity.expressionIndexes.filter(({ folded }) => folded.length > 0)) {
      const keyOf = (document: Document | undefined): string | undefined =>
        document && uniqueKeyOf(entity, key, document);
      const taking = changes.flatMap(({ before, after }) =>
        after && keyOf(after) && keyOf(after) !== keyOf(before) ? after : []
      );
      if (taking.length === 0) continue;
      await lockKeys(commands, key.name, taking.flatMap((document) => keyOf(document) ?? []));
      const found = await clashingWith(
        commands,
        { entity, key, projection: projectionFor(commands, entity, []) },
        taking,
      );
      // In a transaction, the documents have been written, and so are among those found.
      if ([...found.values()].some(({ length }) => length > (commands.session ? 1 : 0))) {
        throw new StepFailure(this.#step, { type: "unique", columns: key.fields.map(({ column }) => column) });
      }
    }
  }

  async #checkForeignKeys(changes: readonly DocumentChange[]): Promise<void> {
    const { entity } = changes[0];
    const fail = (): never => {
      throw new StepFailure(this.#step, { type: "foreign-key", columns: [] });
    };
    for (const { link } of entity.foreignKeys) {
      const moved = changes.filter((change) => differs(change, entity, link.from));
      const wanted = keysIn(entity, link.from, moved.map(({ after }) => after));
      for (const identity of this.#keysOfTarget(link, "after").keys()) wanted.delete(identity);
      if ([...this.#keysOfTarget(link, "before").keys()].some((identity) => wanted.has(identity))) fail();
      for (const [condition, count] of conditionsFor(link.target, link.to, wanted)) {
        // The lock makes a concurrent delete of the parent conflict. A read alone would let both commit.
        if (await this.#commands.lock(link.target, condition) < count) fail();
      }
    }
    for (const { link } of this.#commands.server.catalog.foreignKeysTo(entity)) {
      const lost = this.#keysOfTarget(link, "before");
      for (const identity of this.#keysOfTarget(link, "after").keys()) lost.delete(identity);
      for await (const child of this.#referring(link, lost)) {
        const planned = this.#changesTo(link.source).get(idOf(child));
        if (!planned || !differs(planned, link.source, link.from)) fail();
      }
    }
  }

  /** The keys that a link refers to, in the documents that this step writes. */
  #keysOfTarget({ target, to }: Extended.Link, side: "before" | "after"): KeyLists {
    return keysIn(target, to, Array.from(this.#changesTo(target).values(), (change) => change[side]));
  }

  async #write(changes: readonly DocumentChange[]): Promise<void> {
    const commands = this.#commands;
    const { entity } = changes[0];
    const operations: AnyBulkWriteOperation[] = [];
    const untouched: unknown[] = [];
    const removed = changes.flatMap(({ before, after }) => before && !after ? [before] : []);
    if (commands.session) {
      for (const batch of inBatches(removed)) {
        operations.push({ deleteMany: { filter: { _id: { $in: batch.map(({ _id }) => _id) } } } });
      }
    } else operations.push(...removed.map((before) => ({ deleteOne: { filter: this.#filterFor(entity, before) } })));

    for (const change of changes) {
      const { before, after } = change;
      if (!after) continue;
      storedSize(after);
      if (!before) operations.push({ insertOne: { document: after } });
      else if (changesId(change)) operations.push(...await this.#move(entity, before, after));
      else {
        const update = updateFor(before, after);
        if (update) operations.push({ updateOne: { filter: this.#filterFor(entity, before), update } });
        else untouched.push(before._id);
      }
    }
    await commands.lockAll(entity, untouched);
    if (operations.length === 0) return;
    const { insertedCount, matchedCount, deletedCount } = await commands.write(entity, operations).catch((error) => {
      throw explainWriteError(this.#step, error, (index) => commands.server.catalog.columnsOf(entity, index));
    });
    if (insertedCount + matchedCount + deletedCount === 0) throw new LostRaceError();
  }

  #filterFor(entity: Entity, before: Document): Document {
    const filter = { _id: { $eq: before._id } };
    if (this.#commands.session) return filter;
    const members = membersOf(entity, entity.fields.values());
    return { ...filter, ...unchangedSince(members, snapshotOf(members.map((name) => storedIn(before, name)))) };
  }

  /** An `_id` cannot be changed, so the whole document is added under the new one. */
  async #move(entity: Entity, before: Document, after: Document): Promise<AnyBulkWriteOperation[]> {
    const filter = this.#filterFor(entity, before);
    const [whole] = await this.#commands.all(entity, [{ $match: filter }], { promoteValues: false });
    const { $set, $unset = {} } = updateFor(before, after) ?? {};
    const document = { ...whole, ...$set };
    for (const name of Object.keys($unset)) delete document[name];
    return [{ deleteOne: { filter } }, { insertOne: { document } }];
  }
}

function idOf(document: Document): string {
  return identityOf([document._id]) ?? "";
}

function changesId({ before, after }: DocumentChange): boolean {
  return before !== undefined && after !== undefined && idOf(before) !== idOf(after);
}

function differs({ before, after }: DocumentChange, entity: Entity, fields: readonly Field[]): boolean {
  const [[first], [second]] = [before, after].map((document) => [...keysIn(entity, fields, [document]).keys()]);
  return first !== second;
}

/** The update for the members that differ, so that all others stay as they are. */
function updateFor(before: Document, after: Document): Document | undefined {
  const update: Document = {};
  for (const [name, value] of Object.entries(after)) {
    if (Object.is(value, storedIn(before, name))) continue;
    if (value === null) (update.$unset ??= {})[name] = true;
    else (update.$set ??= {})[name] = value;
  }
  return update.$set || update.$unset ? update : undefined;
}
