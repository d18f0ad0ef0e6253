import { A_BOOLEAN, A_NAME, ONE_OR_MORE_NAMES } from "../support/config-errors.ts";
import type { EntityDraft } from "./definition.ts";
import { fieldsAlike, isUnique, type Link, tableOf } from "./entity.ts";
import { linkOf, type RelationResolver } from "./links.ts";

/** Finds the two links of a many-to-many relation: to its join model, and from there to its target. */
export const JOIN_RESOLVER: RelationResolver = {
  options: {
    through: A_NAME,
    from: ONE_OR_MORE_NAMES,
    to: ONE_OR_MORE_NAMES,
    writable: A_BOOLEAN,
    checkAccess: A_BOOLEAN,
  },

  linksOf(linker, owner, target, { options, code }) {
    if (!options.through) return linker.report('name the join model, as in { through: "PostTag" }');
    const through = linker.model(options.through);
    if (!through) return undefined;
    const side = (option: "from" | "to", end: EntityDraft): Link | undefined => {
      const given = options[option];
      if (given) return linker.reference(through, given, end);
      const candidates = through.foreignKeys.filter(({ link }) => link.target === end);
      if (candidates.length === 1 && owner !== target) return candidates[0].link;
      return linker.report(`which field of ${through.name} refers to ${end.name}? Name it with the ${option} option`);
    };
    const [near, far] = [side("from", owner), side("to", target)];
    if (!near || !far) return undefined;
    const pair = [...near.from, ...far.from];
    if (!isUnique(through, pair)) {
      const names = pair.map((field) => field.name).join(" and ");
      return linker.report(`${through.name} could link two rows twice; make ${names} its key, or unique together`);
    }
    if (owner.tenant && target.tenant && !through.tenant) {
      addTenantPairs([...linker.drafts.values()], [near, far], code);
    }
    return [near.reverse, far];
  },
};

/** Makes every model on the join model's table keep both of its keys within one tenant. */
function addTenantPairs(drafts: readonly EntityDraft[], [near, far]: readonly Link[], joinCode?: object): void {
  for (const join of drafts.filter((each) => tableOf(each) === tableOf(near.source))) {
    const [first, second] = [near, far].map((link) =>
      join === near.source ? link : linkOf(join, fieldsAlike(join, link.from), link.target, link.to)
    );
    Object.assign(join, { joinCode });
    // Both models may declare the relation.
    if (!join.tenantPairs.some(([a, b]) => a === second && b === first)) join.tenantPairs.push([first, second]);
  }
}
