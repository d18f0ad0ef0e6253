import { Console } from "node:console";
import process from "node:process";
import { Writable } from "node:stream";
import { bypassMessage, isOwnStyle } from "../core/http/built-in-styles.ts";
import { localCaller } from "../plugins/mcp/local-caller.ts";
import { toolSettingsOf } from "../plugins/mcp/options.ts";
import { createServer, loadSdk } from "../plugins/mcp/server.ts";
import { type Command, type Flags, listFlag, UsageError } from "./command.ts";
import { kindOf } from "./databases.ts";
import {
  KEYLESS_HELP,
  KEYLESS_OPTION,
  keylessInsertsOf,
  SCHEMA_HELP,
  SCHEMA_OPTION,
  schemasOf,
  targetOf,
} from "./options.ts";
import { openTarget } from "./target.ts";
import { oneLine, printError, printWarning } from "./terminal.ts";

export const command: Command = {
  help: `Usage: restmill mcp <SQLite file | postgres:// URL | PGlite folder | module> [options]

Serves a database or a module's API to an agent, as MCP tools over standard input and output.

  --write         Adds the tools create, update and delete. Without it, a database is opened read-only.
  --header TEXT   A header for a module's auth, such as "X-Api-Key: abc". It may be repeated.
                  $RESTMILL_TOKEN is sent as "Authorization: Bearer".
  --bypass-style  Confirms that a module's own wire style refuses and hides nothing, since the tools bypass it.
${SCHEMA_HELP}
${KEYLESS_HELP}`,
  options: {
    write: { type: "boolean" },
    header: { type: "string", multiple: true },
    "bypass-style": { type: "boolean" },
    ...SCHEMA_OPTION,
    ...KEYLESS_OPTION,
  },
  async run(positionals, flags) {
    const target = targetOf("mcp", positionals);
    const headers = headersOf(flags, target);
    const settings = toolSettingsOf({ write: Boolean(flags.write) });
    const sdk = await loadSdk();
    const { serveStdio, StdioServerTransport } = await import("@modelcontextprotocol/server/stdio");

    const output = takeStdout();
    const { host, notes, close } = await openTarget(target, {
      readOnly: !settings.write,
      schemas: schemasOf(flags),
      keylessInserts: keylessInsertsOf(flags),
    });
    if (!host) {
      await close();
      throw new Error(`${target} uses an older restmill than this command; update it`);
    }
    if (isOwnStyle(host.style) && !flags["bypass-style"]) {
      await close();
      throw new Error(`${target}: ${bypassMessage("--bypass-style")}`);
    }
    for (const note of notes) printWarning(note);
    if (process.stdin.isTTY) printWarning("This command waits for an MCP client; put it in the client's configuration");

    const caller = localCaller(host, settings, headers);
    serveStdio(() => createServer(sdk, settings, caller.call), {
      transport: new StdioServerTransport(process.stdin, output),
      onerror: (error) => printError(oneLine(error)),
    });
    await new Promise((stop) => {
      process.stdin.once("end", stop).once("close", stop);
      process.once("SIGINT", stop).once("SIGTERM", stop);
    });
    await caller.idle();
    await close();
    // A module may have started a timer or a pool of its own.
    process.exit(0);
  },
};

function headersOf(flags: Flags, target: string): Headers {
  const token = process.env.RESTMILL_TOKEN;
  const given = listFlag(flags, "header");
  if (given.length > 0 && kindOf(target) !== "module") {
    throw new UsageError("--header is for a module; a database has no auth");
  }
  const headers = new Headers();
  for (const line of [...token ? [`Authorization: Bearer ${token}`] : [], ...given]) {
    const [, name, value] = /^([\w-]+):([ -~]*)$/.exec(line) ?? [];
    // The line may hold a secret, so the message does not quote it.
    if (!name) throw new UsageError('--header takes "Name: value", and both it and $RESTMILL_TOKEN take only ASCII');
    headers.set(name, value);
  }
  return headers;
}

/** Gives a stream to standard output, and sends all else that would go there, such as a module's log, to stderr. */
function takeStdout(): Writable {
  const { stdout, stderr } = process;
  const write = stdout.write.bind(stdout);
  stdout.write = stderr.write.bind(stderr);
  // On Bun and Deno, the console does not write through `process.stdout`.
  Object.assign(console, new Console(stderr));
  const output = new Writable({ write: (chunk, _, done) => void write(chunk, done) });
  stdout.on("error", (error) => output.destroy(error));
  return output;
}
