import { parseArgs } from "node:util";
import { didYouMean, show } from "../core/support/text.ts";
import { VERSION } from "../core/support/version.ts";
import { type Command, type Flags, UsageError } from "./command.ts";
import { oneLine, printError } from "./terminal.ts";

/** What each command does, and its module, which is loaded only to be run. */
const COMMANDS: Record<string, [summary: string, load: () => Promise<{ command: Command }>]> = {
  init: ["Makes a new project", () => import("./init-command.ts")],
  serve: ["Serves a database or a module as an API", () => import("./serve-command.ts")],
  mcp: ["Serves a database or a module to an agent, as MCP tools", () => import("./mcp-command.ts")],
  migrate: ["Writes, applies and lists migration files", () => import("./migrate-command.ts")],
  reindex: ["Adds the rows that other SQL has written to the search index", () => import("./reindex-command.ts")],
  introspect: ["Writes the models of a database as TypeScript", () => import("./introspect-command.ts")],
  openapi: ["Prints the OpenAPI document of a database or a module", () => import("./openapi-command.ts")],
  import: ["Adds the rows of a CSV or JSON file to a table", () => import("./import-command.ts")],
  export: ["Prints the rows of a table as CSV or JSON", () => import("./export-command.ts")],
};

const HELP = `Usage: restmill <command> [options]

${Object.entries(COMMANDS).map(([name, [summary]]) => `  ${name.padEnd(12)} ${summary}`).join("\n")}

  -h, --help     Shows this text, or after a command its own.
  -v, --version  Shows the version.`;

/** Runs a command line, and gives its exit code. A server that it starts goes on running. */
export async function run([name, ...args]: readonly string[]): Promise<number> {
  if (name === "help" && args.length > 0) return await run([args[0], "--help"]);
  if (["help", "--help", "-h"].includes(name)) return print(HELP);
  if (["--version", "-v"].includes(name)) return print(VERSION);
  try {
    return await runCommand(name, await load(name), args);
  } catch (error) {
    return report(error, "restmill --help");
  }
}

/** Runs one command on the arguments that follow its name, and gives its exit code. */
export async function runCommand(name: string, command: Command, args: readonly string[]): Promise<number> {
  try {
    const { positionals, values } = parse(command, args);
    if (values.help) return print(command.help);
    if (values.version) return print(VERSION);
    return await command.run(positionals, values) ?? 0;
  } catch (error) {
    return report(error, `restmill ${name} --help`);
  }
}

async function load(name: string | undefined): Promise<Command> {
  const names = Object.keys(COMMANDS);
  if (name === undefined || name.startsWith("-")) throw new UsageError(`Name a command: ${names.join(", ")}`);
  if (!names.includes(name)) throw new UsageError(`There is no command ${show(name)}${didYouMean(name, names)}`);
  return (await COMMANDS[name][1]()).command;
}

/** Each runtime words the errors of `parseArgs` differently, so the options are checked here. */
function parse(command: Command, args: readonly string[]): { positionals: string[]; values: Flags } {
  const options: Command["options"] = {
    help: { type: "boolean", short: "h" },
    version: { type: "boolean", short: "v" },
    ...command.options,
  };
  const parsed = parseArgs({ args: [...args], options, allowPositionals: true, strict: false, tokens: true });
  for (const token of parsed.tokens) {
    if (token.kind !== "option") continue;
    const { name, rawName, value, inlineValue } = token;
    if (!Object.hasOwn(options, name)) {
      const known = Object.keys(options).map((option) => `--${option}`);
      throw new UsageError(`There is no option ${rawName}${didYouMean(rawName, known)}`);
    }
    if (options[name].type === "boolean") {
      if (value !== undefined) throw new UsageError(`${rawName} takes no value`);
    } else if (value === undefined || (!inlineValue && value.startsWith("--"))) {
      throw new UsageError(`${rawName} needs a value`);
    }
  }
  return parsed;
}

function print(text: string): number {
  console.log(text);
  return 0;
}

function report(error: unknown, help: string): number {
  const usage = error instanceof UsageError;
  printError(usage ? `${oneLine(error)} (see ${help})` : oneLine(error));
  return usage ? 2 : 1;
}
