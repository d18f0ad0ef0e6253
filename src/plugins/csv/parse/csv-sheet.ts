import { ValueError } from "../../../core/model/field-type.ts";
import { checkLimit, type Limits } from "../../../core/model/limits.ts";
import { MAX_ISSUES } from "../../../core/support/errors.ts";
import { readCell } from "./cells.ts";
import type { ColumnNames } from "./columns.ts";
import { checkCurrencies } from "./currency.ts";
import { checkTwoDigitYears } from "./dates.ts";
import type { Text } from "./encoding.ts";
import { findHeader, type Header } from "./header.ts";
import { type CsvIssue, unfit, unreadable } from "./issues.ts";
import { checkWordLists, type ReadOptions } from "./options.ts";
import { type CsvRecord, filledCells } from "./parser.ts";
import { quotesEveryCell, unquoted } from "./quoting.ts";
import { recordsOf } from "./records.ts";
import { RowShape } from "./shape.ts";
import type { Sheet, SheetRow } from "./sheet.ts";
import { StrayRows } from "./stray-rows.ts";
import { StyleSurvey } from "./styles.ts";
import { Totals } from "./totals.ts";

/** Reads a CSV file once, without keeping its rows, to detect its structure. */
export async function openCsv(text: Text, names: ColumnNames, limits: Limits, options: ReadOptions): Promise<Sheet> {
  checkWordLists(options);
  checkCurrencies(options);
  checkTwoDigitYears(options);
  const header = await findHeader(text, names, options);
  const isAllQuoted = await quotesEveryCell(text, header);

  async function* allRecords(): AsyncGenerator<CsvRecord[]> {
    for await (const records of recordsOf(text, header.separator, header.nextLine, options.null)) {
      yield isAllQuoted ? unquoted(records, header, options.null ?? []) : records;
    }
  }

  const strays = new StrayRows(header, names, options);
  const shape = new RowShape(header, names);
  const survey = new StyleSurvey(header, options);
  let count = 0;
  for await (const records of allRecords()) {
    for (const record of records) {
      if (!strays.isData(record)) continue;
      checkLimit(limits, "importRows", ++count);
      shape.check(record);
      survey.add(record);
    }
    checkLimit(limits, "importRows", strays.skipped.length);
  }
  strays.checkEnd();
  const styles = survey.decide();

  async function* rows(): AsyncGenerator<SheetRow[]> {
    const skipped = new Set(strays.skipped);
    const issues: CsvIssue[] = [];
    const totals = new Totals(header, shape.width, options);
    const cellOptions = { ...options, jsonDepth: limits.bodyDepth };
    // Copying an object that has all its keys is faster than adding them one by one.
    const blank: Record<string, unknown> = Object.fromEntries(
      header.columns.map(({ field }) => [field.name, undefined]),
    );
    let seen = 0;

    function rowOf(record: CsvRecord): SheetRow {
      const { line, cells } = record;
      const body = { ...blank };
      let size = 0;
      for (const column of header.columns) {
        const { field: { name }, index } = column;
        size += cells[index]?.length ?? 0;
        try {
          body[name] = readCell(column, cells[index] ?? null, styles.get(column), cellOptions);
        } catch (error) {
          if (!(error instanceof ValueError)) throw error;
          issues.push({ path: name, message: error.message, line, column: index + 1 });
        }
      }
      totals.check(record, body, { isLast: ++seen === count });
      return { line, body, size };
    }

    for await (const records of allRecords()) {
      const batch = records.filter(({ line }) => !skipped.has(line)).map(rowOf);
      if (issues.length >= MAX_ISSUES) break;
      if (issues.length === 0) yield batch;
    }
    if (issues.length > 0) throw unfit(issues);
    if (seen !== count) throw unreadable("The file changed while it was being read");
  }

  const skipped = [...hasOnlyTitle(header) ? [] : header.above.map(({ line }) => line), ...strays.skipped];
  return { header, count, ignored: [...shape.ignored, ...header.ignored], skipped, rows };
}

/** A one-cell title of a line or two above the table is so common that it is not reported as skipped. */
function hasOnlyTitle({ above, titles }: Header): boolean {
  return titles.length > 1 && above.length <= 2 && above.every((row) => filledCells(row).length === 1);
}
