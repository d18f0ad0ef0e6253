/** One field's name, or several for a composite key. */
export type FieldNames = string | readonly string[];

/** What the database does with a row when the row that it refers to is deleted. */
export type OnDelete = "restrict" | "cascade" | "set null";

/** The options of {@link belongsTo}. */
export interface BelongsToOptions {
  /** The default, `"restrict"`, refuses to delete a row that others refer to. */
  readonly onDelete?: OnDelete;
  /** The unique fields of the target that the foreign key holds. The default is its key. */
  readonly references?: FieldNames;
  /** With `false`, a caller may write a foreign key to a row that they may not read. */
  readonly checkAccess?: boolean;
  /** With `false`, the database gets no constraint, so the key may refer to a row that is gone. */
  readonly constraint?: boolean;
}

/** The options of {@link hasOne} and {@link hasMany}. */
export interface HasOptions {
  /**
   * Whether a body may contain the related rows, to be written with it. In a nested update or delete, a composite id
   * may omit the fields that refer to the parent, and naming an id twice is a 400.
   */
  readonly writable?: boolean;
}

/** The options of {@link manyToMany}. */
export interface ManyToManyOptions extends HasOptions {
  /** The name of the model whose rows are the links. */
  readonly through: string;
  /** Its foreign key to this model. Needed unless it has exactly one `belongsTo` for each side. */
  readonly from?: FieldNames;
  /** Its foreign key to the target. */
  readonly to?: FieldNames;
  /** With `false`, a caller may link a row that they may not read. */
  readonly checkAccess?: boolean;
}

/** A relation as a model declares it. */
export interface RelationSpec<
  Kind extends string = "belongsTo" | "hasOne" | "hasMany" | "manyToMany" | "referencesMany",
  Target extends string = string,
  ForeignKey extends FieldNames = FieldNames,
> {
  readonly kind: Kind;
  readonly target: Target;
  readonly foreignKey: ForeignKey;
  readonly options: BelongsToOptions & Partial<ManyToManyOptions>;
}

/** This model holds a foreign key to one row of `target`. The database gets the constraint and its index. */
export function belongsTo<const Target extends string, const ForeignKey extends FieldNames>(
  target: Target,
  foreignKey: ForeignKey,
  options: BelongsToOptions = {},
): RelationSpec<"belongsTo", Target, ForeignKey> {
  return { kind: "belongsTo", target, foreignKey, options };
}

/** At most one row of `target` holds a foreign key to this row. That key must be unique. */
export function hasOne<const Target extends string>(
  target: Target,
  foreignKey: FieldNames,
  options: HasOptions = {},
): RelationSpec<"hasOne", Target> {
  return { kind: "hasOne", target, foreignKey, options };
}

/** Rows of `target` hold a foreign key to this row. */
export function hasMany<const Target extends string>(
  target: Target,
  foreignKey: FieldNames,
  options: HasOptions = {},
): RelationSpec<"hasMany", Target> {
  return { kind: "hasMany", target, foreignKey, options };
}
