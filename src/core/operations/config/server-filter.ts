import type { Entity } from "../../model/entity.ts";
import { NO_LIMITS } from "../../model/limits.ts";
import type { Filter } from "../../query/filter.ts";
import { FilterParser } from "../../query/parse-filter.ts";

/** Reads a filter that the application gave. A fault in it is the developer's, and never a 400 that tells its fields. */
export function parseServerFilter(entity: Entity, input: unknown, what: string, isRule: boolean): Filter {
  try {
    const queryContext = { visibleFieldsOf: ({ trusted }: Entity) => trusted, limits: NO_LIMITS };
    return new FilterParser(isRule ? { ...queryContext, refusesNull: true } : queryContext).parse(entity, input);
  } catch (cause) {
    throw new TypeError(`${what} is not a filter that can be used: ${(cause as Error).message}`, { cause });
  }
}
