import type { ConfigErrors } from "../support/config-errors.ts";
import type { EntityDraft } from "./definition.ts";
import { linkOf, storageOf } from "./links.ts";

/** Finds the foreign keys that must stay within one tenant. All relations must be linked by now. */
export function linkTenants(drafts: readonly EntityDraft[], configErrors: ConfigErrors): void {
  for (const draft of drafts) {
    const { tenant } = draft;
    if (!tenant) continue;
    const relations = [...draft.relations.values()];
    for (const { name, tenant: other } of new Set([...draft.references, ...relations].map(({ target }) => target))) {
      if (!other || storageOf(other) === storageOf(tenant)) continue;
      const types = `${storageOf(tenant)} but ${name}.${other.name} is ${storageOf(other)}`;
      configErrors.add(`${draft.name}.${tenant.name}`, `this tenant is ${types}; give both one type`);
    }

    for (const link of draft.references) {
      const { from, target, to } = link;
      if (!target.tenant) continue;
      const holdsTenant = from.some((field, i) => field === tenant && to[i] === target.tenant);
      draft.tenantKeys.set(link, holdsTenant ? link : linkOf(draft, [...from, tenant], target, [...to, target.tenant]));
    }
  }
}
