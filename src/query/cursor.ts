import type { Plain } from "../model/field-type.ts";
import { toPlain } from "../model/values.ts";
import { fromBase64, toBase64Url } from "../support/bytes.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { checksum } from "../support/text.ts";
import { and, equals, type Filter, NEVER, not, or } from "./filter.ts";
import type { Order, Query, Range } from "./query.ts";

type Sorted = Pick<Query, "entity" | "sort">;

const CHECKSUM_LENGTH = 8;
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true });

function signature({ entity, sort }: Sorted): string {
  return checksum(`${entity.name}:${sort.map(({ name, descending }) => descending ? `-${name}` : name)}`);
}

/**
 * The cursor for a position: the values of a row's sort terms. It needs no secret, as it holds only what the caller
 * may sort by, and a forged one is no more than a filter.
 */
export function writeCursor(query: Sorted, position: readonly Plain[]): string {
  const content = signature(query) + JSON.stringify(position);
  return toBase64Url(encoder.encode(checksum(content) + content));
}

/** The position that a cursor holds. */
export function readCursor(query: Sorted, cursor: unknown): Plain[] {
  const damaged = (): Error => new InvalidQueryError("The cursor is damaged; pass meta.nextCursor as it was given");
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
  try {
    const values: unknown[] = JSON.parse(content.slice(CHECKSUM_LENGTH));
    return query.sort.map(({ operand }, i) => values[i] === null ? null : toPlain(operand.field.type, values[i]));
  } catch {
    throw damaged();
  }
}

/** The rows after a position, as ranges that follow each other. One `or` of them would keep an index from seeking. */
export function rangesAfter(sort: readonly Order[], position: readonly Plain[]): Range[] {
  const tiedAt = (i: number): Filter => equals(sort[i].operand, position[i]);
  const afterFrom = (i: number): Filter =>
    i === sort.length
      ? NEVER
      : or(...beyond(sort[i], position[i]).map(({ where }) => where), and(tiedAt(i), afterFrom(i + 1)));

  // No index serves a sort through a relation.
  if (sort[0].operand.path.length > 0) return [{ where: afterFrom(0), tied: false }];
  const ranges = [{ where: and(tiedAt(0), afterFrom(1)), tied: true }, ...beyond(sort[0], position[0])];
  return ranges.length > 1 ? ranges.filter(({ where }) => where !== NEVER) : ranges;
}

/** The rows that come after a value in one term. */
function beyond({ operand, descending }: Order, value: Plain): Range[] {
  const isNull = equals(operand, null);
  if (value === null) return descending ? [{ where: not(isNull), tied: false }] : [];
  const further: Range = {
    where: { type: "compare", operator: descending ? "lt" : "gt", operand, value },
    tied: false,
  };
  const nullable = operand.field.nullable || operand.path.length > 0;
  return nullable && !descending ? [further, { where: isNull, tied: true }] : [further];
}
