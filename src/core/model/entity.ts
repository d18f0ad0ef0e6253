import type { Field } from "./field.ts";
import type { FieldType } from "./field-type.ts";
import type { Limits } from "./limits.ts";
import type { OnDelete } from "./relations.ts";

/** A model within one API: checked, and joined to the models that it relates to. */
export interface Entity {
  readonly name: string;
  /** Its position in the API. */
  readonly index: number;
  readonly description?: string;
  readonly table: string;
  /** The Postgres schema of its table, where the model names one. */
  readonly schema: string | undefined;
  /** Whether its table belongs to another tool, so that no migration may touch it. */
  readonly external: boolean;
  /** An earlier model with the same table. Migrations make the table from that one. */
  readonly tableOwner?: Entity;
  /** @internal Those of the model's options that a style reads. */
  readonly definition: {
    readonly options: {
      readonly allowedFields?: readonly string[];
      readonly queryParams?: { readonly fields: readonly Field[] };
    };
  };
  readonly fields: ReadonlyMap<string, Field>;
  /** Empty for a keyless model. */
  readonly key: readonly Field[];
  /** The unique field that callers use in place of the key. */
  readonly publicId: Field | undefined;
  readonly indexes: readonly Index[];
  readonly expressionIndexes: readonly ExpressionIndex[];
  readonly jsonIndexes: readonly JsonIndex[];
  readonly sequences: readonly Sequence[];
  /** The constraints that the database holds: one for each `belongsTo`. */
  readonly foreignKeys: readonly ForeignKey[];
  /** Every foreign key among its fields, also those known only from the other side's relation. */
  readonly references: readonly Link[];
  readonly relations: ReadonlyMap<string, Relation>;
  /** The field that names a row's tenant. */
  readonly tenant: Field | undefined;
  /** Its foreign keys to other models with a tenant, each with the link that also matches the tenant. */
  readonly tenantKeys: ReadonlyMap<Link, Link>;
  /** For a join model with no tenant of its own: the pairs of foreign keys that must lead to the same tenant. */
  readonly tenantPairs: readonly (readonly [Link, Link])[];
  /** @internal Where it has such pairs: the code that `manyToMany` has brought to check them. */
  readonly joinCode?: object;
  /** What trusted code sees: every field as it is stored. */
  readonly trusted: VisibleFields;
  /** What callers see. */
  readonly exposed: VisibleFields;
  readonly defaultSort: readonly string[];
  readonly limits: Limits;
  /** The query parameters that the API's plugins add, by name. */
  readonly parameters: ReadonlyMap<string, FilterParameter>;
}

/** A query parameter that stands for a filter. */
export interface FilterParameter {
  /** Where a model has a field or relation of this name, the parameter is only available as `api:<name>`. */
  readonly name: string;
  /** What the OpenAPI document says of it. */
  readonly description: string;
  /** Gives a filter in the form of the search body, which is read as the caller's own. It may throw an error class. */
  filter(text: string, entity: Entity, context: ParameterContext): object;
  /** Whether the OpenAPI document lists it for a model. By default it does. */
  appliesTo?(entity: Entity, visibleFields: VisibleFields): boolean;
}

/** Whose filter a parameter is in. */
export interface ParameterContext {
  /** @internal */
  readonly visibleFields: VisibleFields;
  /** Whether the filter is an access rule or chooses the rows of a write, where it must not match more than was meant. */
  readonly isStrict: boolean;
}

/** A field that the store numbers where a new row has no value, from 1 for each value of `per`. */
export interface Sequence {
  readonly field: Field;
  readonly per: Field | undefined;
}

/** An index, beside the one of the primary key. */
export interface Index {
  readonly fields: readonly Field[];
  readonly unique: boolean;
}

/** A unique index that ignores case or soft-deleted rows. A foreign key cannot rely on one. */
export interface ExpressionIndex extends Index {
  readonly name: string;
  /** Those of its fields that it compares with their ASCII letters in lower case. */
  readonly folded: readonly Field[];
  /** Where set, it holds only the rows in which this field is null. */
  readonly deletedAt: Field | undefined;
}

/** An index that has a path into JSON among its terms. It is never unique. */
export interface JsonIndex extends Index {
  readonly name: string;
  /** Each is a field, or one of its members as a value of one type. */
  readonly terms: readonly {
    readonly field: Field;
    readonly member?: { readonly keys: readonly string[]; readonly type: FieldType };
  }[];
}

/** A step from the rows of one table to those of another whose `to` fields equal their `from` fields. */
export interface Link {
  /** Tells it from the API's other links. */
  readonly id: string;
  readonly source: Entity;
  readonly from: readonly Field[];
  readonly target: Entity;
  readonly to: readonly Field[];
  /** Whether the step can reach more than one row. */
  readonly many: boolean;
  readonly reverse: Link;
  /** Set where the step only spells a foreign key as a public id, and so shows nothing that a rule could hide. */
  readonly spellsKey?: true;
  /** Set where a caller may make this foreign key refer to a row that they may not read. */
  readonly unchecked?: true;
  /**
   * Set where `from` is one list, and the step leads to a row for each of its items. This link leads from a row to
   * itself, so that an include can treat the row as its own join row.
   */
  readonly listOwner?: Link;
  /** Set in a flattened field's path, where the step takes the first row whose rows `beyond`, or itself, pass `where`. */
  readonly pick?: { readonly where: object; readonly beyond: readonly Link[] };
}

/** A foreign key constraint. */
export interface ForeignKey {
  readonly link: Link;
  readonly onDelete: OnDelete;
  /** For "set null" on a key that holds the tenant: its other fields, which an update clears before the delete. */
  readonly cleared?: readonly Field[];
}

/** A named way to related rows: one link, or two through a join model. */
export interface Relation {
  readonly name: string;
  readonly kind: "belongsTo" | "hasOne" | "hasMany" | "manyToMany" | "referencesMany";
  readonly target: Entity;
  readonly many: boolean;
  readonly links: readonly Link[];
  /** Whether a body may hold its rows. */
  readonly writable: boolean;
  /** @internal The code that its helper, such as `manyToMany`, has brought with it. */
  readonly code?: object;
}

/** A named value of a row: one of its fields, or a field at the end of links that each give one row. */
export interface Attribute {
  readonly name: string;
  readonly path: readonly Link[];
  readonly field: Field;
}

/** A field that can be written. Where `via` is set, it is given as the public id of the row that it refers to. */
export interface WritableField {
  readonly field: Field;
  readonly via?: Link;
}

/** An entity as one kind of user sees it. What is absent here does not exist for them. */
export interface VisibleFields {
  readonly attributes: ReadonlyMap<string, Attribute>;
  readonly inputs: ReadonlyMap<string, WritableField>;
  /** Names that a body may hold to no effect, so that what was read can be sent back. */
  readonly dropped: ReadonlySet<string>;
  /** A relation over an unreadable field is left out, since its rows would reveal that field. */
  readonly relations: ReadonlyMap<string, Relation>;
  /** What names one row, in a path and at the end of every sort. */
  readonly address: readonly Attribute[];
  /** The attributes and relations that may be filtered, or `undefined` for all. */
  readonly filterable: ReadonlySet<string> | undefined;
  /** The attributes and relations that may be sorted by, or `undefined` for all. */
  readonly sortable: ReadonlySet<string> | undefined;
}

/** Whether an entity is a view or a table with no key, whose rows can only be listed. */
export function isKeyless(entity: Entity): boolean {
  return entity.key.length === 0;
}

/** The model that stands for a table, which several may share. */
export function tableOf(entity: Entity): Entity {
  return entity.tableOwner ?? entity;
}

/** A model's own fields for the columns of some others, which may be those of another model over its table. */
export function fieldsAlike({ fields }: Entity, others: readonly Field[]): Field[] {
  return others.flatMap(({ column }) => [...fields.values()].filter((field) => field.column === column));
}

/** Whether no two rows can hold the same values in these fields. */
export function isUnique(entity: Entity, fields: readonly Field[]): boolean {
  const within = (some: readonly Field[]): boolean => some.every((field) => fields.includes(field));
  return (!isKeyless(entity) && within(entity.key)) ||
    entity.indexes.some((index) => index.unique && within(index.fields));
}

/** The key or the unique index that has exactly these fields, in its own order. */
export function uniqueOver({ key, indexes }: Entity, fields: readonly Field[]): readonly Field[] | undefined {
  return [key, ...indexes.filter(({ unique }) => unique).map((index) => index.fields)]
    .find((own) => own.every((field) => fields.includes(field)) && fields.every((field) => own.includes(field)));
}

/** The plugin's parameter that a name in a filter stands for. A field or relation that the caller sees comes first. */
export function parameterNamed(entity: Entity, visible: VisibleFields, name: string): FilterParameter | undefined {
  if (entity.parameters.size === 0 || visible.attributes.has(name) || visible.relations.has(name)) return undefined;
  return entity.parameters.get(name.replace(/^api:/, ""));
}

/** The fields by which a join model names the far row of a many-to-many relation, without those that the near row gives. */
export function ownLinkFields([near, far]: readonly Link[]): readonly Field[] {
  const own = far.from.filter((field) => !near.to.includes(field));
  return own.length > 0 ? own : far.from;
}
