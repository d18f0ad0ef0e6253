// The parts of Mongoose 8 and 9 that are read. Nothing imports Mongoose itself.

/** A model that `mongoose.model()` made. */
export interface MongooseModel {
  readonly modelName: string;
  readonly schema: object;
  readonly collection: { readonly collectionName: string };
}

/** A Mongoose `Schema`. */
export interface MongooseSchema {
  /** By dotted path. A subdocument is one path, and each member of a nested object has its own. */
  readonly paths: Readonly<Record<string, MongoosePath>>;
  readonly virtuals: Readonly<Record<string, { readonly options?: MongooseOptions }>>;
  readonly methods: object;
  readonly options: MongooseOptions;
  readonly discriminatorMapping?: unknown;
  readonly $timestamps?: { readonly createdAt?: string | null; readonly updatedAt?: string | null };
  readonly s: { readonly hooks: Record<"_pres" | "_posts", ReadonlyMap<string, readonly { fn: { name: string } }[]>> };
  indexes(): readonly (readonly [keys: Readonly<Record<string, unknown>>, options: MongooseOptions])[];
}

/** A Mongoose `SchemaType`. */
export interface MongoosePath {
  readonly instance?: string;
  readonly options: MongooseOptions;
  readonly validators: readonly MongooseValidator[];
  readonly setters: readonly { readonly name: string }[];
  readonly getters: readonly unknown[];
  readonly isRequired?: boolean;
  readonly selected?: boolean;
  readonly defaultValue?: unknown;
  /** For a subdocument, or a list of them. */
  readonly schema?: MongooseSchema;
  /** The items of a list: `caster` in Mongoose 8. */
  readonly embeddedSchemaType?: MongoosePath;
  readonly caster?: MongoosePath;
  /** The values of a map. */
  readonly $__schemaType?: MongoosePath;
}

/** One check of a path. */
export interface MongooseValidator {
  readonly type: string;
  readonly validator: unknown;
  readonly message?: unknown;
  readonly enumValues?: readonly (string | number)[];
  readonly regexp?: RegExp;
  readonly min?: number | string | Date;
  readonly max?: number | string | Date;
  readonly minlength?: number;
  readonly maxlength?: number;
}

/** The options of a schema, path, virtual or index. */
export type MongooseOptions = Readonly<Record<string, unknown>>;

/** Notes a part of a schema that has no counterpart: its name, and what to do about it. */
export type ReportUnsupported = (name: string, fix: string) => void;

/** The items of a list of scalars or lists, or the values of a map. */
export function itemsOf(path: MongoosePath): MongoosePath | undefined {
  return path.schema ? undefined : path.$__schemaType ?? path.embeddedSchemaType ?? path.caster;
}

/** A schema's paths, without those that stand for the values of a map. */
export function pathsOf({ paths }: MongooseSchema): [string, MongoosePath][] {
  return Object.entries(paths).filter(([name]) => !name.includes("$*"));
}

/** Whether a function needs the document, which Mongoose gives it as `this`. */
export function usesDocument(given: unknown): boolean {
  return /\bthis\b/.test(String(given));
}
