import process from "node:process";
import { show } from "../core/support/text.ts";
import { adminPathOf } from "./admin-page.ts";
import { type Command, type Flags, stringFlag, UsageError } from "./command.ts";
import { kindOf } from "./databases.ts";
import { isLoopback } from "./gate.ts";
import {
  KEYLESS_HELP,
  KEYLESS_OPTION,
  keylessInsertsOf,
  SCHEMA_HELP,
  SCHEMA_OPTION,
  schemasOf,
  targetOf,
} from "./options.ts";
import { type ListenOptions, serve } from "./serve.ts";
import { openServed } from "./target.ts";
import { printWarning, styled } from "./terminal.ts";
import { serveAndWatch } from "./watch/watch.ts";

export const command: Command = {
  help: `Usage: restmill serve <SQLite file | postgres:// URL | PGlite folder | module> [options]

Serves a database as a REST API with docs and an admin page, or a module whose default export has a fetch function.

  --port N        The port to listen on. The default is 3000; 0 takes any free one.
  --host ADDRESS  The address to listen on. The default is 127.0.0.1; another needs --token or --public.
  --token TEXT    Every request must have "Authorization: Bearer TEXT". The default is $RESTMILL_TOKEN.
  --public        Lets other machines in, under any host name, without needing a token.
  --readonly      Opens the database so that nothing can be written.
  --admin         Adds the admin page to a module's API. A database has it by default.
  --no-admin      Leaves the admin page out.
  --watch         Starts again when the module, or a file that it imports, changes.
  --grace N       Seconds that open requests get to finish after SIGTERM or Ctrl-C. The default is 10.
${SCHEMA_HELP}
${KEYLESS_HELP}`,
  options: {
    port: { type: "string", default: "3000" },
    host: { type: "string", default: "127.0.0.1" },
    token: { type: "string" },
    public: { type: "boolean" },
    readonly: { type: "boolean" },
    admin: { type: "boolean" },
    "no-admin": { type: "boolean" },
    watch: { type: "boolean" },
    grace: { type: "string", default: "10" },
    ...SCHEMA_OPTION,
    ...KEYLESS_OPTION,
  },
  async run(positionals, flags) {
    if (!flags.watch) return void await startServer(positionals, flags);
    const target = targetOf("serve", positionals);
    if (kindOf(target) !== "module") throw new UsageError("--watch is for a module, not for a database");
    return await serveAndWatch(target, String(flags.port), (port) => startServer(positionals, { ...flags, port }));
  },
};

/** Does what the command does, and gives the server's address. */
export async function startServer(positionals: readonly string[], flags: Flags): Promise<string> {
  const target = targetOf("serve", positionals);
  const listenOptions = listenOptionsOf(flags);
  const isModule = kindOf(target) === "module";
  if (flags.readonly && isModule) throw new UsageError("--readonly is for a database; a module opens its own");
  if (flags.admin && flags["no-admin"]) throw new UsageError("Give --admin or --no-admin, not both");

  const served = await openServed(target, {
    readOnly: Boolean(flags.readonly),
    schemas: schemasOf(flags),
    keylessInserts: keylessInsertsOf(flags),
    admin: isModule ? Boolean(flags.admin) : !flags["no-admin"],
  });
  const adminPath = adminPathOf(served.api);
  let address: string;
  try {
    if (flags.admin && !adminPath) throw new Error(`--admin found no API in ${target}; export the API, under any name`);
    if (flags["no-admin"] && adminPath) throw new Error(`${target} has the plugin admin(); remove it there`);
    address = await serve(served, listenOptions);
  } catch (error) {
    await served.close();
    throw error;
  }
  if (adminPath) {
    // Another handler may have mounted the API under a prefix, which cannot be known here.
    const note = served.fetch === served.api?.fetch ? "" : " (after the prefix, if the API is mounted under one)";
    console.log(`The admin page is at ${styled("bold", address + adminPath)}${note}`);
  }
  for (const note of served.notes) printWarning(note);
  console.log(`Listening on ${styled("bold", address)}`);
  if (!isModule) {
    const count = Object.keys(served.models ?? {}).length;
    console.log(`The docs for ${count === 1 ? "its table" : `its ${count} tables`} are at ${address}/api/docs`);
  }
  return address;
}

function listenOptionsOf(flags: Flags): ListenOptions {
  const [host, port] = [String(flags.host).replace(/^\[(.*)\]$/, "$1"), String(flags.port)];
  const token = stringFlag(flags, "token") ?? (process.env.RESTMILL_TOKEN || undefined);
  if (!/^\d{1,5}$/.test(port) || Number(port) > 65_535) {
    throw new UsageError(`--port takes a number from 0 to 65535, not ${show(port)}`);
  }
  if (!/^\d+(?:\.\d+)?$/.test(String(flags.grace))) {
    throw new UsageError(`--grace takes a number of seconds, not ${show(flags.grace)}`);
  }
  if (host === "") throw new UsageError("--host needs a value");
  if (token !== undefined && !/^[!-~]+$/.test(token)) {
    throw new UsageError("A token is one or more ASCII characters, with no spaces");
  }
  if (!isLoopback(host) && token === undefined && !flags.public) {
    throw new UsageError(`--host ${host} lets other machines in; add --token, or --public if anyone may`);
  }
  return { host, port: Number(port), grace: Number(flags.grace), token, local: isLoopback(host) && !flags.public };
}
