import type { SheetRow } from "../plugins/csv/parse/sheet.ts";

/** A write to a server takes several round trips, so batches are joined until they have this many rows or characters. */
const ENOUGH_ROWS = 400;
const ENOUGH_CHARACTERS = 100_000;

/** The same rows in larger batches. Each is parsed while the caller writes the one before it. */
export async function* readAhead(batches: AsyncGenerator<SheetRow[]>): AsyncGenerator<SheetRow[]> {
  async function gather(): Promise<SheetRow[]> {
    const rows: SheetRow[] = [];
    for (let size = 0; rows.length < ENOUGH_ROWS && size < ENOUGH_CHARACTERS;) {
      const { done, value } = await batches.next();
      if (done) break;
      for (const row of value) {
        rows.push(row);
        size += row.size;
      }
    }
    return rows;
  }

  try {
    let rows = await gather();
    do {
      const next = gather();
      // Its error is thrown below, unless the write of these earlier rows fails first.
      next.catch(() => {});
      yield rows;
      rows = await next;
    } while (rows.length > 0);
  } finally {
    await batches.return(undefined);
  }
}
