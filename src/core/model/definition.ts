import type { ConfigErrors } from "../support/config-errors.ts";
import { didYouMean, show } from "../support/text.ts";
import type {
  Entity,
  ExpressionIndex,
  ForeignKey,
  Index,
  JsonIndex,
  Link,
  Relation,
  Sequence,
  VisibleFields,
} from "./entity.ts";
import type { Field } from "./field.ts";
import type { Limits } from "./limits.ts";
import type { RelationSpec } from "./relations.ts";
import type { UniqueOptions } from "./marks.ts";

/** The options of a model that shape its data. `Name` is a field's name, and `Known` any name that a query may use. */
export interface DataOptions<Name extends string = string, Known extends string = string> {
  /** What its rows are, for the OpenAPI document. */
  readonly description?: string;
  /** The table's name. The default is the model's. */
  readonly table?: string;
  /** The Postgres schema that holds the table. The default is the first on the search path that has it. */
  readonly schema?: string;
  /** Set it for a table that another tool creates and changes. No migration then touches it. */
  readonly external?: boolean;
  /**
   * Set it for a view, or a table with no key. It has no ids, and its only write is `create`, where that is turned on.
   * The response to a create has no `Location`.
   */
  readonly keyless?: boolean;
  /** Set it to `false` for a SQLite table that may hold values which do not fit their fields. */
  readonly strict?: boolean;
  /** Sets of fields whose values no two rows may share. */
  readonly unique?: readonly (readonly Name[] | UniqueOptions & { readonly fields: readonly Name[] })[];
  /** Indexes over several fields, or over paths into JSON such as `"address.city"`. */
  readonly indexes?: readonly (readonly (Name | `${Name}.${string}`)[])[];
  /** The field that names a row's tenant. It cannot change, and references between such models stay within a tenant. */
  readonly tenant?: Name;
  /** A unique field that callers use in place of the key, which they then never see. */
  readonly publicId?: Name;
  /** The only fields that callers may write. A value for another is dropped. */
  readonly allowedFields?: readonly Name[];
  /** The only fields and relations that callers may filter by. */
  readonly filterable?: readonly (Known | `_count.${Known}` | `api:${string}` | `${Known}.${string}`)[];
  /** The only fields and relations that callers may sort by, in addition to those in `defaultSort`. */
  readonly sortable?: readonly (Known | `_count.${Known}` | `${Known}.${string}`)[];
  /** The order of a list that asks for none, such as `"-createdAt"`. The default is the key's. */
  readonly defaultSort?: SortTerm<Known> | readonly SortTerm<Known>[];
  /** This model's limits, in place of the API's. */
  readonly limits?: Partial<Limits>;
}

type SortTerm<Known extends string> = `${"" | "-"}${Known | "_count"}${"" | `.${string}` | `:${string}`}`;

/**
 * A field of a related row: its dotted path, and which row to take where the path leads to several. `where` may use any
 * field, and filters the first to-many relation in the path, or else the last relation. Fields with the same relation
 * and `where` come from the same row.
 */
export type Flattened = string | { readonly path: string; readonly where?: object };

/** A model as the user gave it. */
export interface ModelDefinition {
  readonly name: string;
  readonly entries: Readonly<Record<string, unknown>>;
  readonly options: DataOptions & {
    readonly relations?: Readonly<Record<string, RelationSpec>>;
    readonly flatten?: Readonly<Record<string, Flattened>>;
    readonly softDelete?: string;
    readonly database?: object;
    /** By action, the fields that the server sets. Only their names matter here. */
    readonly set?: Readonly<Record<string, object | undefined>>;
  };
}

/** An entity while it is being joined to the others. */
export interface EntityDraft extends Entity {
  readonly definition: ModelDefinition;
  tableOwner?: EntityDraft;
  readonly indexes: Index[];
  readonly expressionIndexes: ExpressionIndex[];
  readonly jsonIndexes: JsonIndex[];
  readonly sequences: Sequence[];
  readonly foreignKeys: ForeignKey[];
  readonly references: Link[];
  readonly tenantKeys: Map<Link, Link>;
  readonly tenantPairs: (readonly [Link, Link])[];
  readonly relations: Map<string, Relation>;
  trusted: VisibleFields;
  exposed: VisibleFields;
}

/** The named fields of a model. If one is missing, it reports that and returns `undefined`. */
export function fieldsNamed(
  owner: Pick<Entity, "name" | "fields">,
  names: readonly string[],
  where: string,
  configErrors: ConfigErrors,
): Field[] | undefined {
  const missing = names.find((name) => !owner.fields.has(name));
  if (missing === undefined) return names.flatMap((name) => owner.fields.get(name) ?? []);
  return configErrors.add(
    where,
    `${owner.name} has no field ${show(missing)}${didYouMean(missing, owner.fields.keys())}`,
  );
}
