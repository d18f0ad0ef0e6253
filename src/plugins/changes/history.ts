import type { Plain } from "../../core/model/field-type.ts";
import { denial, serverFilter } from "../../core/operations/access/rules.ts";
import type { Reply } from "../../core/operations/config/context.ts";
import type { OperationRun } from "../../core/operations/unit-of-work/operation-run.ts";
import { notFound } from "../../core/operations/unit-of-work/row-set.ts";
import { ALWAYS, equals, type Filter, own } from "../../core/query/filter.ts";
import { type Endpoint, onRow } from "../../core/routes/endpoint.ts";
import { InvalidQueryError } from "../../core/support/errors.ts";
import { bindingOf } from "./cursors.ts";
import { describeHistory } from "./describe.ts";
import { type FeedParts, limitOf } from "./feed/endpoint.ts";
import { MAX_READS } from "./feed/read-feed.ts";
import { imagesOf } from "./feed/related-changes.ts";
import { type LogEntry, type LoggedModel, type LogStorage, type RowImage, valuesIn } from "./log/change.ts";
import { PAGE_SIZE } from "./log/change-log.ts";
import { type CallerView, refuseRowSecurity, requireTestable, viewOf } from "./rows/caller-view.ts";
import { ownFieldsOf } from "./rows/filter-parts.ts";
import { ImageReader } from "./rows/image-reader.ts";
import { isSameToCaller, showImages } from "./rows/show-images.ts";

/**
 * One write in a row's history. A version that the caller may not read is null. A version lacks the fields that were
 * added to the model after it was written.
 */
export interface HistoryEntry<Row = unknown> {
  /** The time of the write, as ISO text. */
  readonly at: string;
  /** The id of the user, or null for the application's own code and for other programs. */
  readonly by: string | number | null;
  readonly action: "create" | "update" | "delete";
  readonly before: Row | null;
  readonly after: Row | null;
}

/** One caller's reading of one row's history. */
interface HistoryReading {
  readonly run: OperationRun;
  readonly model: LoggedModel;
  readonly view: CallerView;
  readonly reader: ImageReader;
  readonly storage: LogStorage;
}

/** `GET /<model>/:id/_history`. */
export function historyEndpoint(parts: FeedParts): Endpoint {
  const { models } = parts.log;
  return {
    name: "history",
    operation: "read",
    action: "read",
    method: "GET",
    suffix: "/:id/_history",
    keys: ["limit", "cursor"],
    styled: "nothing",
    appliesTo: ({ entity }, within) => within === undefined && models.get(entity)?.history !== undefined,
    describe: describeHistory,
    allows: async (caller, entity) => Boolean(await givenRule(caller, models.get(entity)?.history)),
    async answer(call) {
      const reply = await answer(parts, onRow(call));
      return () => reply;
    },
  };
}

async function answer({ log, cipherOf }: FeedParts, run: OperationRun): Promise<Reply> {
  const { caller, entity } = run;
  const model = log.models.get(entity);
  if (!model) throw new TypeError(`${entity.name} is not logged`);
  run.narrowed = [...run.narrowed, await historyRule(run, model)];
  const view = await viewOf(run, model);
  requireTestable({ entity, filter: view.filter, fields: ownFieldsOf(view.filter) }, model, caller);
  const reading = { run, model, view, reader: new ImageReader(caller), storage: log.storage(caller.env) };
  await refuseRowSecurity(reading.storage, model);
  const limit = limitOf(run);

  const cipher = await cipherOf(caller);
  const binding = await bindingOf(JSON.stringify([entity.table, run.rowSet.key]));
  const start = run.query.cursor ? await cipher.read("cursor", run.query.cursor) : { position: 0, binding };
  if (start.binding !== binding) throw new InvalidQueryError("cursor is not one of this row's history");
  const key = await storedKey(reading);
  if (!key || !await mayReadLatest(reading, key)) throw notFound(run.rowSet);

  const found: [position: number, entry: HistoryEntry][] = [];
  let next: number | undefined = start.position;
  for (let reads = 0; next !== undefined && found.length <= limit && reads < MAX_READS; reads++) {
    const page = await reading.storage.history(model, key, next, reads === 0 ? limit + 1 : PAGE_SIZE);
    found.push(...await entriesOf(reading, page.entries));
    next = page.more ? page.position : undefined;
  }
  if (found.length > limit) next = found[limit - 1][0];
  const nextCursor = next === undefined ? null : await cipher.write({ position: next, time: 0, binding });
  return { status: 200, data: found.slice(0, limit).map(([, entry]) => entry), meta: { nextCursor } };
}

function givenRule({ context }: OperationRun["caller"], history: LoggedModel["history"]): unknown {
  return typeof history === "function" ? history(context) : history;
}

async function historyRule({ caller, entity }: OperationRun, { history }: LoggedModel): Promise<Filter> {
  const given = await givenRule(caller, history);
  if (!given) throw denial(caller, `read the history of ${entity.name}`);
  if (given === true) return ALWAYS;
  return serverFilter(caller, entity, given, { what: `The history rule of ${entity.name}`, isRule: true });
}

/** The key in the path as the table has it, where a part of it is the public id of another row. */
async function storedKey({ run, reader }: HistoryReading): Promise<Plain[] | undefined> {
  const key = [...run.rowSet.key ?? []];
  for (const [i, { path: [link], field }] of run.visibleFields.address.entries()) {
    if (!link) continue;
    const [where, columns] = [equals(own(field), key[i]), [{ name: "key", operand: own(link.to[0]) }]];
    const [{ rows }] = await reader.run([{
      kind: "select",
      entity: link.target,
      where,
      columns,
      includes: [],
      sort: [],
    }]);
    if (rows.length === 0) return undefined;
    key[i] = rows[0].key;
  }
  return key;
}

/** Whether the caller may read the row as it is, or as it was when it was deleted. */
async function mayReadLatest(reading: HistoryReading, key: readonly Plain[]): Promise<boolean> {
  const { run, model, view, reader, storage } = reading;
  const { entity } = run;
  const columns = model.fields.map((field) => ({ name: field.column, operand: own(field) }));
  const [{ rows }] = await reader.run([{
    kind: "select",
    entity,
    where: view.filter,
    columns,
    includes: [],
    sort: [],
  }]);
  // A hook may refuse a row that the rule allows.
  const isShown = async (images: readonly RowImage[]): Promise<boolean> =>
    images.length > 0 && (!view.shape || (await showImages(view, reader, images)).size > 0);
  if (rows.length > 0) return await isShown([{ cells: new Map(Object.entries(rows[0])) }]);

  const latest = await storage.latest(model, key);
  const image = latest && (latest.after ?? latest.before);
  if (!image || (latest.after && !isSoftDeleted(run, image))) return false;
  const { deletedAt } = run.config;
  return await isShown(
    await readable(reading, [deletedAt ? { cells: new Map(image.cells).set(deletedAt.column, null) } : image]),
  );
}

/** A version from before a field was added cannot be shown to pass a rule that tests the field. */
function readable({ view, reader }: HistoryReading, images: readonly RowImage[]): Promise<RowImage[]> {
  const tested = ownFieldsOf(view.filter);
  return reader.passing(view.filter, images.filter(({ cells }) => tested.every(({ column }) => cells.has(column))));
}

function isSoftDeleted({ config: { deletedAt } }: OperationRun, image: RowImage): boolean {
  return deletedAt !== undefined && valuesIn(image, [deletedAt])[0] !== null;
}

async function entriesOf(reading: HistoryReading, entries: readonly LogEntry[]): Promise<[number, HistoryEntry][]> {
  const { run, view, reader } = reading;
  const shown = await showImages(view, reader, await readable(reading, imagesOf(entries)));
  return entries.flatMap(({ position, at, by, before, after }): [number, HistoryEntry][] => {
    const [oldRow, newRow] = [before, after].map((image) => (image && shown.get(image)) ?? null);
    if (before && after && isSameToCaller(view, shown, before, after)) return [];
    if (oldRow === null && newRow === null) return [];
    const isDelete = !after || (before && isSoftDeleted(run, after) && !isSoftDeleted(run, before));
    const action = !before ? "create" : isDelete ? "delete" : "update";
    return [[position, { at: new Date(at).toISOString(), by, action, before: oldRow, after: newRow }]];
  });
}
