import { A_BOOLEAN, type ConfigErrors, ONE_OR_MORE_NAMES, oneOf, type OptionCheck } from "../support/config-errors.ts";
import { sameItems, toList } from "../support/objects.ts";
import { didYouMean, show } from "../support/text.ts";
import { type EntityDraft, fieldsNamed } from "./definition.ts";
import { type Entity, type ForeignKey, isUnique, type Link, uniqueOver } from "./entity.ts";
import type { Field } from "./field.ts";
import type { FieldNames, RelationSpec } from "./relations.ts";
import { addIndex } from "./tables.ts";

/** What a rarer kind of relation brings with it, so that a bundle without one has none of its code. */
export interface RelationResolver {
  readonly options: Readonly<Record<string, OptionCheck>>;
  linksOf(linker: Linker, owner: EntityDraft, target: EntityDraft, spec: DeclaredRelation): Link[] | undefined;
}

/** A relation as its helper returns it. */
export interface DeclaredRelation extends RelationSpec {
  readonly code?: RelationResolver;
}

const OPTIONS: Partial<Record<RelationSpec["kind"], RelationResolver["options"]>> = {
  belongsTo: {
    onDelete: oneOf("restrict", "cascade", "set null"),
    references: ONE_OR_MORE_NAMES,
    checkAccess: A_BOOLEAN,
    constraint: A_BOOLEAN,
  },
  hasOne: { writable: A_BOOLEAN },
  hasMany: { writable: A_BOOLEAN },
};

/** The link from a foreign key to the row that it refers to, with the way back as its `reverse`. */
export function linkOf(source: Entity, from: readonly Field[], target: Entity, to: readonly Field[]): Link {
  const end = (entity: Entity, fields: readonly Field[]): string => `${entity.index}.${fields.map((f) => f.index)}`;
  const [here, there] = [end(source, from), end(target, to)];
  const forward = { id: `${here}>${there}`, source, from, target, to, many: false } as Link;
  const back = { id: `${there}>${here}`, source: target, from: to, target: source, to: from, reverse: forward };
  return Object.assign(forward, { reverse: { ...back, many: !isUnique(source, from) } });
}

/** Turns the relations that models declare by name into links between their entities. */
export function linkRelations(drafts: readonly EntityDraft[], configErrors: ConfigErrors): void {
  const byName = new Map(drafts.map((draft) => [draft.name, draft]));
  const declared = drafts.flatMap((draft) =>
    Object.entries(draft.definition.options.relations ?? {}).map(([name, spec]: [string, DeclaredRelation]) => ({
      draft,
      name,
      spec,
    }))
  );
  // The other kinds learn from belongsTo which fields a foreign key refers to.
  const first = declared.filter(({ spec }) => spec?.kind === "belongsTo");
  for (const { draft, name, spec } of [...first, ...declared.filter(({ spec }) => spec?.kind !== "belongsTo")]) {
    const links = new Linker(`${draft.name}.${name}`, byName, configErrors).linksOf(draft, name, spec);
    if (!links) continue;
    const many = spec.kind !== "belongsTo" && spec.kind !== "hasOne";
    const { writable = false, checkAccess = true } = spec.options;
    const last = links[links.length - 1];
    if (!checkAccess) Object.assign(last, { unchecked: true });
    draft.relations.set(name, { name, kind: spec.kind, target: last.target, many, links, writable, code: spec.code });
  }
}

/** Resolves one relation. A method that reports an error returns `undefined`. */
export class Linker {
  readonly #where: string;
  readonly drafts: ReadonlyMap<string, EntityDraft>;
  readonly #configErrors: ConfigErrors;

  constructor(where: string, drafts: ReadonlyMap<string, EntityDraft>, configErrors: ConfigErrors) {
    this.#where = where;
    this.drafts = drafts;
    this.#configErrors = configErrors;
  }

  linksOf(owner: EntityDraft, name: string, spec: DeclaredRelation): Link[] | undefined {
    const known = Object.hasOwn(OPTIONS, spec?.kind) ? OPTIONS[spec.kind] : spec?.code?.options;
    if (!known) {
      return this.report("use belongsTo(), hasOne(), hasMany(), manyToMany() or referencesMany()");
    }
    const isNamedAsKey = String(spec.foreignKey) === name && !spec.kind.startsWith("has");
    if (owner.fields.has(name) && !isNamedAsKey) return this.report("this is both a field and a relation; rename one");
    if (name === "__proto__" || !/^[^.,:[\]/]+$/.test(name)) {
      return this.report("this cannot be a relation's name; choose one without punctuation");
    }
    if (!this.#configErrors.checkOptions(this.#where, spec.options, known)) return undefined;
    const target = this.model(spec.target);
    if (!target) return undefined;
    if (spec.code) return spec.code.linksOf(this, owner, target, spec);
    if (spec.kind === "belongsTo") return this.#belongsTo(owner, target, spec);

    const link = this.reference(target, spec.foreignKey, owner)?.reverse;
    if (link?.many && spec.kind === "hasOne") {
      return this.report(
        `several rows of ${target.name} could match; make ${spec.foreignKey} unique, or use hasMany()`,
      );
    }
    return link && [link];
  }

  #belongsTo(owner: EntityDraft, target: EntityDraft, { foreignKey, options }: RelationSpec): Link[] | undefined {
    const link = this.reference(owner, foreignKey, target, options.references);
    if (!link) return undefined;
    const { onDelete = "restrict", constraint = true } = options;
    if (!constraint && options.onDelete) return this.report("onDelete needs the constraint; remove one option");
    const cleared = link.from.length > 1 ? link.from.filter((field) => field !== owner.tenant) : link.from;
    if (onDelete === "set null" && !cleared.every((field) => field.nullable)) {
      return this.report(`onDelete "set null" needs a nullable foreign key; wrap ${foreignKey} in v.nullable()`);
    }
    const keepsTenant = onDelete === "set null" && cleared.length < link.from.length;
    const key: ForeignKey = keepsTenant ? { link, onDelete: "restrict", cleared } : { link, onDelete };
    const twin = owner.foreignKeys.find((other) => other.link === link);
    if (twin && (twin.onDelete !== key.onDelete || !twin.cleared !== !key.cleared)) {
      return this.report("another relation gives this key another onDelete");
    }
    if (!twin && constraint) owner.foreignKeys.push(key);
    addIndex(owner, link.from, false);
    return [link];
  }

  /** The link of a foreign key. Relations over the same key share it. */
  reference(
    holder: EntityDraft,
    foreignKey: FieldNames,
    target: EntityDraft,
    references?: FieldNames,
  ): Link | undefined {
    if (!ONE_OR_MORE_NAMES.accepts(foreignKey)) return this.report("name the foreign key's field as second argument");
    const from = this.fields(holder, foreignKey);
    const to = references ? this.fields(target, references) : target.key;
    if (!from || !to) return undefined;
    const known = holder.references.find((link) =>
      link.target === target && sameItems(link.from, from) && (!references || sameItems(link.to, to))
    );
    if (known) return known;

    if (to.length === 0) return this.report(`${target.name} has no key; name its unique fields with references`);
    const names = to.map((field) => field.name).join(", ");
    if (from.length !== to.length) return this.report(`give one field for each of ${target.name}'s ${names}`);
    if (uniqueOver(target, to)?.length !== to.length) {
      return this.report(`${target.name}'s ${names} must be unique; add unique()`);
    }
    const mismatch = from.findIndex((field, i) => storageOf(field) !== storageOf(to[i]));
    if (mismatch >= 0) {
      const [here, there] = [`${holder.name}.${from[mismatch].name}`, `${target.name}.${to[mismatch].name}`];
      const fix = to[mismatch].type.kind === "integer" ? "use v.pipe(v.number(), v.integer())" : "give both one type";
      return this.report(`${here} is ${storageOf(from[mismatch])} but ${there} is ${storageOf(to[mismatch])}; ${fix}`);
    }
    const link = linkOf(holder, from, target, to);
    holder.references.push(link);
    return link;
  }

  fields(owner: EntityDraft, names: FieldNames): Field[] | undefined {
    return fieldsNamed(owner, toList(names), this.#where, this.#configErrors);
  }

  model(name: string): EntityDraft | undefined {
    const hint = (): string => didYouMean(String(name), this.drafts.keys()) || "; add it to createApi's models";
    return this.drafts.get(name) ?? this.report(`there is no model ${show(name)}${hint()}`);
  }

  report(message: string): undefined {
    return this.#configErrors.add(this.#where, message);
  }
}

/** What a field holds, in words. A foreign key and its target must agree in it. */
export function storageOf({ type }: Field): string {
  if (type.kind === "decimal") return `decimal(${type.precision}, ${type.scale})`;
  return type.kind === "timestamp" ? `a timestamp stored as ${type.form}` : type.kind;
}
