// The start of a file to import. It is read by the server's own parser, so that both see the same cells.
import { parseStored } from "../../../../core/support/json.ts";
import type { FileFormat } from "../../../csv/file-formats.ts";
import { unguardFormula } from "../../../csv/formulas.ts";
import { type Text, textOf } from "../../../csv/parse/encoding.ts";
import { jsonRecordsOf } from "../../../csv/parse/json-records.ts";
import { type CsvRecord, filledCells, parseLines } from "../../../csv/parse/parser.ts";

export interface FileSample {
  readonly format: FileFormat;
  /** What the API calls each column. */
  readonly titles: readonly string[];
  readonly rows: readonly CsvRecord[];
}

const SEPARATORS = [",", ";", "\t", "|"];
const SEARCHED_LENGTH = 65_536;
const SEARCHED_ROWS = 100;

export async function sampleOf(
  file: Blob,
  isField: (title: string) => boolean,
  encoding?: string,
): Promise<FileSample> {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const text = await textOf(() => [bytes], { encoding, spell: (option, value) => `api:${option}=${value}` });
  let start = "";
  for await (const chunk of text()) start = (start + chunk).slice(0, SEARCHED_LENGTH);
  return /^\s*(\[\s*)?\{/.test(start) ? await jsonSample(text) : csvSample(start, isField);
}

/** The header is the row that names the most fields, or else the first that is as wide as most rows are. */
function csvSample(text: string, isField: (title: string) => boolean): FileSample {
  const candidates = SEPARATORS.flatMap((separator) => {
    const records = parseLines(text, separator, 1, { lenient: true }).records.slice(0, SEARCHED_ROWS)
      .filter(({ line }) => line > 1 || !/^"?sep=/i.test(text));
    return records.map((record, index) => {
      const width = filledCells(record).length;
      const alike = width > 1 ? records.filter(({ cells }) => cells.length === record.cells.length).length : 0;
      const named = filledCells(record).map(unguardFormula).filter(isField).length;
      return { cells: record.cells, rows: records.slice(index + 1), named, alike, width };
    });
  });
  const [header] = candidates.sort((a, b) => b.named - a.named || b.alike - a.alike || b.width - a.width);
  if (!header) throw new Error("The file is empty");
  // R leaves out the title above its row numbers.
  const lacksFirst = header.rows[0]?.cells.length === header.cells.length + 1 && /^"\d+"/m.test(text) &&
    header.rows[0].cells.at(-1) !== null;
  const titles = [...lacksFirst ? [null] : [], ...header.cells].map((cell, index) =>
    cell ? unguardFormula(cell) : `column ${index + 1}`
  );
  return { format: "csv", titles, rows: header.rows };
}

async function jsonSample(text: Text): Promise<FileSample> {
  const objects: { line: number; values: Map<string, unknown> }[] = [];
  for await (const records of jsonRecordsOf(text, false)) {
    for (const { line, text } of records) objects.push({ line, values: new Map(entriesOf(text)) });
  }
  const titles = [...new Set(objects.flatMap(({ values }) => [...values.keys()]))];
  const cellOf = (value: unknown): string | null =>
    value == null ? null : typeof value === "string" ? value : JSON.stringify(value);
  const rows = objects.slice(0, SEARCHED_ROWS).map(({ line, values }) => ({
    line,
    cells: titles.map((title) => cellOf(values.get(title))),
  }));
  return { format: "json", titles, rows };
}

/** An object that cannot be parsed is left for the API to report, with its line. */
function entriesOf(text: string): [string, unknown][] {
  try {
    return Object.entries(parseStored(text) ?? {});
  } catch {
    return [];
  }
}
