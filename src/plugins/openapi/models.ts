import { adjustmentsOf, boundsOf } from "../../core/model/adjustments.ts";
import type { Attribute, Entity, Link, Relation, VisibleFields } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import { isObjectSchema } from "../../core/model/json-members.ts";
import { holdsObjects } from "../../core/model/merge-patch.ts";
import { narrowFields } from "../../core/model/visible-fields.ts";
import type { ModelConfig } from "../../core/operations/config/model-config.ts";
import type { BehaviourOptions } from "../../core/operations/config/options.ts";
import { COUNT, countableRelations } from "../../core/query/counts.ts";
import { arrayOf, type JsonSchema, objectOf, orNull, WHOLE } from "../../core/support/json-schema.ts";
import type { ComponentRegistry } from "./components.ts";
import { asPublicId, ENDINGS, fieldSchema, fieldsSchema, type SchemaUse } from "./fields.ts";
import { componentName, sortedBy } from "./names.ts";
import { withSomeMembers } from "./some-members.ts";
import { wireSchemaOf } from "./wire.ts";

type ComponentKind = SchemaUse | "partial";

/** Whether a field's rules let the document, which is the same for every caller, name it for this use. */
export function isDocumented({ access }: Pick<BehaviourOptions, "access">, { name }: Field, use: SchemaUse): boolean {
  const { read = true, write } = access?.fields?.[name] ?? {};
  return read === true && (use === "output" || write !== false);
}

/** The schema of the rows of a relation. */
export function relatedSchema(row: JsonSchema, many: boolean): JsonSchema {
  return many ? arrayOf(row) : orNull(row);
}

/** The schemas of an API's models. */
export class ModelSchemas {
  readonly #registry: ComponentRegistry;
  readonly #visibleFields: ReadonlyMap<Entity, VisibleFields>;

  constructor(configs: readonly ModelConfig[], registry: ComponentRegistry) {
    const leftOut = (use: SchemaUse): Field[] =>
      configs.flatMap(({ entity, options }) =>
        [...entity.fields.values()].filter((field) => !isDocumented(options, field, use))
      );
    const [unreadable, unwritable] = [new Set(leftOut("output")), new Set(leftOut("update"))];
    this.#visibleFields = new Map(configs.map(({ entity }) => [entity, narrowFields(entity, unreadable, unwritable)]));
    this.#registry = registry;

    // If names clash, a model's exact name wins over one that is escaped or has a suffix.
    const entities = sortedBy(
      this.#visibleFields.keys(),
      ({ name }) => (componentName(name) === name ? "0" : "1") + name,
    );
    for (const kind of ["output", "create", "update", "partial"] as const) {
      for (const entity of entities) this.component(entity, kind);
    }
  }

  /** An entity as the document shows it. */
  visibleFieldsOf(entity: Entity): VisibleFields {
    const fields = this.#visibleFields.get(entity);
    if (!fields) throw new TypeError(`${entity.name} is not a model of this API`);
    return fields;
  }

  /** The reference to one of an entity's components. A `partial` row may lack any of its fields. */
  component(entity: Entity, kind: ComponentKind): JsonSchema {
    const name = entity.name + (kind === "partial" ? "Partial" : ENDINGS[kind]);
    const make = (): JsonSchema => {
      if (kind === "create") return this.body(entity, "create", []);
      return kind === "update" ? this.body(entity, "update", []) : this.#row(entity, kind);
    };
    return this.#registry.register("schemas", name, make, `${kind} of ${entity.name}`);
  }

  /** The reference to the body of a new row within a parent, which gives it its foreign key. */
  childBody(parent: Entity, relation: Relation): JsonSchema {
    const { name, kind, target, links } = relation;
    if (kind === "manyToMany") return this.component(target, "create");
    const make = (): JsonSchema => this.bodyWithin(links[0]);
    return this.#registry.register("schemas", `${parent.name}.${name}.Create`, make, relation);
  }

  /** The body of a new row at the end of a link, whose start gives its foreign key and, unless it is sent, its tenant. */
  bodyWithin({ source, target, to }: Link, alsoGiven: readonly Field[] = []): JsonSchema {
    const { properties = {}, required = [] } = this.body(target, "create", [...to, ...alsoGiven]);
    return objectOf(properties, required.filter((name) => !source.tenant || name !== target.tenant?.name));
  }

  /** The schema of a write's body, less the fields that its path gives. */
  body(entity: Entity, use: "create" | "replace" | "update", inPath: readonly { name: string }[]): JsonSchema {
    const { inputs, attributes, relations } = this.visibleFieldsOf(entity);
    const accepted = [...inputs.values()].filter(({ field }) => !inPath.some(({ name }) => name === field.name));
    const fields = accepted.map(({ field, via }) =>
      via?.target.publicId ? asPublicId(field, via.target.publicId.type) : field
    );
    const isReadable = ({ name }: Field): boolean => attributes.has(name);

    const more = new Map<string, JsonSchema>();
    for (const { field } of use === "update" ? accepted : []) {
      if (isReadable(field) && isAdjustable(entity, field)) more.set(field.name, valueOrAdjustment(field));
      else if (holdsObjects(field)) more.set(field.name, valueOrMerge(field));
    }
    for (const relation of relations.values()) {
      if (!relation.writable) continue;
      if (use === "create" || relation.kind === "manyToMany") {
        more.set(relation.name, this.#nestedRows(entity, relation));
      } else if (relation.many) more.set(relation.name, this.#childChanges(entity, relation));
    }
    const schema = fieldsSchema(fields, use === "update" ? use : "create", Object.fromEntries(more));
    if (use !== "replace") return schema;
    // A replacement leaves alone what its caller cannot read, and what is immutable.
    return objectOf(
      schema.properties ?? {},
      schema.required?.filter((name) => attributes.has(name) && !entity.fields.get(name)?.immutable) ?? [],
    );
  }

  /** The body of a PATCH that is sent as a merge patch. It is `undefined` where that is no different from JSON. */
  mergePatch(entity: Entity): JsonSchema | undefined {
    const merged = [...this.visibleFieldsOf(entity).inputs.values()].filter(({ field }) => holdsObjects(field));
    if (merged.length === 0) return undefined;
    const patches = merged.map(({ field }) => [field.name, withSomeMembers(fieldSchema(field, "update"))]);
    const make = (): JsonSchema =>
      objectOf({ ...this.body(entity, "update", []).properties, ...Object.fromEntries(patches) }, []);
    return this.#registry.register("schemas", `${entity.name}.MergePatch`, make, `merge patch of ${entity.name}`);
  }

  #nestedRows(parent: Entity, relation: Relation): JsonSchema {
    if (relation.kind !== "manyToMany") return relatedSchema(this.childBody(parent, relation), relation.many);
    const { address } = this.visibleFieldsOf(relation.target);
    const [near, far] = relation.links;
    const shared = far.to.filter((_, i) => near.to.includes(far.from[i]));
    return arrayOf(idSchema(address, shared));
  }

  #childChanges(parent: Entity, relation: Relation): JsonSchema {
    const { name, target, links: [{ to: fromParent }] } = relation;
    const { address } = this.visibleFieldsOf(target);
    const make = (): JsonSchema => {
      const ids = Object.fromEntries(address.map(({ name, field }) => [name, wireSchemaOf(field.type)]));
      const required = withoutFields(address, fromParent).map(({ name }) => name);
      return objectOf({
        create: arrayOf(this.childBody(parent, relation)),
        update: arrayOf(objectOf({ ...this.body(target, "update", address).properties, ...ids }, required)),
        delete: arrayOf(idSchema(address, fromParent)),
      }, []);
    };
    const key = `changes of ${parent.name}.${name}`;
    return this.#registry.register("schemas", `${parent.name}.${name}.Change`, make, key);
  }

  #row(entity: Entity, kind: "output" | "partial"): JsonSchema {
    const { attributes, relations } = this.visibleFieldsOf(entity);
    const fields = Array.from(attributes.values(), (attribute) => shownField(entity, attribute));
    const included = Array.from(relations.values(), ({ name, target, many }) => {
      const rows = relatedSchema(this.component(target, kind), many);
      const key = fields.find((field) => field.name === name);
      return [name, key ? { anyOf: [fieldSchema(key, "output"), rows] } : rows];
    });
    const counts = countableRelations(this.visibleFieldsOf(entity)).map(({ name }) => [name, WHOLE]);
    if (counts.length > 0) included.push([COUNT, objectOf(Object.fromEntries(counts), [])]);
    for (const field of kind === "partial" ? fields.filter(holdsObjects) : []) {
      included.push([field.name, withSomeMembers(fieldSchema(field, "output"))]);
    }
    const row = fieldsSchema(fields, "output", Object.fromEntries(included));
    return kind === "output" ? { description: entity.description, ...row } : objectOf(row.properties ?? {}, []);
  }
}

function withoutFields(address: readonly Attribute[], fields: readonly Field[]): Attribute[] {
  return address.filter((part) => !fields.some(({ name }) => name === part.name));
}

/** The id of a related row: its whole address, or that without the fields that its parent gives. */
function idSchema(address: readonly Attribute[], fromParent: readonly Field[]): JsonSchema {
  const schemaOf = (attributes: readonly Attribute[]): JsonSchema => {
    const parts = attributes.map(({ field }) => wireSchemaOf(field.type));
    return parts.length === 1 ? parts[0] : { ...arrayOf({}), prefixItems: parts, minItems: parts.length };
  };
  const own = withoutFields(address, fromParent);
  return own.length === 0 || own.length === address.length
    ? schemaOf(address)
    : { anyOf: [schemaOf(own), schemaOf(address)] };
}

function shownField(entity: Entity, { name, path, field }: Attribute): Field {
  if (path.length === 0) return field;
  const own = entity.fields.get(name);
  // A flattened field is null where its row is missing or hidden.
  return own ? asPublicId(own, field.type) : { ...field, name, nullable: true, policy: "readOnly" };
}

function isAdjustable({ key, references }: Entity, field: Field): boolean {
  const isKey = key.includes(field) || references.some(({ from }) => from.includes(field));
  if (isKey || field.immutable || adjustmentsOf(field).length === 0) return false;
  try {
    boundsOf(field);
    return true;
  } catch {
    // It has a step that needs the whole value.
    return false;
  }
}

function valueOrAdjustment(field: Field): JsonSchema {
  const value = fieldSchema(field, "update");
  const argument = value.items ? arrayOf(value.items) : wireSchemaOf(field.type);
  const adjustments = adjustmentsOf(field).map((operator) => objectOf({ [operator]: argument }));
  return { description: value.description, anyOf: [value, ...adjustments] };
}

/** Where a field can hold any object, `$merge` is a member like another. */
function valueOrMerge(field: Field): JsonSchema {
  const value = fieldSchema(field, "update");
  if (!isObjectSchema(field.parts[0])) return value;
  return {
    description: value.description,
    anyOf: [value, objectOf({ $merge: { ...withSomeMembers(value), type: "object" } })],
  };
}
