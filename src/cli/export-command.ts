import { createWriteStream, openSync, realpathSync, renameSync, rmSync, statSync } from "node:fs";
import process from "node:process";
import { pipeline } from "node:stream/promises";
import { type FileFormat, NO_WORKBOOK_OUT } from "../plugins/csv/file-formats.ts";
import { INCOMPLETE_MARKER } from "../plugins/csv/export/write.ts";
import { type Command, stringFlag, UsageError } from "./command.ts";
import { type CsvTable, withCsvTable } from "./csv-table.ts";
import { FORMAT_HELP, FORMAT_OPTION, formatOf } from "./file-format.ts";
import { SCHEMA_HELP, SCHEMA_OPTION, schemasOf } from "./options.ts";
import { checkOutput, OUTPUT_HELP, OUTPUT_OPTIONS } from "./output.ts";
import { rowsInWords } from "./progress.ts";

export const command: Command = {
  help: `Usage: restmill export <database or module> <table> [options]

Prints the rows of a table as CSV, JSON or JSON Lines.

  --query TEXT    Filters, sort and select, as a URL has them: 'GenreId=1&sort=Name&select=Name,album.Title'.
${FORMAT_HELP}
${OUTPUT_HELP}
${SCHEMA_HELP}`,
  options: { query: { type: "string" }, ...FORMAT_OPTION, ...OUTPUT_OPTIONS, ...SCHEMA_OPTION },
  run(positionals, flags) {
    if (positionals.length !== 2) throw new UsageError("export takes a database or module, and a table");
    const out = stringFlag(flags, "out");
    const search = (stringFlag(flags, "query") ?? "").replace(/^\?/, "");
    const format = formatOf(out, flags);
    if (format === "workbook") throw new Error(NO_WORKBOOK_OUT);
    checkOutput(positionals[0], flags);
    return withCsvTable(positionals, { readOnly: true, schemas: schemasOf(flags) }, (table) => {
      // On one terminal, the bar and the rows would be drawn over each other.
      const text = chunksOf(table, { search, format, showsBar: out !== undefined || !process.stdout.isTTY });
      return out === undefined ? print(text) : save(text, out);
    });
  },
};

async function* chunksOf(
  { files, bar, signal }: CsvTable,
  { search, format, showsBar }: { search: string; format: FileFormat; showsBar: boolean },
): AsyncGenerator<string> {
  function progress(done: number, total: number): void {
    if (showsBar) bar.show(done / total, `Exporting ${rowsInWords(total)}`);
  }
  for await (const chunk of files.export(search, progress, format)) {
    // SQLite never yields to the event loop, and signals are only delivered there.
    await new Promise((resolve) => setTimeout(resolve));
    signal.throwIfAborted();
    yield chunk;
  }
}

/** It is not an error if the reader, such as `head`, closes the pipe early. */
async function print(text: AsyncIterable<string>): Promise<void> {
  process.stdout.on("error", () => {});
  const write = (chunk: string): Promise<NodeJS.ErrnoException | null | undefined> =>
    new Promise((resolve) => process.stdout.write(chunk, resolve));
  let started = false;
  try {
    for await (const chunk of text) {
      started = true;
      const error = await write(chunk);
      if (error?.code === "EPIPE") return;
      if (error) throw error;
    }
  } catch (error) {
    if (started) await write(INCOMPLETE_MARKER);
    throw error;
  }
}

/** Writes to a temporary file and renames it, so that a failed export leaves no partial file. */
async function save(text: AsyncIterable<string>, out: string): Promise<void> {
  const existing = statSync(out, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) return await pipeline(text, createWriteStream(out));
  const path = existing ? realpathSync(out) : out;
  const partial = `${path}.${process.pid}.partial`;
  const fd = openSync(partial, "wx", existing?.mode);
  try {
    await pipeline(text, createWriteStream(partial, { fd }));
    renameSync(partial, path);
  } finally {
    rmSync(partial, { force: true });
  }
}
