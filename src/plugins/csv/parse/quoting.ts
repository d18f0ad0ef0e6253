import type { Text } from "./encoding.ts";
import type { Header } from "./header.ts";
import type { CsvRecord } from "./parser.ts";

/** Whether every cell from the header on is in quotes. Quotes then say nothing, and `""` is the only empty cell. */
export async function quotesEveryCell(text: Text, { line, separator, titles }: Header): Promise<boolean> {
  if (titles.length < 2) return false;
  let linesAbove = line - 1;
  let previous = "\n";
  let inQuotes = false;
  for await (const chunk of text()) {
    for (const character of chunk) {
      const endsLine = character === "\n" || character === "\r";
      if (linesAbove > 0) linesAbove -= Number(endsLine && previous + character !== "\r\n");
      else if (character === '"') inQuotes = !inQuotes;
      else if (inQuotes || (character === " " && separator !== " ")) continue;
      else if (character === separator ? previous !== '"' : !endsLine || previous === separator) return false;
      previous = character;
    }
  }
  return previous !== separator;
}

/** The rows of such a file as they would be read without their quotes. Text that cannot be null stays empty text. */
export function unquoted(records: readonly CsvRecord[], { columns }: Header, nulls: readonly string[]): CsvRecord[] {
  const required = new Set(columns.filter(({ field }) => !field.nullable).map(({ index }) => index));
  return records.filter(({ cells }) => cells.some((cell) => cell !== "")).map(({ line, cells }) => ({
    line,
    cells: cells.map((cell, i) => (cell ? nulls.includes(cell) : !required.has(i)) ? null : cell),
  }));
}
