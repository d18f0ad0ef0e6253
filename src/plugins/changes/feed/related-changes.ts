// A logged row is tested against its related rows as they are now. That is right only if no change to them since the
// cursor can have altered the outcome. Otherwise the caller must list again, but only if the change bears on a row
// that they could see, as a reset would else tell of hidden writes.
import type { Field } from "../../../core/model/field.ts";
import { and, type Filter, NEVER, not, or, some } from "../../../core/query/filter.ts";
import { agreeIn, type LogEntry, type RowImage, valuesIn } from "../log/change.ts";
import { type Branch, branchOf, ownFieldsOf } from "../rows/filter-parts.ts";
import { type ImageReader, leadingTo } from "../rows/image-reader.ts";
import type { FeedView } from "./feed-view.ts";

/** What can be said of a filter over a stretch of the log, in terms of the related rows as they are now. */
interface Bounds {
  /** Passes each row that passed at some time. */
  readonly sometimes: Filter;
  /** Passes only rows that passed all the time. */
  readonly always: Filter;
  /** Passes each row that leads to a related row which has changed in a way that counts. */
  readonly touched: Filter;
}

interface Stretch {
  readonly entries: readonly LogEntry[];
  /** The entries just before them, whose rows were tested at the same time. */
  readonly earlier: readonly LogEntry[];
  readonly reader: ImageReader;
  /** Fields in which any change counts, since the caller is shown them. */
  readonly shown?: readonly Field[];
}

/** The filter for the rows that these entries may have shown to the caller, hidden from them, or altered. */
export async function affectedRows(
  view: FeedView,
  reader: ImageReader,
  entries: readonly LogEntry[],
  earlier: readonly LogEntry[] = [],
): Promise<Filter> {
  if (!entries.some(({ model }) => view.related.includes(model))) return NEVER;
  const { sometimes, always, touched } = await boundsOf(view.filter, { entries, earlier, reader });
  const altered = await boundsOf(view.shown.filter, { entries, earlier, reader, shown: view.shown.fields });
  if (touched !== NEVER || altered.touched !== NEVER) reader.forget();
  return and(or(and(touched, not(always)), altered.touched), sometimes);
}

async function boundsOf(filter: Filter, stretch: Stretch): Promise<Bounds> {
  const same = { sometimes: filter, always: filter, touched: NEVER };
  if (filter.type === "not") {
    const { sometimes, always, touched } = await boundsOf(filter.filter, stretch);
    return touched === NEVER ? same : { sometimes: not(always), always: not(sometimes), touched };
  }
  if ("filters" in filter) {
    const parts: Bounds[] = [];
    for (const inner of filter.filters) parts.push(await boundsOf(inner, stretch));
    const touched = or(...parts.map((part) => part.touched));
    if (touched === NEVER) return same;
    const join = filter.type === "and" ? and : or;
    const [sometimes, always] = [
      join(...parts.map((part) => part.sometimes)),
      join(...parts.map((part) => part.always)),
    ];
    return { sometimes, always, touched };
  }

  const branch = branchOf(filter);
  if (!branch) return same;
  const inner = await boundsOf(branch.inner, stretch);
  const { link } = branch;
  const changed = leadingTo(
    link,
    (await changedRows(branch, inner, stretch)).map((row) => valuesIn(row, link.to)),
  );
  const touched = or(changed, some([link], and(inner.touched, inner.sometimes)));
  if (touched === NEVER) return same;
  if (filter.type !== "some") return { sometimes: or(touched, filter), always: and(not(touched), filter), touched };
  return {
    sometimes: or(changed, some([link], inner.sometimes)),
    always: and(not(changed), some([link], inner.always)),
    touched,
  };
}

/** The images of a branch's rows that may have begun or ceased to count for it. */
async function changedRows(branch: Branch, bounds: Bounds, stretch: Stretch): Promise<RowImage[]> {
  const { entries, earlier, reader, shown } = stretch;
  const { link, inner } = branch;
  // Of many rows, the caller is shown the first by key.
  const placing = [...link.to, ...shown && link.many ? link.target.key : []];
  const tested = [...placing, ...ownFieldsOf(inner)];
  const kept = [...placing, ...shown?.filter((field) => link.target.fields.get(field.name) === field) ?? []];
  const isForeignKey = link.spellsKey || link.source.foreignKeys.some((key) => key.link.id === link.id);
  const isTarget = ({ model }: LogEntry): boolean => model.entity === link.target;
  const keyOf = (image: RowImage): string => JSON.stringify(valuesIn(image, link.to));
  const usedKeys = new Set(earlier.filter(isTarget).flatMap(({ before }) => before ? keyOf(before) : []));
  const changes: LogEntry[] = [];
  for (const entry of entries.filter(isTarget)) {
    const { before, after } = entry;
    if (before) {
      usedKeys.add(keyOf(before));
      // The rows that showed a deleted parent's public id have entries of their own.
      if (after ? !agreeIn(before, after, tested) : !(shown && link.spellsKey)) changes.push(entry);
    } else if (after && isForeignKey && !usedKeys.has(keyOf(after))) {
      // Nothing referred to a parent before it was created, unless another had its key.
      reader.forgetKey(branch, valuesIn(after, link.to));
    } else changes.push(entry);
  }

  const isMoved = ({ before, after }: LogEntry): boolean => !before || !after || !agreeIn(before, after, kept);
  const [moved, inPlace] = [changes.filter(isMoved), changes.filter((change) => !isMoved(change))];
  const certain = new Set(await reader.passing(bounds.always, imagesOf(inPlace)));
  const doubtful = inPlace.filter((change) => !imagesOf([change]).every((image) => certain.has(image)));
  return await reader.passing(bounds.sometimes, imagesOf([...moved, ...doubtful]));
}

/** All images in some entries. */
export function imagesOf(entries: readonly LogEntry[]): RowImage[] {
  return entries.flatMap(({ before, after }) => [before ?? [], after ?? []].flat());
}
