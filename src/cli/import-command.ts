import { createReadStream, createWriteStream, existsSync, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { pipeline } from "node:stream/promises";
import type { FileImport } from "../api/csv-files.ts";
import { describeIssue } from "../csv/issues.ts";
import { splitList } from "../query/url-value.ts";
import { isHttpError } from "../support/errors.ts";
import { type Command, type Flags, UsageError } from "./command.ts";
import { type CsvTable, withCsvTable } from "./csv-table.ts";
import { SCHEMA_HELP, SCHEMA_OPTION, schemasOf } from "./options.ts";
import { rowsInWords } from "./progress.ts";
import { printable, printError, printWarning } from "./terminal.ts";

const LIST = { type: "string", multiple: true } as const;
const SHOWN_ISSUES = 20;
/** The rows of so small a piece are gone before the garbage collector would have to move them. */
const PIECE_BYTES = 16_384;

export const command: Command = {
  help: `Usage: restmill import <database or module> <table> <file | -> [options]

Adds the rows of a CSV file to a table, all or nothing. Its encoding, separator and header are found by themselves.

  --dry-run       Does all of it, and then undoes it.
  --upsert        Changes the rows whose key exists, and adds the others.
  --on FIELDS     Upserts by these unique fields in place of the key.
  --ignore NAMES  Leaves these columns out.
  --date-order X  dmy or mdy, for dates such as 01/02/2024. born:dmy sets one column.
  --decimal X     point or comma, for numbers such as 1,234. price:comma sets one column.
  --encoding X    For a file that is not in UTF-8, UTF-16 or Windows-1252.
${SCHEMA_HELP}`,
  options: {
    "dry-run": { type: "boolean" },
    upsert: { type: "boolean" },
    on: LIST,
    ignore: LIST,
    "date-order": LIST,
    decimal: LIST,
    encoding: { type: "string" },
    ...SCHEMA_OPTION,
  },
  async run(positionals, flags) {
    if (positionals.length !== 3) throw new UsageError("import takes a database or module, a table and a file");
    const file = positionals[2];
    if (file !== "-" && !existsSync(file)) throw new Error(`There is no file ${file}`);
    if (file !== "-" && statSync(file).isDirectory()) throw new Error(`${file} is a folder; name a CSV file`);
    try {
      return await withCsvTable(
        positionals,
        { schemas: schemasOf(flags) },
        (table) => withPlainFile(file, table.signal, (path) => importFile(table, path, optionsOf(flags))),
      );
    } catch (error) {
      if (!isHttpError(error) || !error.errors) throw error;
      for (const issue of error.errors.slice(0, SHOWN_ISSUES)) printError(describeIssue(issue));
      if (error.errors.length > SHOWN_ISSUES) printError("There are more faults further down");
      return 1;
    }
  },
};

function optionsOf(flags: Flags): FileImport {
  const list = (name: string): string[] => (flags[name] as string[] | undefined ?? []).flatMap(splitList);
  return {
    dryRun: Boolean(flags["dry-run"]),
    upsert: flags.upsert || flags.on ? list("on") : undefined,
    ignore: list("ignore"),
    dateOrder: list("date-order"),
    decimal: list("decimal"),
    encoding: flags.encoding as string | undefined,
    spell(option, item) {
      const word = /^\w[\w:-]*$/.test(item) ? item : `'${item.replaceAll("'", "'\\''")}'`;
      return `--${option === "dateOrder" ? "date-order" : option} ${word}`;
    },
  };
}

/** A file is read more than once, which a pipe cannot be. */
async function withPlainFile(file: string, signal: AbortSignal, work: (path: string) => Promise<void>): Promise<void> {
  if (file !== "-" && statSync(file).isFile()) return await work(file);
  const folder = mkdtempSync(join(tmpdir(), "restmill-"));
  try {
    const copy = join(folder, "input.csv");
    await pipeline(file === "-" ? process.stdin : createReadStream(file), createWriteStream(copy), { signal });
    await work(copy);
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
    for await (const piece of createReadStream(path, { highWaterMark: PIECE_BYTES })) {
      signal.throwIfAborted();
      if (!writing) bar.show((read += piece.length) / size, "Checking the file");
      yield piece;
    }
  }
  const { count, ignored } = await files.import(bytes, options, (done, total) => {
    writing = true;
    bar.show(done / total, `Importing ${rowsInWords(total)}`);
  });
  bar.clear();
  if (ignored.length > 0) printWarning(`These columns were left out: ${ignored.join(", ")}`);
  const what = `${rowsInWords(count)} into ${printable(name)}`;
  console.log(options.dryRun ? `Would import ${what}; nothing was written` : `Imported ${what}`);
}
