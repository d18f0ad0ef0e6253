import type { MiddlewareHandler, ValidationTargets } from "hono";
import type * as v from "valibot";
import {
  type CoreModel,
  type FieldName,
  isPartial,
  ModelFields,
  modelOf,
  type ModelOptions,
  type ModelTypes,
  type Relations,
  type ServerSetFields,
} from "../core/api/model.ts";
import type { Flattened } from "../core/model/definition.ts";
import type { SchemaOptions } from "../core/model/derived-schemas.ts";
import { DEFAULT_LIMITS } from "../core/model/limits.ts";
import type { Entries, RowOf, WritableName } from "../core/model/row-types.ts";
import type { InputSchema } from "../core/model/schema-types.ts";
import type { AnySchema } from "../core/model/shorthands.ts";
import type { JsonSchema } from "../core/support/json-schema.ts";
import { isPlainObject } from "../core/support/objects.ts";
import { manyToMany } from "../entry/many-to-many.ts";
import type { SchemaUse } from "../plugins/openapi/fields.ts";
import { loneComponents, loneSchema } from "../plugins/openapi/lone-model.ts";
import { validatorFor, type ValidatorHook } from "./validator.ts";

/** Hono middleware after which `c.req.valid(target)` has a schema's output. */
export type Validator<Target extends keyof ValidationTargets, Schema extends AnySchema> = MiddlewareHandler<
  // deno-lint-ignore no-explicit-any
  any,
  string,
  {
    in: { [Key in Target]: Target extends "json" ? v.InferInput<Schema> : Partial<ValidationTargets[Target]> };
    out: { [Key in Target]: v.InferOutput<Schema> };
  }
>;

/** A model: a name, Valibot schemas as its fields, and the schemas and Hono validators that follow from them. */
export interface Model<T extends ModelTypes> extends CoreModel<T> {
  /** Its JSON Schema. `with` adds relations to the output, as references to their models' components. */
  toOpenAPISchema(
    use: SchemaUse,
    options?: { readonly with?: { readonly [Name in keyof T["relations"]]?: boolean } },
  ): JsonSchema;

  /** Its three schemas under their names in OpenAPI, such as `Post`, `PostCreate` and `PostUpdate`. */
  toOpenAPIComponent(): Record<string, JsonSchema>;

  /** Hono middleware that checks a part of the request as `inputSchema(preset)` does. */
  validator<Target extends keyof ValidationTargets, Preset extends "create" | "update">(
    target: Target,
    preset: Preset,
    hook?: ValidatorHook<InputSchema<T["entries"], WritableName<T["entries"]>, Preset extends "update" ? true : false>>,
  ): Validator<Target, InputSchema<T["entries"], WritableName<T["entries"]>, Preset extends "update" ? true : false>>;

  /** Hono middleware that checks a part of the request against the fields that callers may write, or those in `pick`. */
  validator<
    Target extends keyof ValidationTargets,
    Picked extends FieldName<T> = WritableName<T["entries"]>,
    Omitted extends FieldName<T> = never,
    Partly extends boolean = false,
  >(
    target: Target,
    options: SchemaOptions<FieldName<T>, Picked, Omitted, Partly>,
    hook?: ValidatorHook<InputSchema<T["entries"], Exclude<Picked, Omitted>, Partly>>,
  ): Validator<Target, InputSchema<T["entries"], Exclude<Picked, Omitted>, Partly>>;
}

/**
 * Declares a model. Nothing is checked until it is used, so that `createApi` can report all errors at once.
 *
 * ```ts
 * const Post = model("Post", { id: serial(), title: v.pipe(v.string(), v.minLength(1)) });
 * ```
 */
export function model<
  const Name extends string,
  Fields extends Entries,
  Related extends Relations<keyof Fields & string> = Record<never, never>,
  const Lifted extends Readonly<Record<string, Flattened>> = Record<never, never>,
  const Table extends string = Name,
  const PublicId extends string = never,
  SetOnCreate extends keyof Fields = never,
  SetOnWrite extends keyof Fields = never,
  const Tenant extends string = never,
  FilterKey extends PropertyKey = never,
  Params = Record<never, never>,
>(
  name: Name,
  entries: Fields,
  options?:
    & ModelOptions<NoInfer<RowOf<Fields>>, Related, Lifted, Table, PublicId, Name, FilterKey, Params>
    & ServerSetFields<SetOnCreate, SetOnWrite>
    & { readonly tenant?: Tenant },
): Model<{
  name: Name;
  entries: Fields;
  relations: Related;
  flatten: Lifted;
  table: Table;
  publicId: PublicId;
  tenant: Tenant;
  set: SetOnCreate | SetOnWrite;
}>;
export function model(name: string, entries: Entries, options: ModelOptions = {}): unknown {
  const fields = new ModelFields(name, entries, withHelperRelations(options));
  return {
    ...modelOf(fields),
    toOpenAPISchema: (use: SchemaUse, given?: { with?: Record<string, boolean> }) =>
      loneSchema(fields, use, given?.with),
    toOpenAPIComponent: () => loneComponents(fields),
    validator(
      target: keyof ValidationTargets,
      what: string | SchemaOptions,
      hook?: ValidatorHook<v.GenericSchemaAsync>,
    ) {
      const narrowing = typeof what === "string" ? { partial: isPartial(what) } : what;
      // What a request may set is never widened by accident: only `pick` reaches a field that callers cannot write.
      const chosen = fields.choose(narrowing.pick ? fields.all() : fields.writable(), narrowing);
      const limits = { ...DEFAULT_LIMITS, ...options.limits };
      return validatorFor(target, { fields: chosen, partial: narrowing.partial ?? false, limits, hook });
    },
  };
}

/** `RelationSpec` is a public type, so a program may write out a many-to-many relation without its helper. */
function withHelperRelations(options: ModelOptions): ModelOptions {
  if (!isPlainObject(options?.relations)) return options;
  const relations = Object.entries(options.relations).map(([name, spec]) => [
    name,
    spec?.kind === "manyToMany" ? { ...manyToMany(spec.target, { through: "" }), ...spec } : spec,
  ]);
  return { ...options, relations: Object.fromEntries(relations) };
}
