import type { AggregateOptions, AnyBulkWriteOperation, BulkWriteResult, ClientSession, Db, Document } from "mongodb";
import type { Entity } from "../custom/mod.ts";
import type { MongoCatalog } from "./catalog.ts";
import { driver } from "./driver.ts";
import { UnstorableError } from "./json.ts";
import { collectionOf } from "./names.ts";

/** A database that is ready for an API's steps. */
export interface MongoServer {
  readonly db: Db;
  readonly catalog: MongoCatalog;
  readonly topology: "standalone" | "replica-set" | "sharded";
  /** Milliseconds that a query may run, and that conflicts are retried for. */
  readonly timeout: number;
}

/** These override the settings of the client, and the collation of a collection, which would change the answers. */
const READ_OPTIONS = {
  promoteLongs: true,
  promoteValues: true,
  promoteBuffers: false,
  useBigInt64: false,
  bsonRegExp: true,
  raw: false,
  // The largest page, and the row that shows whether more follow, come in one reply.
  batchSize: 1002,
  readPreference: "primary",
  collation: { locale: "simple" },
} as const;

const MAX_DOCUMENT_BYTES = 16 * 1024 * 1024;
/** How much of a list goes into one command. */
const [BATCH_BYTES, BATCH_ITEMS] = [4 * 1024 * 1024, 1000];
const LOCK_MEMBER = "_restmill_lock";

/** A list in parts that each fit in a command. */
export function* inBatches<Item>(items: readonly Item[], bytesOf: (item: Item) => number = () => 0): Generator<Item[]> {
  let batch: Item[] = [];
  let bytes = 0;
  for (const item of items) {
    const size = bytesOf(item);
    if (batch.length === BATCH_ITEMS || (batch.length > 0 && bytes + size > BATCH_BYTES)) {
      yield batch;
      [batch, bytes] = [[], 0];
    }
    batch.push(item);
    bytes += size;
  }
  if (batch.length > 0) yield batch;
}

/** The size of a document as BSON. Throws if the server could not hold it. */
export function storedSize(document: Document): number {
  const bytes = driver.BSON.calculateObjectSize(document);
  if (bytes > MAX_DOCUMENT_BYTES) throw new UnstorableError("MongoDB holds at most 16 MB in a document");
  return bytes;
}

/** Sends the commands of one attempt at a list of steps, in its transaction if it has one. */
export class MongoCommands {
  readonly server: MongoServer;
  readonly session: ClientSession | undefined;
  /** Whether there is something to undo. */
  hasWritten = false;

  constructor(server: MongoServer, session?: ClientSession) {
    this.server = server;
    this.session = session;
  }

  /** The results of a pipeline over a model's collection. */
  read(entity: Entity, stages: Document[], options?: AggregateOptions): AsyncIterable<Document> {
    return this.server.db.collection(collectionOf(entity)).aggregate(stages, { ...this.#readOptions(), ...options });
  }

  /** The same as a list. */
  async all(entity: Entity, stages: Document[], options?: AggregateOptions): Promise<Document[]> {
    const documents: Document[] = [];
    for await (const document of this.read(entity, stages, options)) documents.push(document);
    return documents;
  }

  /** The number of a pipeline's results. */
  async count(entity: Entity, stages: Document[]): Promise<number> {
    const [result] = await this.all(entity, [...stages, { $count: "count" }]);
    return result?.count ?? 0;
  }

  /** The results of a pipeline over documents that are not stored. Each has its number in `_restmill_row`. */
  async *evaluate(documents: readonly Document[], stages: Document[]): AsyncGenerator<Document> {
    const numbered = documents.map((document, _restmill_row) => ({ ...document, _restmill_row }));
    for (const batch of inBatches(numbered, storedSize)) {
      yield* this.server.db.aggregate([{ $documents: { $literal: batch } }, ...stages], this.#readOptions());
    }
  }

  /** Writes to a model's collection, in order. */
  write(
    entity: Entity,
    operations: AnyBulkWriteOperation[],
    bypassDocumentValidation = false,
  ): Promise<BulkWriteResult> {
    this.hasWritten = true;
    const options = { session: this.session, bypassDocumentValidation, forceServerObjectId: true };
    return this.server.db.collection(collectionOf(entity)).bulkWrite(operations, options);
  }

  /**
   * Makes any other transaction that writes to some documents conflict with this one, and returns how many there are.
   * Only a change does that, so a member is added and removed again.
   */
  async lock(entity: Entity, filter: Document): Promise<number> {
    if (!this.session) return await this.count(entity, [{ $match: filter }]);
    const { collation } = READ_OPTIONS;
    const updates = [{ $set: { [LOCK_MEMBER]: true } }, { $unset: { [LOCK_MEMBER]: true } }];
    const operations = updates.map((update) => ({ updateMany: { filter, update, collation } }));
    const { matchedCount } = await this.write(entity, operations, this.server.catalog.isClosed(entity));
    return matchedCount / updates.length;
  }

  /** Locks documents by their `_id`. */
  async lockAll(entity: Entity, ids: readonly unknown[]): Promise<void> {
    if (!this.session) return;
    for (const batch of inBatches(ids)) await this.lock(entity, { _id: { $in: batch } });
  }

  #readOptions(): Document {
    return { ...READ_OPTIONS, session: this.session, maxTimeMS: this.server.timeout };
  }
}
