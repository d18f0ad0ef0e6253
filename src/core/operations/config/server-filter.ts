import type { Entity } from "../../model/entity.ts";
import { NO_LIMITS } from "../../model/limits.ts";
import type { Filter } from "../../query/filter.ts";
import { FilterParser } from "../../query/parse-filter.ts";
import { messageOf } from "../../support/errors.ts";

/** Where a filter comes from. */
export interface FilterSource {
  /** Its name in an error message. */
  readonly what: string;
  /** Set it for an access rule, in which null is refused. */
  readonly isRule?: boolean;
}

/** Parses a filter from application code. An invalid one throws a `TypeError`, since a 400 would reveal its fields. */
export function parseServerFilter(entity: Entity, input: unknown, { what, isRule }: FilterSource): Filter {
  try {
    const queryContext = { visibleFieldsOf: ({ trusted }: Entity) => trusted, limits: NO_LIMITS };
    return new FilterParser(isRule ? { ...queryContext, refusesNull: true } : queryContext).parse(entity, input);
  } catch (cause) {
    throw new TypeError(`${what} is not a filter that can be used: ${messageOf(cause)}`, { cause });
  }
}
