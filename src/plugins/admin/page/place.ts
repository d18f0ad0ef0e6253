// The address, which holds the whole state of the page: `#/Track?sort=-Name&if.GenreId:eq=1&row=7`.
import { useLayoutEffect } from "preact/hooks";
import type { Pairs } from "./api.ts";
import { Signal } from "./signal.ts";

export interface PagePlace {
  readonly model: string;
  readonly parameters: URLSearchParams;
}

export const FILTER_PREFIX = "if.";
export const PRESET_PREFIX = "set.";
const LEAVE_QUESTION = "You have unsaved changes. Leave without saving them?";

const hash = new Signal(location.hash);
let guards = 0;

function placeOf(text: string): PagePlace {
  const [, name = "", search = ""] = /^#\/([^?]*)\??(.*)/.exec(text) ?? [];
  // Unlike decodeURIComponent, this takes any text.
  return { model: new URLSearchParams(`=${name}`).get("") ?? "", parameters: new URLSearchParams(search) };
}

export function usePlace(): PagePlace {
  return placeOf(hash.use());
}

/** The parameters whose names have a prefix, without it. */
export function withPrefix(parameters: URLSearchParams, prefix: string): Pairs {
  return [...parameters].flatMap(([name, value]) =>
    name.startsWith(prefix) ? [[name.slice(prefix.length), value]] : []
  );
}

export function hrefOf(model: string, parameters: Iterable<readonly [string, string]>): string {
  const escape = (text: string): string => encodeURIComponent(text).replaceAll("%3A", ":").replaceAll("%2C", ",");
  const search = Array.from(parameters, ([name, value]) => `${escape(name)}=${escape(value)}`).join("&");
  return `#/${encodeURIComponent(model)}${search && "?"}${search}`;
}

/** The state of a model's list, if that is the one on the screen. */
function listState(model: string): Pairs {
  const place = placeOf(hash.value);
  const isOfRecord = (name: string): boolean => name === "row" || name === "new" || name.startsWith(PRESET_PREFIX);
  return place.model === model ? [...place.parameters].filter(([name]) => !isOfRecord(name)) : [];
}

/** The address of a list with these filters, or else as it is now. */
export function listHref(model: string, filters?: Pairs): string {
  return hrefOf(model, filters?.map(([name, value]) => [FILTER_PREFIX + name, value]) ?? listState(model));
}

export function rowHref(model: string, id: string): string {
  return hrefOf(model, [...listState(model), ["row", id]]);
}

export function newHref(model: string, preset: Readonly<Record<string, string>> = {}): string {
  const values = Object.entries(preset).map(([name, value]) => [PRESET_PREFIX + name, value] as const);
  return hrefOf(model, [...listState(model), ["new", "1"], ...values]);
}

function mayLeave(): boolean {
  return guards === 0 || globalThis.confirm(LEAVE_QUESTION);
}

/** Goes to an address. With `force`, it does not ask about unsaved changes. */
export function go(
  href: string,
  { replace = false, force = false }: { replace?: boolean; force?: boolean } = {},
): void {
  if (href === hash.value || !(force || mayLeave())) return;
  history[replace ? "replaceState" : "pushState"](null, "", href);
  hash.set(location.hash);
}

/** While `isDirty`, the user is asked before the address changes or the tab closes. */
export function useLeaveGuard(isDirty: boolean): void {
  useLayoutEffect(() => {
    if (!isDirty) return;
    guards++;
    return () => void guards--;
  }, [isDirty]);
}

// A link, or Back, has changed the address already, so staying means putting the old one back.
addEventListener("hashchange", () => {
  if (location.hash === hash.value) return;
  if (mayLeave()) hash.set(location.hash);
  else history.pushState(null, "", hash.value);
});
addEventListener("beforeunload", (event) => guards > 0 && event.preventDefault());
