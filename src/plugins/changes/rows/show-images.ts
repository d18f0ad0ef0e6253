import { agreeIn, type RowImage } from "../log/change.ts";
import type { CallerView } from "./caller-view.ts";
import { sourcesOf } from "./filter-parts.ts";
import type { ImageReader } from "./image-reader.ts";

/** The row that the caller gets for each image, apart from those that a hook drops. The images must pass the filter. */
export async function showImages(
  { columns, shape }: CallerView,
  reader: ImageReader,
  images: readonly RowImage[],
): Promise<Map<RowImage, unknown>> {
  const shown = new Map<RowImage, unknown>();
  for (const [i, row] of (await reader.project(columns, images)).entries()) {
    const { cells } = images[i];
    // A field that was added later had no value, which is not the same as null.
    for (const { name, operand } of columns) {
      if (!sourcesOf(operand).every(({ column }) => cells.has(column))) delete row[name];
    }
    const shaped = shape ? await shape(row) : row;
    if (shaped !== undefined) shown.set(images[i], shaped);
  }
  return shown;
}

/** Whether an update has changed nothing that the caller is shown, and so must not be told. */
export function isSameToCaller(
  { columns }: CallerView,
  shown: ReadonlyMap<RowImage, unknown>,
  before: RowImage,
  after: RowImage,
): boolean {
  // The public id of a deleted parent reads as null, as does a key that its delete has cleared.
  const keys = columns.flatMap(({ operand: { path } }) => path[0]?.link.spellsKey ? path[0].link.from : []);
  return agreeIn(before, after, keys) && JSON.stringify(shown.get(before)) === JSON.stringify(shown.get(after));
}
