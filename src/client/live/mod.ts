/**
 * Lists that keep themselves up to date, for models that the `changes` plugin logs.
 * @module
 */
import type { ModelTypes } from "../../core/api/model.ts";
import type { ClientRow, ClientSearch, ModelClient } from "../model-types.ts";
import { LiveList, type LiveOptions, type LiveSource, type LooseLiveSearch } from "./live-list.ts";

export type { LiveOptions };

/**
 * Calls `listener` with the first page of a list, and again whenever that page changes. It returns a function that
 * stops it.
 *
 * ```ts
 * const stop = live(client.models.Ticket, { where: { open: true }, sort: "-createdAt", limit: 20 }, render);
 * ```
 */
export function live<All extends ModelTypes, T extends ModelTypes>(
  model: ModelClient<All, T> & { readonly GET: unknown },
  search: NoInfer<Pick<ClientSearch<All, T, never, never>, "where" | "sort" | "limit">>,
  listener: NoInfer<(rows: ClientRow<All, T>[]) => void>,
  options?: LiveOptions,
): () => void;
export function live(
  model: object,
  search: LooseLiveSearch,
  listener: (rows: never[]) => void,
  options: LiveOptions = {},
): () => void {
  if (!isSource(model)) throw new TypeError("live takes a model of a client, such as client.models.Ticket");
  const unknown = Object.keys(search).find((key) => !["where", "sort", "limit"].includes(key));
  if (unknown) throw new TypeError(`live takes where, sort and limit, and not ${unknown}`);
  if (typeof listener !== "function") throw new TypeError("live takes a function as its third argument");
  const list = new LiveList(model, search, listener as (rows: object[]) => void, options);
  list.run();
  return () => list.stop();
}

function isSource(model: object): model is LiveSource {
  return "list" in Object(model) && "GET" in model;
}
