import { writeSource } from "../adopt/source.ts";
import type { Command } from "./command.ts";
import { openDatabase } from "./databases.ts";
import {
  KEYLESS_HELP,
  KEYLESS_OPTION,
  keylessInsertsOf,
  SCHEMA_HELP,
  SCHEMA_OPTION,
  schemasOf,
  targetOf,
} from "./options.ts";
import { checkOutput, OUTPUT_HELP, OUTPUT_OPTIONS, writeOutput } from "./output.ts";
import { describeDatabase } from "./target.ts";
import { printWarning } from "./terminal.ts";

export const command: Command = {
  help: `Usage: restmill introspect <SQLite file | postgres:// URL | PGlite folder> [options]

Writes the models of a database as TypeScript. They give the API that restmill serve gives.

${OUTPUT_HELP}
${SCHEMA_HELP}
${KEYLESS_HELP}`,
  options: { ...OUTPUT_OPTIONS, ...SCHEMA_OPTION, ...KEYLESS_OPTION },
  async run(positionals, flags) {
    const target = targetOf("introspect", positionals);
    checkOutput(target, flags);
    const existing = await openDatabase(target, { readOnly: true, schemas: schemasOf(flags) });
    const description = await describeDatabase(target, existing, { keylessInserts: keylessInsertsOf(flags) });
    await existing.close();
    for (const note of description.notes) printWarning(note);
    await writeOutput(writeSource(description), flags);
  },
};
