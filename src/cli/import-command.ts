import { createReadStream, createWriteStream, existsSync, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { pipeline } from "node:stream/promises";
import { setImmediate } from "node:timers/promises";
import type { FileImport } from "../plugins/csv/model-files.ts";
import { type FileFormat, NO_WORKBOOK_IN } from "../plugins/csv/file-formats.ts";
import { describeIssue } from "../plugins/csv/parse/issues.ts";
import { splitList } from "../core/query/url-value.ts";
import { isHttpError } from "../core/support/errors.ts";
import { kebabCase } from "../core/support/kebab-case.ts";
import { type Command, type Flags, listFlag, stringFlag, UsageError } from "./command.ts";
import { type CsvTable, withCsvTable } from "./csv-table.ts";
import { FORMAT_HELP, FORMAT_OPTION, formatOf } from "./file-format.ts";
import { KEYLESS_HELP, KEYLESS_OPTION, keylessInsertsOf, SCHEMA_HELP, SCHEMA_OPTION, schemasOf } from "./options.ts";
import { rowsInWords } from "./progress.ts";
import { readAhead } from "./read-ahead.ts";
import { printable, printError, printWarning } from "./terminal.ts";

const LIST = { type: "string", multiple: true } as const;
const SHOWN_ISSUES = 20;
/** With chunks this small, rows are freed before the garbage collector has to move them. */
const CHUNK_BYTES = 16_384;
const READ_BYTES = 16 * CHUNK_BYTES;

export const command: Command = {
  help: `Usage: restmill import <database or module> <table> <file | -> [options]

Adds the rows of a CSV, JSON or JSON Lines file to a table, all or nothing.

  --dry-run       Does all of it, and then undoes it.
  --upsert        Changes the rows whose key exists, and adds the others.
  --on FIELDS     Upserts by these unique fields in place of the key.
${FORMAT_HELP}
  --map A=B       Reads the column A into the field B. It may be repeated.
  --ignore NAMES  Leaves these columns out.
  --ignore-unknown
                  Leaves out every column that names no field.
  --encoding X    For a file that is not in UTF-8, UTF-16 or Windows-1252.
${SCHEMA_HELP}
${KEYLESS_HELP}

For CSV, whose separator and header are found by themselves:

  --date-order X  dmy or mdy, for dates such as 01/02/2024. born:dmy sets one column.
  --decimal X     point or comma, for numbers such as 1,234. price:comma sets one column.
  --two-digit-years YEAR
                  Reads a year of two digits as one of the 100 years from this one, such as 1950.
  --currency SIGN Drops this currency sign or code from numbers.
  --null WORDS    Reads these words, such as NULL or NA, as empty cells.
  --all-rows      Takes every row for data, also one that looks like a header, totals or a footer.`,
  options: {
    "dry-run": { type: "boolean" },
    upsert: { type: "boolean" },
    on: LIST,
    map: LIST,
    ignore: LIST,
    "ignore-unknown": { type: "boolean" },
    "all-rows": { type: "boolean" },
    "two-digit-years": { type: "string" },
    currency: LIST,
    null: LIST,
    ...FORMAT_OPTION,
    "date-order": LIST,
    decimal: LIST,
    encoding: { type: "string" },
    ...SCHEMA_OPTION,
    ...KEYLESS_OPTION,
  },
  async run(positionals, flags) {
    if (positionals.length !== 3) throw new UsageError("import takes a database or module, a table and a file");
    const file = positionals[2];
    if (file !== "-" && !existsSync(file)) throw new Error(`There is no file ${file}`);
    if (file !== "-" && statSync(file).isDirectory()) throw new Error(`${file} is a folder; name a file`);
    const named = formatOf(file, flags);
    // Many programs give CSV the extension .xls, so for that one the file's content decides.
    if (named === "workbook" && (flags.format || !/\.xls$/i.test(file))) throw new Error(NO_WORKBOOK_IN);
    const format = named === "workbook" ? "csv" : named;
    try {
      return await withCsvTable(
        positionals,
        { schemas: schemasOf(flags), keylessInserts: keylessInsertsOf(flags) },
        (table) => withRegularFile(file, table.signal, (path) => importFile(table, path, optionsOf(flags, format))),
      );
    } catch (error) {
      if (!isHttpError(error) || !error.errors) throw error;
      for (const issue of error.errors.slice(0, SHOWN_ISSUES)) printError(describeIssue(issue));
      if (error.errors.length > SHOWN_ISSUES) printError("There are more errors further down");
      return 1;
    }
  },
};

function optionsOf(flags: Flags, format: FileFormat): FileImport {
  const list = (name: string): string[] => listFlag(flags, name).flatMap(splitList);
  const upsert = flags.upsert || flags.on ? list("on") : undefined;
  return {
    dryRun: Boolean(flags["dry-run"]),
    upsert,
    format,
    // An upsert keeps many objects for each row, so larger batches would cost it much memory.
    rebatch: upsert ? undefined : readAhead,
    map: list("map"),
    ignore: list("ignore"),
    ignoreUnknown: Boolean(flags["ignore-unknown"]),
    allRows: Boolean(flags["all-rows"]),
    twoDigitYears: stringFlag(flags, "two-digit-years"),
    currency: list("currency"),
    null: list("null"),
    dateOrder: list("date-order"),
    decimal: list("decimal"),
    encoding: stringFlag(flags, "encoding"),
    spell(option, item) {
      if (item === undefined) return `--${kebabCase(option)}`;
      const word = /^\w[\w:-]*$/.test(item) ? item : `'${item.replaceAll("'", "'\\''")}'`;
      return `--${kebabCase(option)} ${word}`;
    },
  };
}

/** An import reads its file several times, so a pipe is first copied to a temporary file. */
async function withRegularFile(file: string, signal: AbortSignal, use: (path: string) => Promise<void>): Promise<void> {
  if (file !== "-" && statSync(file).isFile()) return await use(file);
  const folder = mkdtempSync(join(tmpdir(), "restmill-"));
  try {
    const copy = join(folder, "input");
    await pipeline(file === "-" ? process.stdin : createReadStream(file), createWriteStream(copy), { signal });
    await use(copy);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

async function importFile(table: CsvTable, path: string, options: FileImport): Promise<void> {
  const { name, files, refusal, bar, signal } = table;
  if (refusal) throw new Error(refusal);
  const { size } = statSync(path);
  let writing = false;
  async function* bytes(): AsyncGenerator<Uint8Array> {
    let read = 0;
    for await (const block of createReadStream(path, { highWaterMark: READ_BYTES })) {
      if (!writing) bar.show((read += block.length) / size, "Checking the file");
      for (let at = 0; at < block.length; at += CHUNK_BYTES) {
        // The database's answers must be heard between chunks, so that it can work while they are parsed.
        if (writing) await setImmediate();
        signal.throwIfAborted();
        yield block.subarray(at, at + CHUNK_BYTES);
      }
    }
  }
  const { count, ignored, skipped } = await files.import(bytes, options, (done, total) => {
    writing = true;
    bar.show(done / total, `Importing ${rowsInWords(total)}`);
  });
  bar.clear();
  if (ignored.length > 0) printWarning(`These columns were left out: ${ignored.join(", ")}`);
  if (skipped.length > 0) {
    const more = skipped.length > SHOWN_ISSUES ? `, and ${skipped.length - SHOWN_ISSUES} more` : "";
    printWarning(`These lines were skipped, as they are not data: ${skipped.slice(0, SHOWN_ISSUES).join(", ")}${more}`);
  }
  const what = `${rowsInWords(count)} into ${printable(name)}`;
  console.log(options.dryRun ? `Would import ${what}; nothing was written` : `Imported ${what}`);
}
