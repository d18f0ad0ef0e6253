import type { Text } from "./encoding.ts";
import { unreadable } from "./issues.ts";
import { afterLines, countLineEnds, wholeLinesLength } from "./lines.ts";
import { type CsvRecord, MAX_CELLS, parseLines, type QuoteError } from "./parser.ts";

/** A quote that is never closed would otherwise draw the rest of the file into memory. */
export const MAX_ROW_LENGTH = 16_000_000;

/** The rows of a file from a line on, in batches. Empty rows are left out. */
export async function* recordsOf(
  text: Text,
  separator: string,
  firstLine: number,
  nulls?: readonly string[],
): AsyncGenerator<CsvRecord[]> {
  let pending = "";
  let line = 1;

  function* take(length: number, { isLast }: { isLast: boolean }): Generator<CsvRecord[]> {
    const whole = pending.slice(0, length);
    const skipped = line < firstLine ? Math.min(firstLine - line, countLineEnds(whole)) : 0;
    line += skipped;
    let rows = line < firstLine ? "" : afterLines(whole, skipped);
    for (let more = true; more;) {
      const { records, nextLine, quoteError, truncated = false } = parseLines(rows, separator, line, { nulls });
      if (quoteError && (isLast || !quoteError.unclosed)) throw describeQuoteError(quoteError, nextLine);
      if (truncated && nextLine === line) throw unreadable(`The row has over ${MAX_CELLS} cells`, line);
      rows = quoteError || truncated ? afterLines(rows, nextLine - line) : "";
      [line, more] = [nextLine, truncated];
      yield records;
    }
    pending = rows + pending.slice(length);
  }

  let leftOver = 0;
  for await (const chunk of text()) {
    pending += chunk;
    // A long row is tried again only each time that it has doubled.
    if (pending.length < Math.min(2 * leftOver, MAX_ROW_LENGTH)) continue;
    yield* take(wholeLinesLength(pending), { isLast: false });
    leftOver = pending.length;
    if (leftOver > MAX_ROW_LENGTH) {
      throw unreadable(`The row is longer than ${MAX_ROW_LENGTH} characters; see that its quotes are closed`, line);
    }
  }
  yield* take(pending.length, { isLast: true });
}

function describeQuoteError({ unclosed, column }: QuoteError, line: number): Error {
  const message = unclosed
    ? "A quote is opened here and never closed"
    : 'A quote is out of place; put the whole cell in quotes and double those within it, as in "5"" disk"';
  return unreadable(message, line, column);
}
