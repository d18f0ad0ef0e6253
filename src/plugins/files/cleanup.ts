// Removes the bytes that no row points to. Only an upload gives a key to a row, and only in the commit that makes the
// key "stored". So a stored key that no row has is unused for good, and so is one that is "abandoned".
import { UnitOfWork } from "../../core/operations/unit-of-work/unit-of-work.ts";
import { and, own } from "../../core/query/filter.ts";
import type { FileField } from "./field.ts";
import { type FileScope, hasFile, selectFiles } from "./scope.ts";
import { type FileRecord, FILES } from "./tables.ts";

/** How many files one query looks at. */
const PAGE_SIZE = 200;

/** Removes the bytes of an upload that failed, unless its commit went through after all. */
export async function discardUpload(scope: FileScope, key: string): Promise<void> {
  if (!await abandon(scope, key)) return;
  await scope.storage.delete(key);
  await scope.tables[FILES].delete(key);
}

/** Keeps an upload from ever being committed. It gives false if it has been. */
async function abandon({ tables }: FileScope, key: string): Promise<boolean> {
  const { count } = await tables[FILES].updateMany({ key, state: "uploading" }, { state: "abandoned" });
  return count > 0 || (await tables[FILES].findOne(key))?.state !== "stored";
}

/** Removes those of some stored files that no row has. */
export async function removeIfUnused(scope: FileScope, keys: string[]): Promise<void> {
  await removeUnused(scope, await scope.tables[FILES].findAll({ where: { key: { in: keys }, state: "stored" } }), 0);
}

/** Walks the table of files in the order of its keys, and removes what is unused. */
export class Sweeper {
  readonly #uploadMilliseconds: number;
  #position: string | undefined;

  /** An upload that has not ended after `uploadTimeout` seconds counts as dead. */
  constructor(uploadTimeout: number) {
    this.#uploadMilliseconds = uploadTimeout * 1000;
  }

  /** Looks at every file, and gives the number that it removed. */
  async sweepAll(scope: FileScope): Promise<number> {
    let removed = 0;
    for (let after = ""; true;) {
      const page = await pageOf(scope, { gt: after }, PAGE_SIZE);
      removed += await this.#remove(scope, page);
      if (page.length < PAGE_SIZE) return removed;
      after = page[PAGE_SIZE - 1].key;
    }
  }

  /** Looks at the next page. A process starts at a random key, so that short-lived ones also reach all files. */
  async sweepSome(scope: FileScope): Promise<void> {
    const after = this.#position ?? crypto.randomUUID();
    const page = await pageOf(scope, { gt: after }, PAGE_SIZE);
    if (page.length < PAGE_SIZE) page.push(...await pageOf(scope, { lte: after }, PAGE_SIZE - page.length));
    this.#position = page.at(-1)?.key;
    await this.#remove(scope, page);
  }

  async #remove(scope: FileScope, page: readonly FileRecord[]): Promise<number> {
    const hidden = page.length > 0 ? await scope.partlyHidden() : [];
    const certain = page.filter(({ state, owner }) =>
      state !== "stored" || !hidden.some((file) => file.owner === owner)
    );
    return await removeUnused(scope, certain, Date.now() - this.#uploadMilliseconds);
  }
}

function pageOf({ tables }: FileScope, key: { gt: string } | { lte: string }, limit: number): Promise<FileRecord[]> {
  const query = { where: { key }, sort: ["key"], limit };
  return tables[FILES].findMany(query);
}

/** An upload that started at or before the time `deadUntil` is given up. */
async function removeUnused(scope: FileScope, records: readonly FileRecord[], deadUntil: number): Promise<number> {
  const { fields, storage, tables } = scope;
  const holders = await holdersOf(scope, records.filter(({ state }) => state === "stored").map(({ key }) => key));
  const isKnown = ({ owner }: FileRecord): boolean => fields.some((file) => file.owner === owner);

  // A migration may have renamed a table or column.
  const moved = records.filter((record) => !isKnown(record)).map(({ key }) => key);
  for (const [file, keys] of Map.groupBy(moved, (key) => holders.get(key))) {
    if (file) await tables[FILES].updateMany({ key: { in: keys } }, { owner: file.owner });
  }

  const removed: string[] = [];
  try {
    // A file of a field that this API lacks may be in use by another API on the same database.
    for (const { key, state, createdAt } of records.filter(isKnown)) {
      if (holders.has(key)) continue;
      if (state === "uploading" && (createdAt.getTime() > deadUntil || !await abandon(scope, key))) continue;
      if (state !== "stored") await storage.abort?.(key);
      await storage.delete(key);
      removed.push(key);
    }
  } finally {
    if (removed.length > 0) await tables[FILES].deleteMany({ key: { in: removed } });
  }
  return removed.length;
}

/** A field that has each of some keys. Soft-deleted rows count too. */
async function holdersOf({ fields, trusted }: FileScope, keys: readonly string[]): Promise<Map<unknown, FileField>> {
  if (keys.length === 0) return new Map();
  const work = new UnitOfWork(trusted);
  return await work.perform(() => {
    const found = fields.map((file) => {
      const where = and({ type: "in", operand: own(file.keyField), values: keys }, hasFile(file));
      return work.add(selectFiles(file, where), { rows: "any" });
    });
    return () => new Map(fields.flatMap((file, i) => found[i]().rows.map(({ key }) => [key, file])));
  });
}
