import process from "node:process";
import { setFlagsFromString } from "node:v8";
import { labelOf } from "../adopt/catalogue.ts";
import { SERVED } from "../core/api/build-api.ts";
import { didYouMean, show } from "../core/support/text.ts";
import { MODEL_FILES } from "../plugins/csv/command-key.ts";
import type { CsvFiles } from "../plugins/csv/model-files.ts";
import { kindOf } from "./databases.ts";
import { ProgressBar } from "./progress.ts";
import { type ApiTarget, openTarget, type TargetOptions } from "./target.ts";
import { printError, printWarning, withoutPasswords } from "./terminal.ts";

const INTERRUPTED = 130;

/** The options of a model that the commands read. */
interface TableOptions {
  readonly table?: string;
  readonly schema?: string;
  readonly operations?: { readonly create?: boolean };
}

/** What `import` and `export` work with. */
export interface CsvTable {
  readonly name: string;
  readonly files: CsvFiles;
  /** Why rows cannot be imported into this table, if they cannot. */
  readonly refusal: string | undefined;
  readonly bar: ProgressBar;
  /** Aborts on Ctrl-C, so that the work can be undone and the database closed. */
  readonly signal: AbortSignal;
}

/** Opens a table of a database or a model of a module, passes it to `use`, and returns the exit code. */
export async function withCsvTable(
  [path, table]: readonly string[],
  options: TargetOptions,
  use: (table: CsvTable) => Promise<void>,
): Promise<number> {
  const target = await openTarget(path, options);
  keepHeapSmall();
  const [bar, interrupt] = [new ProgressBar(), new AbortController()];
  const abort = (): void => interrupt.abort();
  process.once("SIGINT", abort).once("SIGTERM", abort);
  try {
    const name = modelNamed(target, table, path);
    // A module may use another copy of restmill, so the code comes from its own.
    const filesOf = Reflect.get(target.api, MODEL_FILES) ?? Reflect.get(target.api.fetch, SERVED).csvFiles;
    if (!filesOf) {
      throw new Error(`The API of ${path} cannot import or export; add csv() from "restmill/csv" to its plugins`);
    }
    const files: CsvFiles = await filesOf(name);
    const refusal = refusalOf(target, name, path);
    await use({ name, files, refusal, bar, signal: interrupt.signal }).finally(() => bar.clear());
    return 0;
  } catch (error) {
    if (!interrupt.signal.aborted) throw error;
    printError("Stopped before the end; the database is as it was");
    return INTERRUPTED;
  } finally {
    process.off("SIGINT", abort).off("SIGTERM", abort);
    await target.close();
  }
}

/** Under steady work, Node lets its space for new objects grow to 192 MB, though nearly all of them are garbage. */
function keepHeapSmall(): void {
  if (!process.versions.deno && !process.versions.bun) setFlagsFromString("--semi-space-growth-factor=1");
}

/**
 * A module disables `create` only for HTTP callers. For an adopted database it is disabled because inserts would fail.
 */
function refusalOf({ models, notes }: ApiTarget, name: string, path: string): string | undefined {
  const options: TableOptions = models[name].options;
  if (kindOf(path) === "module" || options.operations?.create !== false) return undefined;
  const label = labelOf({ schema: options.schema, name: options.table ?? name });
  const starts = [`${label} takes no `, `${path} is read-only`];
  return notes.find((note) => starts.some((start) => note.startsWith(start))) ?? `${label} takes no insert`;
}

function modelNamed({ models, notes }: ApiTarget, given: string, path: string): string {
  const names = Object.keys(models);
  if (names.includes(given)) return given;
  function spellingsOf(name: string): string[] {
    const { table = models[name].name, schema }: TableOptions = models[name].options;
    return [name, table, `${schema ?? "public"}.${table}`].map((spelling) => spelling.toLowerCase());
  }
  const found = names.filter((name) => spellingsOf(name).includes(given.toLowerCase()));
  if (found.length === 1) return found[0];
  if (found.length > 1) throw new Error(`${show(given)} could be ${found.map(show).join(" or ")}; name one`);
  for (const note of notes) if (note.includes(given)) printWarning(note);
  throw new Error(`${withoutPasswords(path)} has no table ${show(given)}${didYouMean(given, names)}`);
}
