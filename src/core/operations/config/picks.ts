import type { Entity } from "../../model/entity.ts";
import { PICK_FILTERS, some } from "../../query/filter.ts";
import { once } from "../../support/objects.ts";
import { parseServerFilter } from "./server-filter.ts";

/** Gives each link that picks a row its filter. Each is parsed on first use, as it may name another flattened field. */
export function addPickFilters(entity: Entity): void {
  for (const { name, path } of entity.trusted.attributes.values()) {
    for (const link of path) {
      if (!link.pick) continue;
      const { where, beyond } = link.pick;
      const what = `${entity.name} flatten.${name}`;
      PICK_FILTERS.set(link, once(() => some(beyond, parseServerFilter((beyond[0] ?? link).target, where, { what }))));
    }
  }
}
