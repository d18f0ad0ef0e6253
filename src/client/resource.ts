import { writeKey } from "../core/query/key-text.ts";
import { kebabCase } from "../core/support/kebab-case.ts";
import { type CallOptions, type RequestInput, type Send, toWire } from "./send.ts";
import { withoutSkipped } from "./skip.ts";

interface SearchInput {
  readonly where?: object;
  readonly [parameter: string]: unknown;
}

interface UntypedAnswerOptions extends CallOptions {
  readonly select?: readonly string[];
  readonly include?: readonly string[];
}

/** The methods for a model's generated routes, without their types. `send` takes what follows the model's path. */
export function resourceClient(send: Send): object {
  async function data(method: string, path: string, call?: RequestInput): Promise<unknown> {
    return (await send(method, path, call)).data;
  }

  /** Sends a search in the query string. The `api:` prefix keeps a parameter from clashing with a field's name. */
  async function sendSearch(
    method: string,
    path: string,
    search: SearchInput,
    call?: RequestInput,
  ): Promise<unknown> {
    // A skipped condition would widen a write, so there it is left in and refused.
    const { where, ...rest } = method === "GET" ? withoutSkipped(search) : search;
    const parameters = Object.entries({ ...rest, conditions: where && filterJson(where) });
    const query = Object.fromEntries(parameters.map(([name, value]) => [`api:${name}`, value]));
    return await data(method, path, { ...call, query });
  }

  async function list(search: SearchInput = {}, options?: CallOptions): ReturnType<Send> {
    const body = withoutSkipped(search);
    if (body.where) filterJson(body.where);
    return await send("POST", "/search", { ...options, body });
  }

  async function* pages(search: SearchInput = {}, options?: CallOptions): AsyncGenerator<unknown[]> {
    let page = await list({ ...search, count: false }, options);
    yield page.data;
    const { offset: _offset, page: _page, ...rest } = search;
    while (page.meta.nextCursor) {
      page = await list({ ...rest, count: false, cursor: page.meta.nextCursor }, options);
      yield page.data;
    }
  }

  /** It is async so that a missing id rejects, as every other failure does. */
  async function sendToRow(method: string, id: unknown, call?: RequestInput, suffix = ""): Promise<unknown> {
    return await data(method, pathOf(id) + suffix, call);
  }

  const create = (body: object, options?: UntypedAnswerOptions) => data("POST", "", writeCall(body, options));
  const put = (id: unknown, body?: object, options?: UntypedAnswerOptions) =>
    sendToRow("PUT", id, writeCall(body, options));
  const remove = (id: unknown, options?: CallOptions) => sendToRow("DELETE", id, options);

  return {
    list,
    pages,
    count: (where?: object, { timezone, ...options }: CallOptions & { timezone?: string } = {}) =>
      sendSearch("GET", "/count", { where, timezone }, options),
    distinct(field: string, search: SearchInput = {}, options?: CallOptions) {
      return sendSearch("GET", `/distinct/${encodeURIComponent(field)}`, search, options);
    },
    aggregate: (search: SearchInput = {}, options?: CallOptions) => sendSearch("GET", "/aggregate", search, options),
    read: async (id: unknown, shape: SearchInput = {}, options?: CallOptions) =>
      await sendSearch("GET", pathOf(id), shape, options),

    create,
    createMany: create,
    upsert(body: object, { on = [], ...options }: UntypedAnswerOptions & { on?: string[] } = {}) {
      const call = writeCall(body, options);
      return data("POST", "", { ...call, query: { ...call.query, "api:upsert": on.length > 0 ? on : "" } });
    },
    replace: put,
    patch: (id: unknown, body: object, options?: UntypedAnswerOptions) =>
      sendToRow("PATCH", id, writeCall(body, options)),
    patchMany: (search: SearchInput, body: object, options?: CallOptions) =>
      sendSearch("PATCH", "", search, { ...options, body }),
    delete: remove,
    deleteMany: (search: SearchInput, options?: CallOptions) => sendSearch("DELETE", "", search, options),
    restore: (id: unknown, options?: UntypedAnswerOptions) =>
      sendToRow("POST", id, writeCall(undefined, options), "/restore"),

    upload(id: unknown, field: string, body: Blob & { name?: string }, options: CallOptions & { name?: string } = {}) {
      const headers = { "content-type": body.type || "application/octet-stream", ...options.headers };
      const query = { name: options.name ?? body.name };
      return sendToRow("PUT", id, { ...options, headers, body, query }, filePath(field));
    },
    deleteFile: (id: unknown, field: string, options?: CallOptions) =>
      sendToRow("DELETE", id, options, filePath(field)),
    fileUrl: (id: unknown, field: string, options?: CallOptions) =>
      sendToRow("POST", id, options, `${filePath(field)}/url`),

    link: put,
    unlink: remove,
    related(id: unknown, relation: string) {
      const relationPath = `${pathOf(id)}/${kebabCase(relation)}`;
      return resourceClient((method, path, call) => send(method, relationPath + path, call));
    },
  };
}

function writeCall(body: unknown, { select, include, ...options }: UntypedAnswerOptions = {}): RequestInput {
  return { ...options, body, query: { "api:select": select, "api:include": include } };
}

function filePath(field: string): string {
  return `/_files/${encodeURIComponent(field)}`;
}

/** What a row's id adds to the path. */
function pathOf(id: unknown): string {
  const parts = [id].flat();
  // With no id the path would be that of all rows, or of one that is called "undefined".
  if (parts.length === 0 || parts.some((part) => part === undefined || part === null)) {
    throw new TypeError("The id is missing");
  }
  return `/${writeKey(parts.map(toWire))}`;
}

/** Throws on `undefined`, because JSON would drop the condition and the filter would match more rows. */
export function filterJson(where: object): string {
  return JSON.stringify(where, (key, value) => {
    if (value === undefined) throw new TypeError(`The filter has undefined for ${key}`);
    return toWire(value);
  });
}
