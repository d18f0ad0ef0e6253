import { show } from "../support/text.ts";
import { type Command, type Flags, UsageError } from "./command.ts";
import { loadModule, serve } from "./serve.ts";

export const command: Command = {
  help: `Usage: restmill serve <module> [options]

Serves a module whose default export has a fetch function, on 127.0.0.1.

  --port N   The port to listen on. The default is 3000; 0 takes any free one.`,
  options: { port: { type: "string", default: "3000" } },
  run: async (positionals, flags) => void await startServer(positionals, flags),
};

/** Does what the command does, and gives the server's address. */
export async function startServer(positionals: readonly string[], flags: Flags): Promise<string> {
  if (positionals.length !== 1) throw new UsageError("serve takes one module");
  const port = portOf(String(flags.port));
  return await serve(await loadModule(positionals[0]), port);
}

function portOf(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new UsageError(`--port takes a number from 0 to 65535, not ${show(text)}`);
}
