import type { FieldType } from "../../../core/model/field-type.ts";
import type { ReadOptions } from "./options.ts";

/** A kind of value that people write in two ways, which one cell may not tell apart. */
export interface Notation {
  /** The option that chooses between them. */
  readonly option: "dateOrder" | "decimal";
  /** The two ways, as that option names them. */
  readonly styles: readonly [string, string];
  /** A cell without what the caller has opted into: with its year in full, or with no currency sign. */
  normalize(text: string, options: ReadOptions): string;
  /** A cell in the standard spelling, or `undefined` where it is not written in this style. */
  read(text: string, style: string): string | undefined;
  /** The style of a cell that fits both, where no spreadsheet would have written it in the other. */
  presume(text: string, type: FieldType, separator: string): string | undefined;
}
