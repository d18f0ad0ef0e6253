import type { UrlParameter, UrlRules } from "../../../core/query/parse-url.ts";

/** The body of an import, as it came. */
export interface ImportBody {
  readonly bytes: Uint8Array;
  readonly charset: string | undefined;
}

const OPTIONS: Readonly<Record<string, readonly [type: UrlParameter["type"], description: string]>> = {
  dryRun: ["boolean", "Whether to undo the import at its end."],
  dateOrder: ["list", "`dmy` or `mdy`, for dates such as 01/02/2024. `field:dmy` sets one column."],
  decimal: ["list", "`point` or `comma`, for numbers such as 1,234. `field:comma` sets one column."],
  encoding: ["text", "For a file that is not in UTF-8, UTF-16 or Windows-1252."],
  ignore: ["list", "Columns to leave out, joined by commas."],
  ignoreUnknown: ["boolean", "Whether to leave out every column that names no field."],
  map: ["list", "Fields for columns, as `column=field`, joined by commas."],
  null: ["list", "Words that stand for an empty cell, joined by commas."],
  twoDigitYears: ["text", "The first of the 100 years that a year of two digits stands for."],
  currency: ["list", "Currency signs to drop from numbers, joined by commas."],
  allRows: ["boolean", "Whether a row that looks like a header, totals or a footer is data."],
};

/** The name in a URL of one of an import's options: `dryRun` is `api:dry_run`. */
export function parameterOfKey(key: string): string {
  return `api:${key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)}`;
}

/** What the query string of an import may hold. */
export const IMPORT_URL: Required<UrlRules> = {
  keys: ["upsert"],
  parameters: Object.entries(OPTIONS).map(([key, [type, description]]) => ({
    name: parameterOfKey(key),
    key,
    type,
    description,
  })),
};
