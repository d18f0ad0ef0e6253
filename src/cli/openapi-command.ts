import process from "node:process";
import { toYaml } from "../plugins/openapi/yaml.ts";
import type { Command } from "./command.ts";
import { SCHEMA_HELP, SCHEMA_OPTION, schemasOf, targetOf } from "./options.ts";
import { checkOutput, OUTPUT_HELP, OUTPUT_OPTIONS, writeOutput } from "./output.ts";
import { openTarget } from "./target.ts";
import { printWarning } from "./terminal.ts";

const EXIT_MILLISECONDS = 200;

export const command: Command = {
  help: `Usage: restmill openapi <SQLite file | postgres:// URL | PGlite folder | module> [options]

Prints the OpenAPI document of the API that restmill serve would serve.

  --yaml          Gives YAML in place of JSON. So does an --out that ends in .yaml or .yml.
${OUTPUT_HELP}
${SCHEMA_HELP}`,
  options: { yaml: { type: "boolean" }, ...OUTPUT_OPTIONS, ...SCHEMA_OPTION },
  async run(positionals, flags) {
    const target = targetOf("openapi", positionals);
    checkOutput(target, flags);
    const { api, notes, close } = await openTarget(target, { schemas: schemasOf(flags) });
    try {
      for (const note of notes) printWarning(note);
      const isYaml = flags.yaml || /\.ya?ml$/i.test(String(flags.out));
      await writeOutput(isYaml ? toYaml(api.spec()) : `${JSON.stringify(api.spec(), null, 2)}\n`, flags);
    } finally {
      await close();
      // A module may have started a timer or a pool of its own.
      setTimeout(() => process.exit(), EXIT_MILLISECONDS).unref();
    }
  },
};
