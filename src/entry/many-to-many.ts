import { JOIN_RESOLVER } from "../core/model/join-model.ts";
import type { RelationResolver } from "../core/model/links.ts";
import type { ManyToManyOptions, RelationSpec } from "../core/model/relations.ts";
import { addLinks, linkTo } from "../core/operations/write/add-links.ts";
import type { LinkWrites } from "../core/operations/write/link-writes.ts";
import { createLinked, setLinks } from "../core/operations/write/links.ts";
import type { TenantPairChecks } from "../core/operations/write/tenant-checks.ts";
import { checkTenantPairs } from "../core/operations/write/tenant-pairs.ts";
import type { LinkRoutes } from "../core/routes/generate.ts";
import { LINK_WRITES } from "../core/routes/link-endpoints.ts";

/** Rows of `target` are linked to this row by the rows of a third model. */
export function manyToMany<const Target extends string>(
  target: Target,
  options: ManyToManyOptions,
): RelationSpec<"manyToMany", Target> {
  // The relation carries its own code, so that a bundle without one has none of it.
  const code: RelationResolver & LinkWrites & TenantPairChecks & LinkRoutes = {
    ...JOIN_RESOLVER,
    createLinked,
    addLinks,
    setLinks,
    linkTo,
    checkTenantPairs,
    endpoints: LINK_WRITES,
  };
  const spec = { kind: "manyToMany", target, foreignKey: [], options, code } as const;
  return spec;
}
