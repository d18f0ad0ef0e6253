import { InvalidQueryError } from "../support/errors.ts";
import { isPlainObject } from "../support/objects.ts";
import { show } from "../support/text.ts";

/** The text of one URL parameter, which may be repeated. It becomes a value only once the field's type is known. */
export class UrlValue {
  readonly texts: string[];
  /** The equivalent value in a JSON filter, if there is one. The filter parser sets it. */
  meant: unknown;
  /** The positions of the texts that came under a name ending in `[]`, and so are one item of a list each. */
  #single: Set<number> | undefined;

  constructor(...texts: string[]) {
    this.texts = texts;
  }

  add(text: string, isOneItem: boolean): this {
    if (isOneItem) (this.#single ??= new Set()).add(this.texts.length);
    this.texts.push(text);
    return this;
  }

  /** The items of a list. Where no value can hold a comma, as no number can, a comma always separates two. */
  items(mayHoldCommas: boolean): string[] {
    return this.texts.flatMap((text, i) => mayHoldCommas && this.#single?.has(i) ? [text] : splitList(text));
  }
}

/** A copy of a parsed filter, with each `UrlValue` replaced by its typed value. */
export function withValuesRead(filter: unknown): unknown {
  if (filter instanceof UrlValue) return filter.meant ?? filter;
  if (Array.isArray(filter)) return filter.map(withValuesRead);
  return isPlainObject(filter)
    ? Object.fromEntries(Object.entries(filter).map(([key, value]) => [key, withValuesRead(value)]))
    : filter;
}

/** Splits a comma-separated list. An item that holds a comma is double-quoted, as in CSV. Empty text has no items. */
export function splitList(text: string): string[] {
  if (!text.includes('"')) return text === "" ? [] : text.split(",");
  const items: string[] = [];
  const item = /(?:"((?:[^"]|"")*)"|([^,"][^,]*|))(,|$)/y;
  for (let more = true; more;) {
    const match = item.exec(text);
    if (!match) {
      throw new InvalidQueryError(`The list ${show(text)} has a quoted item that does not end with its quote`);
    }
    items.push(match[1]?.replaceAll('""', '"') ?? match[2]);
    more = match[3] === ",";
  }
  return items;
}

/** Undoes percent-encoding. A `%` that starts no escape stands for itself; escapes that are not UTF-8 are refused. */
export function percentDecode(text: string): string {
  if (!text.includes("%")) return text;
  try {
    return decodeURIComponent(text.replace(/%(?![\da-f]{2})/gi, "%25"));
  } catch {
    throw new InvalidQueryError(`${show(text)} in the URL is not percent-encoded UTF-8`);
  }
}
