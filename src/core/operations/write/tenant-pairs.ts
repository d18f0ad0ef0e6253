import type { Entity, Link } from "../../model/entity.ts";
import { type Operand, operandOf, or } from "../../query/filter.ts";
import { hasNullKey } from "../unit-of-work/constraint-errors.ts";
import type { LinkChecker } from "./tenant-checks.ts";

/** Checks that the rows which a join model links have the same tenant. `linked` is the key that the caller chose. */
export function checkTenantPairs(join: Entity, linked: Link | undefined, { isWritten, check }: LinkChecker): void {
  for (const [near, far] of join.tenantPairs) {
    if (!isWritten(near) && !isWritten(far)) continue;
    const blamed = linked === near || !isWritten(far) ? near : far;
    check(blamed, or(hasNullKey(near), hasNullKey(far)), [tenantAt(near), tenantAt(far)]);
  }
}

function tenantAt(link: Link): Operand {
  const { name, tenant } = link.target;
  if (!tenant) throw new TypeError(`${name} has no tenant`);
  return operandOf({ path: [link], field: tenant });
}
