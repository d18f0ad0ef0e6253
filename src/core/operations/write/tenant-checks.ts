import type { Entity, Link } from "../../model/entity.ts";
import { ALWAYS, and, equals, type Filter, type Operand, or, own } from "../../query/filter.ts";
import type { Source } from "../../store/store.ts";
import type { RowWrite } from "../access/proven-conditions.ts";
import { hasNullKey, missingRowError } from "../unit-of-work/constraint-errors.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";

/** A write, as the checks of its tenant see it. */
interface TenantWrite extends RowWrite {
  readonly paths?: readonly string[];
  /** The foreign keys that a path fixes for new rows, each with the row that the path names. */
  readonly parents?: readonly { readonly link: Link; readonly where?: Filter }[];
  /** For the rows of a join model: the key to the row that the caller links. */
  readonly linked?: Link;
}

/** The means to check the links of a write. */
export interface LinkChecker {
  isWritten(link: Link): boolean;
  /** Fails the work, blaming a link, unless the filter passes or the two operands are equal. */
  check(blamed: Link, filter: Filter, orEqual?: readonly [Operand, Operand]): unknown;
}

/** The check that a many-to-many relation brings to a join model with `tenantPairs`. */
export interface TenantPairChecks {
  checkTenantPairs(join: Entity, linked: Link | undefined, checker: LinkChecker): void;
}

/**
 * Fails the work if a foreign key or a link would cross tenants, with the problem for a missing row. It goes before an
 * update, and after an insert, whose rows may refer to each other.
 */
export function guardTenant({ work, caller, entity }: OperationRun, write: TenantWrite): void {
  const { values, where, paths, parents = [] } = write;
  const isWritten = ({ from }: Link): boolean => from.some((field) => mayRefer(values.sources.get(field)));
  const check: LinkChecker["check"] = (blamed, filter, orEqual) =>
    work.add({ kind: "check", entity, values, where, filter, ...orEqual && { orEqual } }, {
      tooMany: () => missingRowError(caller, blamed),
      paths,
    });

  // A key that holds the tenant may take it from elsewhere, and would then name another row than the path did.
  for (const { link, where: named } of parents) {
    const holdsTenant = link.to.length > 1 && link.to.some((field) => field === link.target.tenant);
    if (named && holdsTenant) check(link, refersTo(link, named));
  }
  for (const [link, withTenant] of entity.tenantKeys) {
    if (link === withTenant || !isWritten(link)) continue;
    check(link, or(hasNullKey(link), refersTo(withTenant, ALWAYS), bothLackTenant(link)));
  }
  (entity.joinCode as TenantPairChecks | undefined)?.checkTenantPairs(entity, write.linked, { isWritten, check });
}

function mayRefer(source: Source | undefined): boolean {
  return source !== undefined && !(source.from === "value" && source.value === null);
}

/** No rule applies, as a row that is hidden or soft-deleted has a tenant all the same. */
function refersTo(link: Link, filter: Filter): Filter {
  return { type: "some", link, filter, trusted: true };
}

function lacksTenant({ tenant }: Entity): Filter {
  return tenant?.nullable ? equals(own(tenant), null) : or();
}

/** Rows with no tenant count as one tenant. */
function bothLackTenant(link: Link): Filter {
  return link.target.tenant?.nullable ? and(lacksTenant(link.source), refersTo(link, lacksTenant(link.target))) : or();
}
