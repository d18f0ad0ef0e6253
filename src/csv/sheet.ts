import type { Face } from "../model/entity.ts";
import { ValueError } from "../model/field-type.ts";
import { checkLimit, type Limits } from "../model/limits.ts";
import { MAX_ISSUES } from "../support/errors.ts";
import { readCell } from "./cells.ts";
import { type Bytes, type Text, textOf } from "./encoding.ts";
import { type Column, findHeader, type Header } from "./header.ts";
import { type CsvIssue, unfit, unreadable } from "./issues.ts";
import type { ReadOptions } from "./options.ts";
import type { CsvRecord } from "./parser.ts";
import { recordsOf } from "./records.ts";
import { StyleSurvey } from "./styles.ts";
import { Totals } from "./totals.ts";

/** A row of a file, as a JSON body would have it. */
export interface SheetRow {
  readonly line: number;
  /** It has a key for each column. That of an empty cell which cannot be null is `undefined`. */
  readonly body: Record<string, unknown>;
  /** The characters in its cells. */
  readonly size: number;
}

/** A file whose form is known. */
export interface Sheet {
  readonly header: Header;
  readonly count: number;
  /** Reads the file again, and gives its rows some at a time. It may throw up to its very end. */
  rows(): AsyncGenerator<SheetRow[]>;
}

/** Reads a file through once, in constant memory, to learn its form. */
export async function openSheet(bytes: Bytes, face: Face, limits: Limits, options: ReadOptions): Promise<Sheet> {
  const text = await textOf(bytes, options);
  const header = await findHeader(text, face, options);
  const survey = new StyleSurvey(header, options);
  let first: CsvRecord | undefined;
  let count = 0;
  for await (const records of recordsOf(text, header.separator, header.nextLine)) {
    checkLimit(limits, "importRows", count += records.length);
    for (const record of records) {
      checkWidth(header, record, first ??= record);
      survey.see(record);
    }
  }
  const styles = survey.decide();
  return { header, count, rows: () => rowsOf(text, header, styles, count, limits) };
}

/** A separator too many or too few moves values into other columns. One at the end of every row does no harm. */
function checkWidth({ titles }: Header, record: CsvRecord, first: CsvRecord): void {
  const { line, cells } = record;
  const misfit = (row: CsvRecord): Error => {
    const found = row.cells.length;
    const hint = found > titles.length ? "; put a cell that holds the separator in quotes" : "";
    const message = `The row has ${found} ${found === 1 ? "cell" : "cells"}, and the header ${titles.length}${hint}`;
    return unreadable(message, row.line, Math.min(found, titles.length) + 1);
  };
  if (cells.length !== first.cells.length) throw misfit(cells.length === titles.length ? first : record);
  if (record === first && cells.length <= titles.findLastIndex(Boolean)) throw misfit(record);
  const unnamed = cells.findIndex((cell, index) => cell && !titles[index]);
  if (unnamed >= titles.length) throw misfit(record);
  if (unnamed >= 0) throw unreadable("The column has a value, but no name in the header", line, unnamed + 1);
}

async function* rowsOf(
  text: Text,
  header: Header,
  styles: ReadonlyMap<Column, string>,
  count: number,
  { bodyDepth }: Limits,
): AsyncGenerator<SheetRow[]> {
  const issues: CsvIssue[] = [];
  const totals = new Totals(header.columns);

  function rowOf(record: CsvRecord): SheetRow {
    const { line, cells } = record;
    const body: Record<string, unknown> = {};
    let size = 0;
    for (const column of header.columns) {
      const { field: { name }, index } = column;
      size += cells[index]?.length ?? 0;
      try {
        body[name] = readCell(column, cells[index] ?? null, styles.get(column), bodyDepth);
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        issues.push({ path: name, message: error.message, line, column: index + 1 });
      }
    }
    totals.see(record, body);
    return { line, body, size };
  }

  let seen = 0;
  for await (const records of recordsOf(text, header.separator, header.nextLine)) {
    const rows = records.map(rowOf);
    seen += rows.length;
    if (issues.length >= MAX_ISSUES) break;
    if (issues.length === 0) yield rows;
  }
  if (issues.length > 0) throw unfit(issues);
  if (seen !== count) throw unreadable("The file changed while it was being read");
  totals.check();
}
