import type { Relation } from "../model/entity.ts";
import type { FieldType, Json } from "../model/field-type.ts";
import type { Limits } from "../model/limits.ts";

/** A model as one caller may see it. It holds only what JSON can. */
export interface ModelInfo {
  readonly name: string;
  readonly description?: string;
  /** The path of its list, percent-encoded and without any mount prefix, such as `/api/posts`. */
  readonly path: string;
  /** The fields that name a row in a path: its key, or its public id. It is empty where rows have no address. */
  readonly key: readonly string[];
  /** The readable field that best names a row to a person, if there is one. */
  readonly label?: string;
  /** What the caller may ask for. A rule that is a filter may still refuse single rows. */
  readonly operations: readonly AllowedOperation[];
  readonly fields: readonly FieldInfo[];
  /** Only those that lead to another model of the same description, which the caller may read. */
  readonly relations: readonly RelationInfo[];
  /** The query parameter that searches its text, where it has one: `q`, or `api:q` beside a field of that name. */
  readonly searchParameter?: string;
  /** The field that a soft delete sets, where the caller can read it. */
  readonly deletedAt?: string;
  /** Whether a delete only marks the row. */
  readonly softDelete: boolean;
  /** The order of a list that names none, such as `["-createdAt"]`. */
  readonly defaultSort: readonly string[];
  /** Whether a list has `meta.count` without being asked with `count=true`. */
  readonly counts: boolean;
  readonly limits: Pick<
    Limits,
    "pageSize" | "maxPageSize" | "offset" | "listValues" | "bulkRows" | "exportRows" | "importRows" | "importBytes"
  >;
}

/** A route of a model. `search` is `POST /search`, and `changes` and `history` are `_changes` and `_history`. */
export type AllowedOperation =
  | "list"
  | "search"
  | "count"
  | "distinct"
  | "aggregate"
  | "read"
  | "create"
  | "replace"
  | "patch"
  | "delete"
  | "restore"
  | "bulkCreate"
  | "bulkPatch"
  | "bulkDelete"
  | "import"
  | "export"
  | "changes"
  | "history";

/** A field that the caller may read, write or both. */
export interface FieldInfo {
  readonly name: string;
  /** From `v.title()` and `v.description()`. */
  readonly title?: string;
  readonly description?: string;
  /** A foreign key to a model with a public id has the type of that id. */
  readonly type: FieldType["kind"] | "file";
  readonly nullable: boolean;
  /** Whether the caller must give it to create a row. */
  readonly required: boolean;
  /** Whether a new row gets a value where it is left out, be that a constant or one that is worked out. */
  readonly hasDefault: boolean;
  /** The default in its JSON form, where it is a constant and the caller may read the field. */
  readonly default?: Json;
  readonly choices?: readonly (string | number)[];
  /** Whether the caller cannot write it. For a file: whether they cannot upload or remove one. */
  readonly readOnly: boolean;
  /** Whether the caller cannot read it. */
  readonly writeOnly: boolean;
  /** Whether only a new row takes a value for it. That holds for every field of the key. */
  readonly immutable: boolean;
  readonly unique: boolean;
  readonly filterable: boolean;
  readonly sortable: boolean;
  /** For text: the most characters, and `email` or `url` where it must be one. */
  readonly maxLength?: number;
  readonly format?: "email" | "url";
  /** For a decimal: its digits in all and after the point. Neither is given where any number of them is allowed. */
  readonly precision?: number;
  readonly scale?: number;
  /** For a file: its most bytes, and the media types that it takes, such as `image/*`. */
  readonly file?: { readonly maxBytes: number; readonly types: readonly string[] };
}

/** A relation that the caller may follow. */
export interface RelationInfo {
  readonly name: string;
  readonly kind: Relation["kind"];
  /** The name of the model that it leads to. */
  readonly target: string;
  readonly many: boolean;
  /** For `manyToMany`: the name of the join model, if it is in the description too. */
  readonly through?: string;
  /**
   * This model's fields, and the target's fields that have the same values. For `referencesMany`, `from` is a list of
   * them. Both are empty for `manyToMany`.
   */
  readonly from: readonly string[];
  readonly to: readonly string[];
  /** Whether a body may hold its rows. */
  readonly writable: boolean;
  /** Whether a filter or a group may follow it. */
  readonly filterable: boolean;
  /** What follows a row's path in its nested routes, such as `invoice-lines`. A `referencesMany` has none. */
  readonly segment?: string;
  /** What the caller may ask of those routes. Only `manyToMany` has `link` and `unlink`. */
  readonly operations: readonly (AllowedOperation | "link" | "unlink")[];
}
