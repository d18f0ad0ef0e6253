import { parseArgs } from "node:util";
import { didYouMean, show } from "../support/text.ts";
import { UsageError } from "./command.ts";
import { loadModule, serve } from "./serve.ts";

const USAGE = `Usage: restmill serve <module> [--port N]

Serves a module whose default export has a fetch function, on 127.0.0.1.

  --port N   The port to listen on. The default is 3000; 0 takes any free one.
  --help     Shows this text.`;

/** Runs the command line, and gives its exit code. A server that it starts goes on running. */
export async function run(args: readonly string[], onListening?: (address: string) => void): Promise<number> {
  try {
    const { target, port } = parse(args);
    if (target === undefined) console.log(USAGE);
    else await serve(await loadModule(target), port).then(onListening);
    return 0;
  } catch (error) {
    const usage = error instanceof UsageError;
    console.error(
      `restmill: ${error instanceof Error ? error.message : error}${usage ? " (see restmill --help)" : ""}`,
    );
    return usage ? 2 : 1;
  }
}

function parse(args: readonly string[]): { target?: string; port: number } {
  let parsed;
  try {
    const options = { port: { type: "string", default: "3000" }, help: { type: "boolean", short: "h" } } as const;
    parsed = parseArgs({ args: [...args], options, allowPositionals: true });
  } catch (error) {
    throw new UsageError((error as Error).message.split(/\.\s/)[0]);
  }
  const { values, positionals: [command, target, ...rest] } = parsed;
  const port = /^\d{1,5}$/.test(values.port) ? Number(values.port) : Infinity;
  if (values.help) return { port };
  if (command === undefined) throw new UsageError("Name a command");
  if (command !== "serve") {
    throw new UsageError(`There is no command ${show(command)}${didYouMean(command, ["serve"])}`);
  }
  if (target === undefined || rest.length > 0) throw new UsageError("serve takes one module");
  if (port > 65_535) throw new UsageError(`--port takes a number from 0 to 65535, not ${show(values.port)}`);
  return { target, port };
}
