import assert from "node:assert/strict";
import { test } from "node:test";
import { parse } from "csv-parse/sync";
import * as fc from "fast-check";
import { MAX_CELLS, parseLines } from "../../../../src/plugins/csv/parse/parser.ts";

/** The rows that csv-parse finds, or the code of its error. */
function expected(text, delimiter) {
  const cast = (cell, { quoting }) => cell === "" && !quoting ? null : cell;
  try {
    const options = { delimiter, trim: true, relax_column_count: true, record_delimiter: ["\r\n", "\n", "\r"], cast };
    return parse(text, options).filter((cells) => cells.some((cell) => cell !== null));
  } catch (error) {
    return error.code === "CSV_QUOTE_NOT_CLOSED" ? "unclosed" : "misplaced";
  }
}

function actual(text, separator) {
  const { records, quoteError } = parseLines(text, separator, 1, {});
  return quoteError ? quoteError.unclosed ? "unclosed" : "misplaced" : records.map(({ cells }) => cells);
}

test("random text is split into the same cells as csv-parse finds", () => {
  const piece = fc.constantFrom(
    "a",
    "é",
    "😀",
    ",",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\r\n",
    "\r",
    '"x"',
    '"a,""\n"',
    '""',
    '"',
  );
  const outcomes = new Set();
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 9 }), fc.constantFrom(",", ";", "\t"), (pieces, separator) => {
      const text = pieces.join("");
      // csv-parse lets a second quoted part follow an empty one, as in `"" "x"`.
      fc.pre(!/""\s+"/.test(text));
      const found = actual(text, separator);
      assert.deepEqual(found, expected(text, separator));
      outcomes.add(typeof found === "string" ? found : "rows");
    }),
    { seed: 4180, numRuns: 5000 },
  );
  assert.equal(outcomes.size, 3);
});

test("a row's line counts the line ends within quotes, and empty rows", () => {
  const { records, nextLine } = parseLines('a\r\n"b\r\nc\nd",e\r\r,\nf', ",", 5, {});
  assert.deepEqual(records.map(({ line }) => line), [5, 6, 11]);
  assert.equal(nextLine, 12);
});

test("spaces of any kind are dropped around a cell, and kept within its quotes", () => {
  assert.deepEqual(actual('\u00a0a\u3000, " b " ', ","), [["a", " b "]]);
});

test("a word for null is text within quotes", () => {
  assert.deepEqual(parseLines('NULL,"NULL"', ",", 1, { nulls: ["NULL"] }).records[0].cells, [null, "NULL"]);
});

test("a lenient reading keeps a quote that is out of place", () => {
  assert.deepEqual(parseLines('5" disk,"a" b,"c"', ",", 1, { lenient: true }).records[0].cells, [
    '5" disk',
    '"a" b',
    "c",
  ]);
});

test("it stops before the row in which there are too many cells", () => {
  const { records, nextLine, truncated } = parseLines(`a,b\n${",".repeat(MAX_CELLS)}\n`, ",", 1, {});
  assert.deepEqual([records.length, nextLine, truncated], [1, 2, true]);
});
