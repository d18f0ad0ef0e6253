import { writeKey } from "../core/query/key-text.ts";
import { kebabCase } from "../core/support/kebab-case.ts";
import { type Call, type CallOptions, type Send, toWire } from "./send.ts";

interface Search {
  readonly where?: object;
  readonly [parameter: string]: unknown;
}

/** The methods for a model's generated routes, without their types. `send` takes what follows the model's path. */
export function resourceClient(send: Send): object {
  async function data(method: string, path: string, call?: Call): Promise<unknown> {
    return (await send(method, path, call)).data;
  }

  /** Asks with a search in the query string, where `api:` keeps a parameter apart from a field of its name. */
  async function ask(method: string, path: string, { where, ...rest }: Search, call?: Call): Promise<unknown> {
    const parameters = Object.entries({ ...rest, conditions: where && filterJson(where) });
    const query = Object.fromEntries(parameters.map(([name, value]) => [`api:${name}`, value]));
    return await data(method, path, { ...call, query });
  }

  async function list(search: Search = {}, options?: CallOptions): ReturnType<Send> {
    if (search.where) filterJson(search.where);
    return await send("POST", "/search", { ...options, body: search });
  }

  async function* pages(search: Search = {}, options?: CallOptions): AsyncGenerator<unknown[]> {
    let page = await list({ ...search, count: false }, options);
    yield page.data;
    const { offset: _offset, page: _page, ...rest } = search;
    while (page.meta.nextCursor) {
      page = await list({ ...rest, count: false, cursor: page.meta.nextCursor }, options);
      yield page.data;
    }
  }

  /** It is async so that a missing id rejects, as every other failure does. */
  async function onRow(method: string, id: unknown, call?: Call, suffix = ""): Promise<unknown> {
    return await data(method, pathOf(id) + suffix, call);
  }

  const create = (body: object, options?: CallOptions) => data("POST", "", { ...options, body });
  const put = (id: unknown, body?: object, options?: CallOptions) => onRow("PUT", id, { ...options, body });
  const remove = (id: unknown, options?: CallOptions) => onRow("DELETE", id, options);

  return {
    list,
    pages,
    count: (where?: object, options?: CallOptions) => ask("GET", "/count", { where }, options),
    distinct(field: string, search: Search = {}, options?: CallOptions) {
      return ask("GET", `/distinct/${encodeURIComponent(field)}`, search, options);
    },
    aggregate: (search: Search = {}, options?: CallOptions) => ask("GET", "/aggregate", search, options),
    read: async (id: unknown, shape: Search = {}, options?: CallOptions) =>
      await ask("GET", pathOf(id), shape, options),

    create,
    createMany: create,
    upsert(body: object, { on = [], ...options }: CallOptions & { on?: string[] } = {}) {
      return ask("POST", "", { upsert: on.length > 0 ? on : "" }, { ...options, body });
    },
    replace: put,
    patch: (id: unknown, body: object, options?: CallOptions) => onRow("PATCH", id, { ...options, body }),
    patchMany: (search: Search, body: object, options?: CallOptions) => ask("PATCH", "", search, { ...options, body }),
    delete: remove,
    deleteMany: (search: Search, options?: CallOptions) => ask("DELETE", "", search, options),
    restore: (id: unknown, options?: CallOptions) => onRow("POST", id, options, "/restore"),

    link: put,
    unlink: remove,
    related(id: unknown, relation: string) {
      const within = `${pathOf(id)}/${kebabCase(relation)}`;
      return resourceClient((method, path, call) => send(method, within + path, call));
    },
  };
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

/** Throws on an `undefined`, which JSON would drop, so that the filter found more. */
function filterJson(where: object): string {
  return JSON.stringify(where, (key, value) => {
    if (value === undefined) throw new TypeError(`The filter has undefined for ${key}`);
    return toWire(value);
  });
}
