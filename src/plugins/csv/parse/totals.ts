import { isNumeric } from "../../../core/model/field-type.ts";
import { typeOf } from "./cells.ts";
import type { Header } from "./header.ts";
import { NUMBERS } from "./numbers.ts";
import type { ReadOptions } from "./options.ts";
import type { CsvRecord } from "./parser.ts";
import { notData } from "./stray-rows.ts";

/** What spreadsheets and their users call a total, in languages that put spaces between words. */
const WORDS = [
  "(?:grand |sub[ -]?|sous-)?totals?(?: général| general| geral)?|totaux|somme|sum|sums",
  "(?:gesamt|zwischen|end)?summe|(?:gesamt|teil)?ergebnis|gesamt|gesamtbetrag|insgesamt",
  "(?:sub)?totale(?: complessivo| generale)?|totali|totales|suma(?: total| końcowa)?|soma|somma|(?:eind|sub)?totaal",
  "(?:total)?summa|totalt|totalsum|i alt|hovedtotal|(?:kaikki )?yhteensä|kokku|razem|ogółem|celkem|celkový součet",
  "součet|spolu|összesen|végösszeg|ukupno|skupaj|(?:genel )?toplam|jumlah|tổng(?: cộng)?",
  "итого?|общий итог|всего|сумма|разом|всього|усього|общо|(?:γενικό )?(?:σύνολο|άθροισμα)",
  'المجموع|الإجمالي|סה["״]כ|סך הכל|कुल(?: योग)?',
].join("|");
const UNSPACED_WORDS = "合計|総計|小計|集計|合计|总计|小计|汇总|總計|합계|총합계|총계|소계|รวม|ผลรวม";
const LABEL = new RegExp(`^(?:${WORDS}|${UNSPACED_WORDS}) ?[:：]?$`, "iu");
/** Such as "Total sales", or "East Total" below a group. */
const LONGER_LABEL = new RegExp(
  `^(?:${WORDS})[ :(]| (?:${WORDS}) ?:?$|^(?:${UNSPACED_WORDS})|(?:${UNSPACED_WORDS})$`,
  "iu",
);
const LONGEST_LABEL = 60;

/** The values of one column so far. */
interface ColumnTotal {
  readonly index: number;
  /** Set for a field that holds numbers. */
  readonly field: string | undefined;
  /** The number in the present row: NaN for text, and 0 for an empty cell. */
  value: number;
  /** NaN once the column has held text. */
  sum: number;
  /** The sum since the last row that may have closed a group. */
  groupSum: number;
  /** Whether it has only numbered the rows, as an id does. */
  isSerial: boolean;
  hasGaps: boolean;
  hasFractions: boolean;
}

type RowValues = Readonly<Record<string, unknown>>;

/** Detects a row of totals, which would be imported as data. A sum alone is no proof: 1, 2, 3 is ordinary data. */
export class Totals {
  readonly #columns: readonly ColumnTotal[];
  readonly #options: ReadOptions;
  #rows = 0;
  #groupRows = 0;

  constructor({ columns }: Header, width: number, options: ReadOptions) {
    this.#options = options;
    this.#columns = Array.from({ length: width }, (_, index) => {
      const field = columns.find((column) => column.index === index && isNumeric(typeOf(column)))?.field.name;
      return { index, field, value: 0, sum: 0, groupSum: 0, isSerial: true, hasGaps: false, hasFractions: false };
    });
  }

  /** Adds a row to the running sums, and throws if it holds the totals of the rows above. */
  check({ line, cells }: CsvRecord, body: RowValues, { isLast }: { isLast: boolean }): void {
    if (this.#options.allRows) return;
    let label: string | undefined;
    for (const column of this.#columns) {
      const cell = cells[column.index];
      column.value = cell ? numberIn(column, cell, body) : 0;
      if (cell && !label && Number.isNaN(column.value) && isLabel(cell)) label = cell;
    }
    if ((label || isLast) && this.#isTotal(cells, { label, isLast })) {
      throw notData("This row holds the totals of those above; remove it", line, this.#options);
    }
    this.#rows++;
    this.#groupRows = label ? 0 : this.#groupRows + 1;
    for (const column of this.#columns) {
      const { value } = column;
      column.hasGaps ||= !cells[column.index];
      column.isSerial &&= value === this.#rows;
      column.hasFractions ||= !Number.isInteger(value);
      column.sum += value;
      column.groupSum = label ? 0 : column.groupSum + value;
    }
  }

  #isTotal(
    cells: CsvRecord["cells"],
    { label, isLast }: { label: string | undefined; isLast: boolean },
  ): boolean {
    if (this.#rows === 0) return false;
    const numbers = this.#columns.filter(({ index, sum, value }) => cells[index] && !Number.isNaN(sum + value));
    const sums = numbers.filter((column) => !column.isSerial && this.#isSum(column));
    const others = cells.filter(Boolean).length - numbers.length - (label ? 1 : 0);
    const hasGap = this.#columns.some(({ index, hasGaps }) => !hasGaps && !cells[index]);
    if (label === undefined) return this.#rows > 1 && hasGap && others === 0 && sums.length === numbers.length;
    if (!LABEL.test(label)) {
      // "Total Recall" is a title. A row that only sums has nothing else in it, and all of its numbers are sums.
      return sums.length > 0 && sums.length === numbers.length && others === 0 && (isLast || hasGap) &&
        (this.#rows > 1 || hasGap);
    }
    if (sums.length > 0) return hasGap || (this.#rows > 1 && (isLast || others === 0));
    // It may hold a count or an average, or the sum of rows that a filter has hidden.
    const holdsCount = cells.includes(String(this.#rows)) && cells.filter(Boolean).length === 2;
    return isLast && this.#rows > 1 && others <= (holdsCount ? 1 : 0) && (hasGap || holdsCount);
  }

  #isSum({ sum, groupSum, hasFractions, value }: ColumnTotal): boolean {
    // A spreadsheet adds up exact values, and saves each rounded as it is shown.
    const matches = (total: number, rows: number): boolean =>
      total !== 0 && Math.abs(value - total) <= Math.abs(total) * 1e-9 + (hasFractions ? Math.sqrt(rows) / 100 : 0);
    return matches(sum, this.#rows) || matches(groupSum, this.#groupRows);
  }
}

function isLabel(cell: string): boolean {
  return cell.length <= LONGEST_LABEL && (LABEL.test(cell) || LONGER_LABEL.test(cell));
}

/** A cell's number, or NaN for text. Text fields and ignored columns hold numbers too. */
function numberIn({ field, sum }: ColumnTotal, cell: string, body: RowValues): number {
  if (field !== undefined) return Number(body[field] ?? NaN);
  return Number.isNaN(sum) ? NaN : Number(NUMBERS.read(cell, "point") ?? NUMBERS.read(cell, "comma"));
}
