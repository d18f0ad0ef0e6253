import { verdictOf } from "../../core/operations/access/field-rules.ts";
import type { Reply } from "../../core/operations/config/context.ts";
import type { Host } from "../../core/plugin.ts";
import { percentDecode } from "../../core/query/url-value.ts";
import { type Endpoint, type EndpointCall, onRow } from "../../core/routes/endpoint.ts";
import { replyOf } from "../../core/routes/plugin-route.ts";
import { preconditionsOf } from "../../core/routes/preconditions.ts";
import type { Route } from "../../core/routes/route.ts";
import { noRoute } from "../../core/routes/router.ts";
import { BadRequestError } from "../../core/support/errors.ts";
import {
  type DescribeFileRoute,
  describeWith,
  DOWNLOAD,
  REMOVE,
  SIGN,
  SIGNED_DOWNLOAD,
  UPLOAD,
} from "./descriptions.ts";
import { download } from "./download.ts";
import type { FileField } from "./field.ts";
import { readFile } from "./read.ts";
import type { FileScope } from "./scope.ts";
import { SIGNED_PATH, signedFile, signedPath } from "./signed-urls.ts";
import { type FileWrite, removeFile, upload } from "./write.ts";

/** What the routes need of the plugin. */
export interface FileRouteSettings {
  scopeOf(env: unknown): FileScope;
  /** Seconds for which a signed address works. */
  readonly urlExpiresIn: number;
  /** The address of the handler's root, if that is not the origin of the request. */
  readonly publicUrl: string | undefined;
  readonly basePath: string;
}

type FileRequest = Omit<FileWrite, "preconditions">;
type FileHandler = (request: FileRequest, call: EndpointCall) => Promise<Reply>;

const SUFFIX = "/:id/_files/:file";
const READS = { operation: "read", action: "read", suffix: SUFFIX, keys: [] } as const;
const WRITES = {
  operation: "patch",
  action: "update",
  suffix: SUFFIX,
  keys: ["select", "include"],
  conditional: true,
} as const;

const NAME = { name: "name", key: "name", type: "text", description: "The name of the file." } as const;

/** The routes for the file fields of one model. */
export function fileEndpoints(files: readonly FileField[], settings: FileRouteSettings): Endpoint[] {
  const endpoint = (
    own: Omit<Endpoint, "answer">,
    describe: DescribeFileRoute,
    handler: FileHandler,
  ): Endpoint => ({
    ...own,
    // A transaction must not stay open while bytes arrive, so a write has a unit of work of its own.
    writes: false,
    styled: "nothing",
    appliesTo: ({ entity }, within) => entity === files[0].entity && within === undefined,
    describe: describeWith(describe, files),
    files: new Map(files.map(({ field, maxBytes, types }) => [field.name, { maxBytes, types }])),
    // Middleware that asks for the JSON body must not use up the bytes.
    readBody: () => Promise.resolve(undefined),
    async answer(call) {
      if (call.run.work.inBatch) throw new BadRequestError("A batch cannot hold a file's route; send it by itself");
      const file = await fieldOf(call, files);
      const reply = await handler({ scope: settings.scopeOf(call.run.caller.env), file, run: onRow(call) }, call);
      return () => reply;
    },
  });

  return [
    endpoint({ ...READS, name: "download", method: "GET" }, DOWNLOAD, async ({ scope, file, run }) => {
      return replyOf(await download(run.caller.request.request, scope.storage, () => readFile(run, file)));
    }),
    endpoint({ ...WRITES, name: "upload", method: "PUT", parameters: [NAME] }, UPLOAD, (write, { request }) => {
      return upload({ ...write, preconditions: preconditionsOf(request) });
    }),
    endpoint({ ...WRITES, name: "detach", method: "DELETE" }, REMOVE, (write, { request }) => {
      return removeFile({ ...write, preconditions: preconditionsOf(request) });
    }),
    endpoint({ ...READS, name: "sign", method: "POST", suffix: `${SUFFIX}/url` }, SIGN, (request) => {
      return sign(request, settings);
    }),
  ];
}

/** The field that the path names. One that the caller can neither read nor write is like one that is not there. */
async function fieldOf({ run, request }: EndpointCall, files: readonly FileField[]): Promise<FileField> {
  const { caller, config, entity, operation, visibleFields } = run;
  const name = percentDecode(request.segments[1]);
  const file = files.find(({ field }) => field.name === name);
  if (file && visibleFields.attributes.has(name)) return file;
  const writeRule = file && operation === "patch" && config.options.access?.fields?.[name]?.write;
  if (file && await verdictOf(writeRule, caller.context, `${entity.name}.${name}`)) return file;
  throw noRoute(caller.request.path);
}

async function sign({ scope, file, run }: FileRequest, settings: FileRouteSettings): Promise<Reply> {
  const { key } = await readFile(run, file);
  const expiresAt = new Date((Math.ceil(Date.now() / 1000) + settings.urlExpiresIn) * 1000);
  const root = settings.publicUrl?.replace(/\/$/, "") ?? new URL(run.caller.request.request.url).origin;
  const url = root + encodeURI(settings.basePath) + await signedPath(scope, file, key, expiresAt);
  return { status: 200, data: { url, expiresAt: expiresAt.toISOString() } };
}

/** The route of signed addresses. The signature stands for the caller, so nobody signs in. */
export function signedRoute(host: Pick<Host, "route">, { scopeOf }: FileRouteSettings): Route {
  return host.route(
    {
      method: "GET",
      path: SIGNED_PATH,
      operation: "downloadSignedFile",
      anonymous: true,
      description: SIGNED_DOWNLOAD,
    },
    ({ env, params, request }) => {
      const scope = scopeOf(env);
      return download(request, scope.storage, () => signedFile(scope, params, new URL(request.url).searchParams));
    },
  );
}
