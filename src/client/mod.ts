/**
 * A typed client for a restmill API. It takes only types from the server, so none of that code is in its bundle.
 * @module
 */
import { resourceClient } from "./resource.ts";
import { type CallOptions, type ClientOptions, type RequestInput, type Send, sender, toWire } from "./send.ts";
import type { AnyApi, Client } from "./types.ts";

export { ProblemError } from "./problem-error.ts";
export { type Skip, skip } from "./skip.ts";
export type { ApiRow as Row, Input, Where } from "./api-types.ts";
export type { Client, ClientOptions };

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"];

/**
 * Makes a client. It does no I/O until it is used.
 *
 * ```ts
 * const client = createClient<typeof api>({ baseUrl: "https://example.com/api" });
 * const { data } = await client.models.Post.list({ where: { published: true }, include: ["author"] });
 * ```
 */
export function createClient<A extends AnyApi>(options: ClientOptions): Client<A> {
  const send = sender(options);
  let modelPaths: Record<string, string> | undefined;

  function modelClient(name: string): object {
    const sendToModel: Send = async (method, rest, call) => {
      // Only the server knows each model's path, so it is asked once.
      modelPaths ??= (await send("GET", "./$models", { headers: call?.headers, signal: call?.signal })).data;
      const path = modelPaths?.[name];
      if (!path) throw new TypeError(`The API has no routes for ${name}`);
      return await send(method, path + rest, call);
    };
    return { ...resourceClient(sendToModel), ...routeCallers(sendToModel) };
  }

  const client: object = {
    ...routeCallers((method, path, call) => send(method, `.${path}`, call)),
    models: new Proxy({}, { get: (_, name) => modelClient(String(name)) }),
    async batch(requests: object[], options?: CallOptions) {
      return (await send("POST", "./batch", { ...options, body: { requests } })).data;
    },
  };
  return client as Client<A>;
}

/** A function for each method, which calls a hand-written route by its path as it was declared. */
function routeCallers(send: Send): object {
  const caller = (method: string) => async (path: string, call: RequestInput = {}) => {
    const filled = path.replace(/\/:(\w+)/g, (_, name) => `/${segmentOf(name, call.params?.[name])}`);
    return await send(method, filled, call);
  };
  return Object.fromEntries(METHODS.map((method) => [method, caller(method)]));
}

function segmentOf(name: string, value: unknown): string {
  const text = String(toWire(value) ?? "");
  // A URL would drop these, and the request would go to another route.
  if (/^\.{0,2}$/.test(text)) throw new TypeError(`The parameter ${name} cannot be empty, "." or ".."`);
  return encodeURIComponent(text);
}
