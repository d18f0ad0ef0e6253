import { checkLimit, type Limits } from "../../../core/model/limits.ts";
import { InvalidQueryError, isHttpError } from "../../../core/support/errors.ts";
import { parseJson } from "../../../core/support/json.ts";
import { show } from "../../../core/support/text.ts";
import type { ColumnNames } from "./columns.ts";
import type { Text } from "./encoding.ts";
import type { FileFormat } from "../file-formats.ts";
import { csvError, unfit, unreadable } from "./issues.ts";
import { type JsonRecord, jsonRecordsOf } from "./json-records.ts";
import { CSV_ONLY, type ReadOptions } from "./options.ts";
import type { Sheet, SheetRow } from "./sheet.ts";

/** Each different key is remembered, and with `ignoreUnknown` every row could bring new ones. */
const MAX_KEYS = 10_000;

/** Reads a JSON array or JSON Lines through once, without keeping its rows, to count them and check their keys. */
export async function openJson(
  text: Text,
  names: ColumnNames,
  { format, limits, options }: { format: FileFormat; limits: Limits; options: ReadOptions },
): Promise<Sheet> {
  checkOptions(options);
  // JSON Lines with no rows is an empty file.
  const allRecords = (): AsyncGenerator<JsonRecord[]> => jsonRecordsOf(text, format === "jsonl");
  /** The field of each key, or null for one that is left out. */
  const fields = new Map<string, string | null>();

  function fieldOf(key: string, { line, column }: JsonRecord): string | null {
    const known = fields.get(key);
    if (known !== undefined) return known;
    const input = names.resolve(key);
    if (input === "unknown") throw unfit([{ path: "", message: names.unknown(key), line, column }]);
    if (fields.size >= MAX_KEYS) throw unreadable(`The file has over ${MAX_KEYS} different keys`, line, column);
    const name = input === "ignored" ? null : input.field.name;
    fields.set(key, name);
    return name;
  }

  function rowOf(record: JsonRecord): SheetRow {
    const { line, column } = record;
    const body: Record<string, unknown> = {};
    for (const [key, value] of entriesOf(record, limits)) {
      const name = fieldOf(key, record);
      if (name === null) continue;
      if (Object.hasOwn(body, name)) {
        throw unfit([{ path: name, message: `${show(key)} is a second key for this field`, line, column }]);
      }
      body[name] = value;
    }
    return { line, column, body, size: record.text.length };
  }

  let count = 0;
  for await (const records of allRecords()) {
    checkLimit(limits, "importRows", count += records.length);
    records.forEach(rowOf);
  }
  const keys = [...fields.keys()];
  if (count > 0) names.checkOptions(keys);
  // Rows that are wrapped, as in {"data": [...]}, would be imported as one empty row.
  if (keys.length > 0 && keys.every((key) => names.nameOf(key) === undefined)) {
    throw unreadable(`No key in the file names a field; each object must be one row, with keys from ${names.choices}`);
  }

  async function* rows(): AsyncGenerator<SheetRow[]> {
    let seen = 0;
    for await (const records of allRecords()) {
      seen += records.length;
      yield records.map(rowOf);
    }
    if (seen !== count) throw unreadable("The file changed while it was being read");
  }

  return { header: { columns: [] }, count, ignored: keys.filter((key) => fields.get(key) === null), skipped: [], rows };
}

function checkOptions(options: ReadOptions): void {
  for (const option of CSV_ONLY) {
    const value = options[option];
    if (!value || (typeof value === "object" && value.length === 0)) continue;
    const given = options.spell(option, value === true ? undefined : String(value));
    throw new InvalidQueryError(`${given} is only for CSV; in JSON, values are written as in a request's body`);
  }
}

function entriesOf({ line, column, text }: JsonRecord, { bodyDepth }: Limits): [string, unknown][] {
  try {
    return Object.entries(parseJson(text, bodyDepth) ?? {});
  } catch (error) {
    if (!isHttpError(error)) throw error;
    const issues = error.errors ?? [{ path: "", message: error.message }];
    throw csvError(issues.map((issue) => ({ ...issue, line, column })), error);
  }
}
