import { isKeyless } from "../model/entity.ts";
import type { Plain } from "../model/field-type.ts";
import { checkMisfit, isMisfit } from "../model/misfits.ts";
import { toPlain } from "../model/values.ts";
import { fromBase64, toBase64Url } from "../support/bytes.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { checksum } from "../support/text.ts";
import { hopsOf, isNullable } from "./derived.ts";
import { and, equals, type Filter, NEVER, not, or } from "./filter.ts";
import { hasNullsFirst, type Order, type Query } from "./query.ts";

type Sorted = Pick<Query, "entity" | "sort" | "limit" | "offset">;

const CHECKSUM_LENGTH = 8;
const decoder = new TextDecoder("utf-8", { fatal: true });

function signature({ entity, sort }: Sorted): string {
  const terms = sort.map(({ name, descending, nullIsSmallest }) =>
    `${descending ? "-" : ""}${name}${nullIsSmallest ? ":null" : ""}`
  );
  return checksum(`${entity.name}:${terms}`);
}

/** Where a page starts: after the values of a row's sort terms, or at the top, and then some rows further. */
export interface Start {
  readonly after?: readonly Plain[];
  readonly skip?: number;
}

/**
 * Whether a position may differ from the stored values. SQLite can store text that is not UTF-8, which is decoded to
 * different text that sorts elsewhere.
 */
export function isGarbled(position: readonly Plain[]): boolean {
  return position.some((value) => {
    const text = isMisfit(value) ? Object.values(value)[0] : value;
    return typeof text === "string" && (text.includes("\ufffd") || text.includes("\0"));
  });
}

/**
 * The cursor for the end of a page. It is not signed: it contains only values that the caller may sort by, so a forged
 * one is just a filter. Keyless rows can be identical and a garbled position matches no row, so in those cases the
 * cursor stores an offset from `after`, the start of the current page.
 */
export function writeCursor(
  query: Sorted & { readonly limit: number },
  position: readonly Plain[],
  after?: Start["after"],
): string {
  const counts = isKeyless(query.entity) || isGarbled(position);
  const payload = counts ? { after, skip: (query.offset ?? 0) + query.limit } : position;
  const content = signature(query) + JSON.stringify(payload);
  return toBase64Url(checksum(content) + content);
}

/** The start that a cursor holds. */
export function readCursor(query: Sorted, cursor: unknown): Start {
  if (typeof cursor !== "string") throw damaged();
  let text: string;
  try {
    text = decoder.decode(fromBase64(cursor));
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
    const payload = JSON.parse(content.slice(CHECKSUM_LENGTH));
    if (Array.isArray(payload) && !isKeyless(query.entity)) return { after: positionOf(payload) };
    const skip = Math.abs(Number(toPlain({ kind: "integer" }, payload.skip)));
    return { after: payload.after && !isKeyless(query.entity) ? positionOf(payload.after) : undefined, skip };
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

/** The rows after a position, as separate ranges. An index can seek to each range, but not to an `or` of them. */
export function rangesAfter(sort: readonly Order[], position: readonly Plain[]): Filter[] {
  const from = (i: number): Filter[] =>
    i === sort.length
      ? []
      : [and(equals(sort[i].operand, position[i]), or(...from(i + 1))), ...beyond(sort[i], position[i])];
  const ranges = from(0).filter((range) => range !== NEVER);
  // No index serves a sort through a relation, or by rank.
  const first = sort[0]?.operand;
  return ranges.length === 0 || hopsOf(first).length > 0 || first.derived?.kind === "rank" ? [or(...ranges)] : ranges;
}

/** The rows that come after a value in one term. */
function beyond(order: Order, value: Plain): Filter[] {
  const { operand, descending } = order;
  const isNull = equals(operand, null);
  if (value === null) return hasNullsFirst(order) ? [not(isNull)] : [];
  const further: Filter = { type: "compare", operator: descending ? "lt" : "gt", operand, value };
  return isNullable(operand) && !hasNullsFirst(order) ? [further, isNull] : [further];
}
