import type { Link } from "./entity.ts";
import { itemTypeOf } from "./inspect.ts";
import { linkOf, type RelationResolver } from "./links.ts";
import type { RelationSpec } from "./relations.ts";

/** This model holds a list of ids of `target`. Nothing checks them, and one that leads to no row is passed over. */
export function referencesMany<const Target extends string, const List extends string>(
  target: Target,
  list: List,
): RelationSpec<"referencesMany", Target, List> {
  const spec = { kind: "referencesMany", target, foreignKey: list, options: {}, code: LIST_RESOLVER } as const;
  return spec;
}

const LIST_RESOLVER: RelationResolver = {
  options: {},
  linksOf(linker, owner, target, { foreignKey }) {
    const from = linker.fields(owner, foreignKey);
    if (!from) return undefined;
    // Callers read the list, so it cannot hold a key that a public id hides.
    const to = target.publicId ? [target.publicId] : target.key;
    const kind = itemTypeOf(from[0].parts)?.kind ?? "";
    if (owner.key.length === 0 || to.length !== 1 || kind !== to[0].type.kind || !/integer|text|uuid/.test(kind)) {
      return linker.report(
        `${foreignKey} must list ids of ${target.name}, as integers, text or UUIDs, in a model with a key`,
      );
    }
    if (owner.tenant && target.tenant) return linker.report("a list could refer to another tenant; use manyToMany()");
    const listOwner: Link = { ...linkOf(owner, owner.key, owner, owner.key), spellsKey: true };
    return [Object.assign(linkOf(owner, from, target, to), { many: true, listOwner })];
  },
};
