import { isKeyless } from "../model/entity.ts";
import type { Plain } from "../model/field-type.ts";
import { checkMisfit, isMisfit } from "../model/misfits.ts";
import { toPlain } from "../model/values.ts";
import { fromBase64, toBase64Url } from "../support/bytes.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { checksum } from "../support/text.ts";
import { and, equals, type Filter, NEVER, not, or } from "./filter.ts";
import type { Order, Query } from "./query.ts";

type Sorted = Pick<Query, "entity" | "sort" | "limit" | "offset">;

const CHECKSUM_LENGTH = 8;
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true });

function signature({ entity, sort }: Sorted): string {
  return checksum(`${entity.name}:${sort.map(({ name, descending }) => descending ? `-${name}` : name)}`);
}

/** Where a page starts: after the values of a row's sort terms, or at the top, and then some rows further. */
export interface Start {
  readonly after?: readonly Plain[];
  readonly skip?: number;
}

/**
 * Whether a position may not be what the database holds. SQLite can hold text that is not UTF-8. What has been read of
 * that is another text, which sorts elsewhere.
 */
export function isGarbled(position: readonly Plain[]): boolean {
  return position.some((value) => {
    const text = isMisfit(value) ? Object.values(value)[0] : value;
    return typeof text === "string" && (text.includes("\ufffd") || text.includes("\0"));
  });
}

/**
 * The cursor for the position at which a page ends. It needs no secret, as it holds only what the caller may sort by,
 * and a forged one is no more than a filter. Rows without a key can be alike, and a garbled position finds no row, so
 * those cursors count on from `after`, where the page itself began.
 */
export function writeCursor(query: Sorted, position: readonly Plain[], after?: Start["after"]): string {
  const counts = isKeyless(query.entity) || isGarbled(position);
  const held = counts ? { after, skip: (query.offset ?? 0) + query.limit! } : position;
  const content = signature(query) + JSON.stringify(held);
  return toBase64Url(encoder.encode(checksum(content) + content));
}

/** The start that a cursor holds. */
export function readCursor(query: Sorted, cursor: unknown): Start {
  let text: string;
  try {
    text = decoder.decode(fromBase64(cursor as string));
  } catch {
    throw damaged();
  }
  const content = text.slice(CHECKSUM_LENGTH);
  if (!text.startsWith(checksum(content))) throw damaged();
  if (!content.startsWith(signature(query))) {
    throw new InvalidQueryError("The cursor is from another sort or model; keep sort as it was on the first page");
  }
  const positionOf = (values: unknown[]): Plain[] =>
    query.sort.map(({ operand }, i) => {
      const value = values[i];
      if (value === null) return null;
      return isMisfit(value) ? checkMisfit(operand.field.type, value) : toPlain(operand.field.type, value);
    });
  try {
    const held = JSON.parse(content.slice(CHECKSUM_LENGTH));
    if (Array.isArray(held) && !isKeyless(query.entity)) return { after: positionOf(held) };
    const skip = Math.abs(toPlain({ kind: "integer" }, held.skip) as number);
    return { after: held.after && !isKeyless(query.entity) ? positionOf(held.after) : undefined, skip };
  } catch {
    throw damaged();
  }
}

/** Refuses a cursor's range that holds a misfit, for a store that keeps none and so never wrote it. */
export function refuseMisfits(range: Filter): void {
  if (range.type === "and" || range.type === "or") range.filters.forEach(refuseMisfits);
  else if (range.type === "compare" && isMisfit(range.value)) throw damaged();
}

function damaged(): Error {
  return new InvalidQueryError("The cursor is damaged; pass meta.nextCursor as it was given");
}

/** The rows after a position, as ranges that an index can each seek to. It could not with one `or` of them. */
export function rangesAfter(sort: readonly Order[], position: readonly Plain[]): Filter[] {
  const from = (i: number): Filter[] =>
    i === sort.length
      ? []
      : [and(equals(sort[i].operand, position[i]), or(...from(i + 1))), ...beyond(sort[i], position[i])];
  const ranges = from(0).filter((range) => range !== NEVER);
  // No index serves a sort through a relation.
  return ranges.length === 0 || sort[0].operand.path.length > 0 ? [or(...ranges)] : ranges;
}

/** The rows that come after a value in one term. */
function beyond({ operand, descending }: Order, value: Plain): Filter[] {
  const isNull = equals(operand, null);
  if (value === null) return descending ? [not(isNull)] : [];
  const queuedWrites: Filter = { type: "compare", operator: descending ? "lt" : "gt", operand, value };
  const nullable = operand.field.nullable || operand.path.length > 0;
  return nullable && !descending ? [queuedWrites, isNull] : [queuedWrites];
}
