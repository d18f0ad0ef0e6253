import type { Plain } from "../../../core/model/field-type.ts";
import { type Filter, NEVER } from "../../../core/query/filter.ts";
import { writeKey } from "../../../core/query/key-text.ts";
import { agreeIn, type LogEntry, type LoggedModel, type LogPage, type RowImage } from "../log/change.ts";
import type { ImageReader } from "../rows/image-reader.ts";
import { isSameToCaller, showImages } from "../rows/show-images.ts";
import type { FeedView } from "./feed-view.ts";
import { affectedRows, imagesOf } from "./related-changes.ts";

/** What a feed tells its caller. `id` is as in a row's path: for a composite key, its values joined by commas. */
export type FeedEntry<Row = unknown, Id = unknown> =
  | { readonly type: "upsert"; readonly id: Id; readonly row: Row }
  | { readonly type: "remove"; readonly id: Id }
  | { readonly type: "reset" };

/** An entry, with the position after which to read on once it has been handled. */
export interface FeedItem {
  readonly entry: FeedEntry;
  readonly position: number;
  /** The time of its write. */
  readonly at?: number;
}

/** A stretch of a feed. */
export interface FeedPage {
  readonly items: readonly FeedItem[];
  readonly position: number;
  /** If there is more: the time of the last write that it covers. */
  readonly cutAt?: number;
}

/** Where a feed gets the log from. */
export interface LogSource {
  /** Entries that this process may have read a moment ago. */
  read(after: number, models: readonly LoggedModel[]): Promise<LogPage>;
  /** Entries up to those that were committed when this was called. */
  readLatest(after: number, models: readonly LoggedModel[]): Promise<LogPage>;
}

/** What a feed is read with. */
export interface FeedReading {
  readonly view: FeedView;
  readonly source: LogSource;
  readonly reader: ImageReader;
  readonly limit: number;
}

/** The most pages of the log that one answer reads. */
export const MAX_READS = 10;

/** How often an answer is worked out, where related rows keep changing meanwhile. */
const MAX_ATTEMPTS = 3;

/** Gives the caller's entries after a position, or `"reset"` if they must list again. */
export function readFeed(reading: FeedReading, after: number): Promise<FeedPage | "reset"> {
  return reading.view.related.length === 0 ? readOwnRows(reading, after) : readWithRelated(reading, after);
}

/** Reads on past hidden entries, so that their number does not show in `more`. */
async function readOwnRows(reading: FeedReading, after: number): Promise<FeedPage | "reset"> {
  const { view, source, limit } = reading;
  const items: FeedItem[] = [];
  for (let reads = 1, position = after;; reads++) {
    const page = await source.read(position, [view.model]);
    const found = page.entries.every(isWhole) && await itemsOf(reading, page.entries, limit + 1 - items.length);
    if (!found) return "reset";
    items.push(...found);
    position = page.position;
    if (!page.more || items.length > limit) return pageOf(items, position, limit);
    if (reads === MAX_READS || items.length > 0 && isLarge(items)) {
      return { items, position, cutAt: page.entries.at(-1)?.at };
    }
  }
}

/** Related rows are looked up as they are now, so all entries up to now must be known. */
async function readWithRelated(reading: FeedReading, after: number): Promise<FeedPage | "reset"> {
  const { view, source, reader, limit } = reading;
  const models = [view.model, ...view.related];
  const ownOf = (all: readonly LogEntry[]): LogEntry[] => all.filter(({ model }) => model === view.model);
  const entries: LogEntry[] = [];
  let page = await source.read(after, models);
  for (let reads = 1; page.more; reads++) {
    if (reads === MAX_READS) return "reset";
    entries.push(...page.entries);
    page = await source.read(page.position, models);
  }

  for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
    entries.push(...page.entries);
    if (!entries.every(isWhole)) return "reset";
    const { queries } = reader;
    const affected = await affectedRows(view, reader, entries);
    if (await isAmong(reading, affected, ownOf(entries)) || await isInTable(reading, affected)) return "reset";
    const items = await itemsOf(reading, ownOf(entries), limit + 1);
    if (!items) return "reset";
    const answer = pageOf(items, page.position, limit);
    if (reader.queries === queries) return answer;

    // Those queries may have seen commits that came after the entries.
    page = await source.readLatest(page.position, models);
    if (page.more || !page.entries.every(isWhole)) return "reset";
    if (await isAmong(reading, affected, ownOf(page.entries))) return "reset";
    if (await affectedRows(view, reader, page.entries, entries) === NEVER) return answer;
  }
  return "reset";
}

/** An entry has no image after `TRUNCATE`, and lacks the fields that were added after it was written. */
function isWhole({ model, before, after }: LogEntry): boolean {
  return (after ?? before)?.cells.size === model.fields.length && (before ?? after)?.cells.size === model.fields.length;
}

async function isAmong({ reader }: FeedReading, filter: Filter, entries: readonly LogEntry[]): Promise<boolean> {
  return filter !== NEVER && (await reader.passing(filter, imagesOf(entries))).length > 0;
}

async function isInTable({ view, reader }: FeedReading, where: Filter): Promise<boolean> {
  if (where === NEVER) return false;
  const { entity } = view.model;
  const [{ count }] = await reader.run([{
    kind: "select",
    entity,
    where,
    columns: [],
    includes: [],
    sort: [],
    limit: 1,
  }]);
  return count > 0;
}

/** How many characters of entries make an answer large enough. */
const LARGE_ANSWER = 4_000_000;

function isLarge(items: readonly FeedItem[]): boolean {
  return JSON.stringify(items).length > LARGE_ANSWER;
}

/** Cuts items to a limit. The two items of a changed id stay together. */
function pageOf(items: readonly FeedItem[], position: number, limit: number): FeedPage {
  if (items.length <= limit) return { items, position };
  const isSplit = items[limit - 1].entry.type === "remove" && items[limit - 1].at === undefined;
  const kept = items.slice(0, !isSplit ? limit : limit > 1 ? limit - 1 : 2);
  const last = kept[kept.length - 1];
  return { items: kept, position: last.position, cutAt: last.at };
}

/** The caller's items for a model's entries: all, or at least `wanted`. It is `false` if an id is no longer known. */
async function itemsOf(reading: FeedReading, all: readonly LogEntry[], wanted: number): Promise<FeedItem[] | false> {
  const { view, reader } = reading;
  const changed = all.filter(({ before, after }) => !before || !after || !agreeIn(before, after, view.fields));
  const passing = new Set(await reader.passing(view.filter, imagesOf(changed)));
  if (passing.size === 0) return [];
  const entries = changed.filter((entry) => imagesOf([entry]).some((image) => passing.has(image)));

  const items: FeedItem[] = [];
  // Most entries give an item, so one round is usually enough.
  for (let done = 0, size = wanted; done < entries.length && items.length < wanted; done += size, size *= 4) {
    const some = entries.slice(done, done + size);
    const images = imagesOf(some).filter((image) => passing.has(image));
    const rows = await showImages(view, reader, images);
    const keys = (await reader.project(view.address, images)).map((row) => Object.values(row));
    const ids = new Map(images.map((image, i) => [image, idOf(keys[i])]));
    const idIfShown = (image: RowImage | undefined): Plain | undefined =>
      image && rows.has(image) ? ids.get(image) : undefined;

    for (const { before, after, position, at } of some) {
      const [oldId, id] = [idIfShown(before), idIfShown(after)];
      if (oldId === null || id === null) return false;
      if (oldId !== undefined && oldId !== id) {
        // Whoever stops between the two items of a changed id gets both again.
        items.push({
          entry: { type: "remove", id: oldId },
          ...id === undefined ? { position, at } : { position: position - 1 },
        });
      }
      if (!after || id === undefined || (before && oldId === id && isSameToCaller(view, rows, before, after))) continue;
      items.push({ entry: { type: "upsert", id, row: rows.get(after) }, position, at });
    }
  }
  return items;
}

function idOf(key: readonly Plain[]): Plain {
  if (key.includes(null)) return null;
  return key.length === 1 ? key[0] : writeKey(key);
}
