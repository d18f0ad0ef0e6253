import type { Preconditions } from "../operations/write/existing.ts";
import { BadRequestError } from "../support/errors.ts";
import { show } from "../support/text.ts";
import type { RouteRequest } from "./request.ts";

/**
 * The entity tags of `If-Match` or `If-None-Match`, without their quotes. A weak tag counts as a strong one, because
 * proxies weaken the tag of whatever they compress.
 */
export function tagsOf(name: string, header: string | null): "*" | string[] | undefined {
  if (header === null) return undefined;
  if (header.trim() === "*") return "*";
  const tags = Array.from(header.matchAll(/"([^"]*)"/g), ([, tag]) => tag);
  if (tags.length > 0 && /^[\s,]*$/.test(header.replace(/(?:W\/)?"[^"]*"/g, ""))) return tags;
  throw new BadRequestError(`${name} takes * or ETags in their double quotes, not ${show(header)}`);
}

/** What a write expects of its row. Any ETag of the row will do, as they all start with its version. */
export function preconditionsOf({ header }: RouteRequest): Preconditions {
  const versionsOf = (name: string): "*" | string[] | undefined => {
    const tags = tagsOf(name, header(name));
    return tags === "*" ? tags : tags?.map((tag) => tag.split("-")[0]);
  };
  return { match: versionsOf("If-Match"), noneMatch: versionsOf("If-None-Match") };
}
