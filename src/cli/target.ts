import { basename, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { type DatabaseDescription, describe, modelsOf } from "../adopt/describe.ts";
import type { WriteOptions } from "../adopt/tables.ts";
import type { Models } from "../core/api/access-types.ts";
import { SERVED } from "../core/api/build-api.ts";
import type { Host } from "../core/plugin.ts";
import { NO_BACKGROUND_DELIVERY } from "../plugins/changes/delivery/command-key.ts";
import { type Api, createApi } from "../preset/create-api.ts";
import { adminPlugin, withAdminPage } from "./admin-page.ts";
import { UsageError } from "./command.ts";
import { kindOf, type OpenDatabase, openDatabase, type OpenOptions } from "./databases.ts";
import { withoutPasswords } from "./terminal.ts";

/** A request handler and the resources behind it. */
export interface Served {
  fetch(request: Request, env: object): Response | Promise<Response>;
  /** What was left out or is read-only, and why. */
  readonly notes: readonly string[];
  /** Closes the database. */
  close(): Promise<void>;
}

/** A database or module from the command line, open. */
export interface ApiTarget extends Served {
  readonly api: Api<Models>;
  /** What the API gives its plugins. A module that uses the first release of restmill has none. */
  readonly host?: Host;
  /** By the names that `api.models` has. A model's table is its `table` option, or else its name. */
  readonly models: Models;
}

/** How a target is opened, which writes its models allow, and whether it gets the admin page. */
export type TargetOptions = OpenOptions & WriteOptions & { readonly admin?: boolean };

/** Opens a SQLite file, a Postgres URL, a PGlite folder or a module, and gives its API and models. */
export async function openTarget(target: string, options: TargetOptions = {}): Promise<ApiTarget> {
  Reflect.set(globalThis, NO_BACKGROUND_DELIVERY, true);
  const served = await openServed(target, options).finally(() =>
    Reflect.deleteProperty(globalThis, NO_BACKGROUND_DELIVERY)
  );
  const { api, models } = served;
  if (api && models) return { ...served, api, models };
  await served.close();
  throw new Error(`${target} exports no API; add: export default { fetch: api.fetch }`);
}

/** Like `openTarget`, but it also accepts a module that has `fetch` and no API. */
export async function openServed(target: string, options: TargetOptions = {}): Promise<Served & Partial<ApiTarget>> {
  if (kindOf(target) !== "module") return await adopt(target, options);
  if (options.schemas?.length) throw new UsageError("--schema is for a database; a module names its own tables");
  if (options.keylessInserts) {
    throw new UsageError("--keyless-inserts is for a database; give a module's model operations: { create: true }");
  }
  return await (options.admin ? withAdminPage(() => loadModule(target)) : loadModule(target));
}

/** Describes an open database, or closes it and throws if it has nothing to serve. */
export async function describeDatabase(
  target: string,
  opened: OpenDatabase,
  writes: WriteOptions,
): Promise<DatabaseDescription> {
  try {
    const description = describe(await opened.catalogue(), writes);
    if (description.models.length > 0) return description;
    throw new Error([`${withoutPasswords(target)} has no tables to serve`, ...description.notes].join("; "));
  } catch (error) {
    await opened.close();
    throw error;
  }
}

async function adopt(target: string, options: TargetOptions): Promise<ApiTarget> {
  const opened = await openDatabase(target, options);
  const description = await describeDatabase(target, opened, { ...options, readOnly: opened.readOnly });
  const models = modelsOf(description);
  const openapi = { title: titleOf(target) };
  const plugins = options.admin ? [await adminPlugin(openapi.title)] : [];
  const api = createApi({ database: opened.database, models, bulk: true, openapi, plugins });
  const fetch: Handler = api.fetch;
  return {
    ...fetch[SERVED],
    api,
    models,
    fetch,
    notes: description.notes,
    close: () => api.close().finally(opened.close),
  };
}

function titleOf(target: string): string {
  const name = kindOf(target) === "postgres" ? URL.parse(target)?.pathname.slice(1) : basename(resolve(target));
  return name && !name.includes("@") ? name.replace(/(?<=.)\.\w+$/, "") : "API";
}

type Handler = Served["fetch"] & { readonly [SERVED]?: Pick<ApiTarget, "api" | "host" | "models"> };
type Exported = { readonly fetch?: Handler; close?(): unknown } | undefined;

/** Loads a module whose default export has `fetch`, or which exports an API under any name. */
async function loadModule(path: string): Promise<Served & Partial<ApiTarget>> {
  const exports: Record<string, Exported> = await import(pathToFileURL(resolve(path)).href).catch((error) => {
    if (!String(error).includes("outside a module")) throw error;
    throw new Error(`${path} was read as CommonJS; run: npm pkg set type=module`);
  });
  // An API that is mounted within another handler is found where the module also exports it.
  const found = [exports.default, ...Object.values(exports)].map((each) => each?.fetch?.[SERVED]).find(Boolean);
  const served: Exported = typeof exports.default?.fetch === "function" ? exports.default : found?.api;
  if (!served?.fetch) throw new Error(`${path} has nothing to serve; add: export default { fetch: api.fetch }`);
  const handler = served.fetch;
  return {
    ...found,
    // An API's own handler needs no `this`, and binding it would drop its `SERVED` property.
    fetch: handler[SERVED] ? handler : handler.bind(served),
    notes: [],
    async close() {
      if (served !== found?.api) await served.close?.();
      await found?.api.close();
    },
  };
}
