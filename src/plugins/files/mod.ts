/**
 * Files in rows: uploads, downloads and signed addresses, under the rules of their models.
 * @module
 */
import { Caller } from "../../core/operations/access/caller.ts";
import { isInTransaction } from "../../core/operations/unit-of-work/unit-of-work.ts";
import type { Host, Plugin, PluginParts } from "../../core/plugin.ts";
import { ConfigErrors, type OptionCheck } from "../../core/support/config-errors.ts";
import { show } from "../../core/support/text.ts";
import { sqlAccessOf } from "../../stores/sql/compiler/sql-access.ts";
import { OccasionalTask } from "./background.ts";
import { Sweeper } from "./cleanup.ts";
import { DOWNLOAD_HEADERS } from "./descriptions.ts";
import { fileFieldsOf, keyEntries, ONE_OR_MORE, problemWith } from "./field.ts";
import { fileEndpoints, signedRoute } from "./routes.ts";
import { partlyHidden } from "./row-security.ts";
import type { FileScope } from "./scope.ts";
import { type FileStorage, isStorage } from "./storage.ts";
import { FILES, TABLES } from "./tables.ts";

export { file, type FileInfo, type FileOptions } from "./field.ts";
export type { ByteRange, FileStorage } from "./storage.ts";

/** The options of {@link files}. */
export interface FilesOptions {
  /** Where the bytes are kept. A function is given a Worker's `env` for each request. */
  // deno-lint-ignore no-explicit-any
  readonly storage: FileStorage | ((env: any) => FileStorage);
  /** For how many seconds a signed address works. The default is 300. */
  readonly urlExpiresIn?: number;
  /** What signed addresses have before the base path, behind a proxy or a prefix. The default is the request's origin. */
  readonly publicUrl?: string;
  /** After how many seconds an upload that has not ended is given up. The default is an hour. */
  readonly uploadTimeout?: number;
  /** The fewest seconds between two sweeps that requests start. The default is 60. With `false` they start none. */
  readonly sweepInterval?: number | false;
}

/** What {@link files} adds to an API, as `api.files`. */
export interface FilesApi {
  /** Removes all bytes that no row points to, and gives the number of those files. */
  sweep(): Promise<{ removed: number }>;
}

const A_STORAGE = 'a storage, such as disk("./uploads"), or a function that gives one';

const OPTIONS: Record<keyof FilesOptions, OptionCheck> = {
  storage: { expects: A_STORAGE, accepts: (value) => typeof value === "function" || isStorage(value) },
  urlExpiresIn: ONE_OR_MORE,
  publicUrl: {
    expects: 'an address such as "https://example.com"',
    accepts: (value) => typeof value === "string" && /^https?:\/\/[^?#\s]+$/.test(value) && URL.canParse(value),
  },
  uploadTimeout: ONE_OR_MORE,
  sweepInterval: {
    expects: `${ONE_OR_MORE.expects}, or false`,
    accepts: (value) => value === false || ONE_OR_MORE.accepts(value),
  },
};

/**
 * Gives each {@link file} field its routes, such as `PUT /tickets/7/_files/scan`.
 *
 * ```ts
 * const Ticket = model("Ticket", { id: serial(), scan: file({ types: ["image/*"] }) });
 * createApi({ database, models: { Ticket }, plugins: [files({ storage: disk("./uploads") })], migrate: "auto" });
 * ```
 */
export function files(options: FilesOptions): Plugin<{ readonly files: FilesApi }> {
  ConfigErrors.requireOptions("files", options ?? {}, OPTIONS);
  if (!options?.storage) throw new TypeError(`files: storage must be ${A_STORAGE}`);
  return { name: "files", models: TABLES, fields: keyEntries, setup: (host) => setUp(host, options) };
}

function setUp(host: Host, options: FilesOptions): PluginParts<{ files: FilesApi }> {
  const { storage, publicUrl, urlExpiresIn = 300, uploadTimeout = 3600, sweepInterval = 60 } = options;
  const { runtime } = host.engine;
  const byModel = host.entities.map(fileFieldsOf).filter((files) => files.length > 0);
  const fields = byModel.flat();
  const [records] = host.entities.filter(({ name }) => name === FILES);
  for (const file of fields) {
    const isApart = runtime.configs.get(file.entity)?.database !== runtime.configs.get(records)?.database;
    const problem = isApart
      ? "its model must be in the API's own database, with the table of files"
      : problemWith(file);
    if (problem) host.addError(`${file.entity.name}.${file.field.name}`, problem);
  }

  const scopeOf = (env: unknown): FileScope => ({
    fields,
    records,
    storage: storageFor(storage, env),
    // An application that registers its models takes these tables out of the type of `models`.
    tables: Object(runtime.dataOf({ env, requestId: undefined }).models),
    trusted: new Caller(runtime, { env, trusted: true }),
    partlyHidden: () => partlyHidden(sqlAccessOf(host.engine.database), env, fields),
  });
  const sweeper = new Sweeper(uploadTimeout);
  const sweeps = new OccasionalTask(sweepInterval || 0, async (env) => {
    try {
      const scope = scopeOf(env);
      // A sweep would believe a delete that may yet be rolled back.
      if (!isInTransaction(scope.trusted)) await sweeper.sweepSome(scope);
    } catch (error) {
      host.logError("The sweep of unused files failed", error);
    }
  });

  const settings = { scopeOf, urlExpiresIn, publicUrl, basePath: host.basePath };
  const signed = signedRoute(host, settings);
  const modelRoutes = byModel.flatMap((files) => fileEndpoints(files, settings));
  return {
    routes: [signed],
    modelRoutes,
    requestHeaders: ({ method, path, generated }) =>
      method === "GET" && (generated ? modelRoutes.includes(generated.endpoint) : path === signed.path)
        ? DOWNLOAD_HEADERS
        : undefined,
    wrapFetch: (next) => sweepInterval ? sweeps.wrap(next) : next,
    close: () => sweeps.close(),
    api: ({ env, readOnlyReason }) => ({
      files: {
        async sweep() {
          if (readOnlyReason) throw new TypeError(readOnlyReason);
          const scope = scopeOf(env);
          if (isInTransaction(scope.trusted)) throw new TypeError("files.sweep cannot run within a transaction");
          return { removed: await sweeper.sweepAll(scope) };
        },
      },
    }),
  };
}

function storageFor(source: FilesOptions["storage"], env: unknown): FileStorage {
  const storage = typeof source === "function" ? source(env) : source;
  if (isStorage(storage)) return storage;
  throw new TypeError(`The storage function of files must give a storage, not ${show(storage)}`);
}
