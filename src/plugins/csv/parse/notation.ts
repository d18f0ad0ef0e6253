import type { FieldType } from "../../../core/model/field-type.ts";
import type { ReadOptions } from "./options.ts";

/** A kind of value that is written in two styles. A single cell may fit both. */
export interface Notation {
  /** The option that chooses between them. */
  readonly option: "dateOrder" | "decimal";
  /** The two ways, as that option names them. */
  readonly styles: readonly [string, string];
  /** Matches text that every style reads as it is. */
  readonly standard: RegExp;
  /** Applies the caller's options to a cell: expands a two-digit year, or removes a currency sign. */
  normalize(text: string, options: ReadOptions): string;
  /** A cell in the standard spelling, or `undefined` where it is not written in this style. */
  read(text: string, style: string): string | undefined;
  /** The style of a cell that fits both, where no spreadsheet would have written it in the other. */
  presume(text: string, type: FieldType, separator: string): string | undefined;
}
