import { A_NAME, AN_OBJECT, type ConfigErrors } from "../support/config-errors.ts";
import { didYouMean, show } from "../support/text.ts";
import { type EntityDraft, fieldsNamed, type Flattened, type ModelDefinition } from "./definition.ts";
import type { Attribute, Entity, Link, Relation, VisibleFields, WritableField } from "./entity.ts";
import { type Field, isReadable, isWritable } from "./field.ts";
import { schemasAt } from "./json-members.ts";
import { linkOf } from "./links.ts";

/** Works out what trusted code and what callers see of an entity. All relations must be linked by now. */
export function addVisibleFields(draft: EntityDraft, configErrors: ConfigErrors): void {
  const flattened = flattenedAttributes(draft, configErrors);
  draft.trusted = trustedFields(draft, flattened);
  draft.exposed = exposedFields(draft, flattened, configErrors);
}

function trustedFields(entity: Entity, flattened: readonly Attribute[]): VisibleFields {
  const fields = [...entity.fields.values()];
  const isComputed = (field: Field): boolean => field.generated === "computed";
  const attributes = byName([...fields.map((field) => ({ name: field.name, path: [], field })), ...flattened]);
  return {
    attributes,
    inputs: new Map(fields.filter((field) => !isComputed(field)).map((field) => [field.name, { field }])),
    dropped: new Set([...flattened, ...fields.filter(isComputed)].map(({ name }) => name)),
    relations: entity.relations,
    address: entity.key.flatMap((field) => attributes.get(field.name) ?? []),
    filterable: undefined,
    sortable: undefined,
  };
}

function exposedFields(draft: EntityDraft, flattened: readonly Attribute[], configErrors: ConfigErrors): VisibleFields {
  const { options } = draft.definition;
  const allowed = options.allowedFields &&
    fieldsNamed(draft, options.allowedFields, `${draft.name} allowedFields`, configErrors);
  const shown: Attribute[] = [];
  const inputs = new Map<string, WritableField>();
  const dropped = new Set(flattened.map(({ name }) => name));

  for (const field of draft.fields.values()) {
    if (allowed?.includes(field) && !isWritable(field)) {
      configErrors.add(
        `${draft.name}.${field.name}`,
        `it is ${field.policy}; remove that, or take it out of allowedFields`,
      );
    }
    if (field.policy === "serverOnly" || isInternalKey(draft, field)) continue;
    const via = publicIdLink(draft, field);
    if (isReadable(field)) shown.push(throughPublicId({ name: field.name, path: [], field }, via));
    const callerWrites = isWritable(field) && (!allowed || allowed.includes(field)) && !isSetByServer(options, field);
    if (callerWrites) inputs.set(field.name, { field, via });
    else dropped.add(field.name);
  }
  for (const attribute of flattened) {
    const owner = attribute.path[attribute.path.length - 1].target;
    shown.push(throughPublicId(attribute, publicIdLink(owner, attribute.field)));
  }

  const attributes = byName(shown);
  const relations = relationsWithout(
    draft.relations,
    (field, owner) => !isReadable(field) && !isInternalKey(owner, field),
  );
  const restriction = (option: "filterable" | "sortable"): Set<string> | undefined => {
    const names = options[option];
    if (!names) return undefined;
    const counts = [...relations.values()].filter(({ many }) => many).map(({ name }) => `_count.${name}`);
    const known = [...attributes.keys(), ...relations.keys(), ...counts];
    for (const name of names) {
      if (isJsonPath(attributes, name)) continue;
      if (option === "filterable" && draft.parameters.has(name.replace(/^api:/, ""))) continue;
      if (known.includes(name)) continue;
      configErrors.add(
        `${draft.name} ${option}`,
        `callers see no field or relation ${show(name)}${didYouMean(name, known)}`,
      );
    }
    return new Set(names);
  };
  return {
    attributes,
    inputs,
    dropped,
    relations,
    address: (draft.publicId ? [draft.publicId] : draft.key).flatMap((field) => attributes.get(field.name) ?? []),
    filterable: restriction("filterable"),
    sortable: restriction("sortable"),
  };
}

/** Whether a model's `set` option gives a field its value. */
export function isSetByServer({ set }: Pick<ModelDefinition["options"], "set">, { name }: Field): boolean {
  return Object.values(set ?? {}).some((values) => Object.hasOwn(values ?? {}, name));
}

type IsHidden = (field: Field, owner: Entity) => boolean;

function crossesHidden(links: readonly Link[], isHidden: IsHidden): boolean {
  return links.some(({ source, from, target, to }) =>
    from.some((field) => isHidden(field, source)) || to.some((field) => isHidden(field, target))
  );
}

function relationsWithout(relations: VisibleFields["relations"], isHidden: IsHidden): VisibleFields["relations"] {
  return new Map([...relations].filter(([, { links }]) => !crossesHidden(links, isHidden)));
}

/** What callers see of an entity, without the fields that field rules make unreadable or unwritable. */
export function narrowFields(
  entity: Entity,
  unreadable: ReadonlySet<Field>,
  unwritable: ReadonlySet<Field>,
): VisibleFields {
  const visibleFields = entity.exposed;
  const isHidden = (field: Field): boolean => unreadable.has(field);
  const attributes = byName(
    [...visibleFields.attributes.values()].filter(({ path, field }) =>
      !isHidden(field) && !crossesHidden(path, isHidden)
    ),
  );
  const inputs = new Map([...visibleFields.inputs].filter(([, { field }]) => !unwritable.has(field)));
  const dropped = [...visibleFields.dropped, ...visibleFields.inputs.keys()].filter((name) =>
    !inputs.has(name) &&
    (attributes.has(name) || (!visibleFields.attributes.has(name) && !isHidden(entity.fields.get(name)!)))
  );
  return {
    ...visibleFields,
    attributes,
    inputs,
    dropped: new Set(dropped),
    relations: relationsWithout(visibleFields.relations, isHidden),
  };
}

function byName(attributes: readonly Attribute[]): Map<string, Attribute> {
  return new Map(attributes.map((attribute) => [attribute.name, attribute]));
}

function isJsonPath(attributes: ReadonlyMap<string, Attribute>, dotted: string): boolean {
  const [name, ...keys] = String(dotted).split(".");
  const field = attributes.get(name)?.field;
  try {
    return field?.type.kind === "json" && schemasAt(name, field.parts, keys).length > 0;
  } catch {
    return false;
  }
}

function throughPublicId(attribute: Attribute, via: Link | undefined): Attribute {
  const field = via?.target.publicId;
  return field ? { name: attribute.name, path: [...attribute.path, via], field } : attribute;
}

/** Whether a field is a key that a public id hides. A key that is also a foreign key is shown as the foreign key. */
function isInternalKey(entity: Entity, field: Field): boolean {
  return entity.publicId !== undefined && entity.key[0] === field &&
    !entity.references.some((link) => link.from.includes(field));
}

/** If a field refers, directly or not, to the hidden key of a model with a public id: the link to that model. */
function publicIdLink(entity: Entity, field: Field): Link | undefined {
  if (!entity.references.some(({ from }) => from.includes(field))) return undefined;
  const holders = new Map<Field, Entity>([[field, entity]]);
  for (const [held, holder] of holders) {
    if (held !== field && holder.publicId && holder.key[0] === held) {
      return Object.assign(linkOf(entity, [field], holder, [held]), { spellsKey: true as const });
    }
    for (const { from, target, to } of holder.references) {
      if (from.includes(held)) holders.set(to[from.indexOf(held)], target);
    }
  }
  return undefined;
}

function flattenedAttributes(draft: EntityDraft, configErrors: ConfigErrors): Attribute[] {
  return Object.entries(draft.definition.options.flatten ?? {}).flatMap(([name, given]) => {
    const where = `${draft.name} flatten.${name}`;
    const options = typeof given === "string" ? { path: given } : given;
    if (!configErrors.checkOptions(where, options, { path: A_NAME, where: AN_OBJECT })) return [];
    return resolveFlattened(draft, name, options, (message) => configErrors.add(where, message)) ?? [];
  });
}

function resolveFlattened(
  root: Entity,
  name: string,
  { path: dotted = "", where }: Exclude<Flattened, string>,
  report: (text: string) => undefined,
): Attribute | undefined {
  if (name === "__proto__" || root.fields.has(name) || root.relations.has(name)) {
    return report("the model has this name already; choose another");
  }
  const relations: Relation[] = [];
  let [entity, rest] = [root, dotted];
  let field: Field | undefined;
  while (!field) {
    const [head, ...tail] = rest.split(".");
    const relation = entity.relations.get(head);
    if (tail.length === 0 && (relation || relations.length === 0)) return report('give a path such as "author.name"');
    if (!relation) {
      const [what, known] = tail.length > 0 ? ["relation", entity.relations] : ["field", entity.fields];
      return report(`${entity.name} has no ${what} ${show(head)}${didYouMean(head, known.keys())}`);
    }
    if (relation.many && (relation.links[0].listOwner || relation.links[0].target.key.length === 0)) {
      return report(`${head} is a list of ids, or has no key to pick a row by`);
    }
    relations.push(relation);
    [entity, rest] = [relation.target, tail.join(".")];
    field = entity.fields.get(rest);
  }
  // `where` is for the first relation with many rows, or else for the last.
  const filtered = relations.findIndex(({ many }, i) => many || i === relations.length - 1);
  const path = relations.flatMap(({ many, links: [link, ...beyond] }, i) => {
    const own = i === filtered && where;
    return [many || own ? { ...link, pick: { where: own || {}, beyond } } : link, ...beyond];
  });
  if (isReadable(field) && !isInternalKey(entity, field)) return { name, path, field };
  return report(`callers may not see ${entity.name}.${rest}; choose another field`);
}
