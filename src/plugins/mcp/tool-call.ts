import type { FetchHandler } from "../../core/http/handler.ts";
import { type InnerRequest, innerRequest } from "../../core/http/inner-request.ts";
import { requestOf } from "../../core/operations/access/caller.ts";
import type { OperationContext } from "../../core/operations/config/context.ts";
import type { Host } from "../../core/plugin.ts";
import type { Resource } from "../../core/routes/resource.ts";
import { HttpError, NotFoundError } from "../../core/support/errors.ts";
import { isPlainObject } from "../../core/support/objects.ts";
import { byteLength } from "../../core/support/text.ts";
import type { ToolSettings } from "./options.ts";

/** For whom, and on which API, a tool runs. */
export interface ToolScope {
  readonly host: Host;
  readonly ctx: OperationContext;
  readonly settings: ToolSettings;
}

/** One call of a tool. */
export interface ToolCall extends ToolScope {
  /** The agent's arguments. Their names have been checked, and their values have not. */
  readonly input: Readonly<Record<string, unknown>>;
}

/** The body of a route's answer. */
export type RouteBody = { readonly data: unknown; readonly meta?: Readonly<Record<string, unknown>> };

/** What a tool gives. */
export interface ToolAnswer {
  readonly body: RouteBody;
  /** What the agent should know beside it, such as how to get the rest. Some clients show only the body. */
  readonly note?: string;
}

/** A route's refusal, as opposed to one that a tool made before it sent anything. */
export class RouteError extends HttpError {}

/** The model that a call names. A path is only ever made from the model's own, and never from the agent's text. */
export function resourceOf({ host: { engine }, input }: ToolCall): Resource {
  const entity = [...engine.named.values()].find(({ name }) => name === input.model);
  const resource = entity && engine.resources.get(entity);
  if (!resource?.config.routed) throw new NotFoundError();
  return resource;
}

/** Sends a request to the API as the caller. Throws if it is refused. */
export async function send({ host, ctx }: ToolScope, request: InnerRequest): Promise<RouteBody> {
  const dispatch: FetchHandler = async (sent) => {
    const { pathname, search } = new URL(sent.url);
    const body = request.body === undefined ? undefined : await sent.json();
    const headers = Object.fromEntries(sent.headers);
    return await host.dispatch(ctx, { method: sent.method, path: pathname + search, body, headers });
  };
  // A plugin's wrapper may close a path or a method, and it has seen only the request to the endpoint.
  const handler = host.parts().reduceRight((next, part) => part.wrapFetch?.(next) ?? next, dispatch);
  const sent = innerRequest(ctx, { ...request, headers: { ...request.headers, "accept-encoding": "identity" } });
  return await bodyOfAnswer(await handler(sent, ctx.env, requestOf(ctx)));
}

/** The body of a success. Throws for any other answer. */
export async function bodyOfAnswer(response: Response): Promise<RouteBody> {
  const text = await response.text();
  // Middleware may answer with anything.
  const body = text && response.headers.get("content-type")?.includes("json") ? JSON.parse(text) : text;
  const { data = body, meta, detail, code, errors } = Object(isPlainObject(body) ? body : undefined);
  if (response.ok) return { data, meta };
  const message = typeof detail === "string" ? detail : text || "The request was refused";
  throw new RouteError(response.status, message, { code, errors: Array.isArray(errors) ? errors : undefined });
}

/** The bytes of a value as JSON. */
export function sizeOf(value: unknown): number {
  return byteLength(JSON.stringify(value) ?? "");
}

/** How many of the first items fit in some bytes. */
export function countFitting(items: readonly unknown[], bytes: number): number {
  let left = bytes;
  const first = items.findIndex((item) => (left -= sizeOf(item) + 1) < 0);
  return first < 0 ? items.length : first;
}

/** The names of a row's fields, the largest first. */
export function largestFields(row: unknown): string[] {
  const sizes = Object.entries(isPlainObject(row) ? row : {}).map(([name, value]) => ({ name, size: sizeOf(value) }));
  return sizes.sort((a, b) => b.size - a.size).map(({ name }) => name);
}
