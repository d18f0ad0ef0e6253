import type { StandardSchema } from "../support/standard-schema.ts";
import type { FieldType } from "./field-type.ts";
import type { Marks } from "./marks.ts";
import type { AnySchema } from "./shorthands.ts";
import { ISO_FORM } from "./timestamps.ts";

/** The parts of Valibot's schemas and actions that restmill looks at. */
export interface SchemaPart {
  readonly kind: string;
  readonly type: string;
  readonly pipe?: readonly SchemaPart[];
  readonly wrapped?: SchemaPart;
  readonly item?: AnySchema;
  readonly items?: readonly unknown[];
  readonly entries?: Readonly<Record<string, AnySchema>>;
  readonly key?: unknown;
  readonly value?: AnySchema;
  readonly rest?: unknown;
  readonly default?: unknown;
  readonly fallback?: unknown;
  readonly options?: readonly unknown[];
  readonly literal?: unknown;
  readonly class?: unknown;
  readonly requirement?: unknown;
  /** The schema of another library that it stands for. */
  readonly foreign?: StandardSchema;
  readonly metadata?: { readonly restmill?: Marks };
}

/** Whether a value is a Valibot schema. */
export function isSchema(value: unknown): value is AnySchema & SchemaPart {
  return typeof value === "object" && value !== null && "kind" in value && value.kind === "schema";
}

/** The alternatives of a union. Any other schema has none. */
function alternativesOf({ type, options = [] }: SchemaPart): SchemaPart[] {
  return type === "union" ? options.filter(isSchema) : [];
}

/** A schema taken apart. */
export interface Inspected {
  /** Its schemas and actions in the order in which they run, without the wrappers for null and undefined. */
  readonly parts: readonly SchemaPart[];
  readonly marks: readonly Marks[];
  readonly acceptsNull: boolean;
  /** Whether it can give null or undefined, both of which are stored as NULL. */
  readonly nullable: boolean;
  /** A value or a function, or `undefined` for none. */
  readonly default: unknown;
}

/** Takes a field's schema apart, through any pipes and wrappers. */
export function inspect(schema: SchemaPart): Inspected {
  const parts: SchemaPart[] = [];
  const marks: Marks[] = [];
  let acceptsNull = false;
  let fallback: unknown;
  // Whether null and undefined pass through. The outermost wrapper that handles each one decides.
  let givesNull: boolean | undefined;
  let givesUndefined: boolean | undefined;

  function visit(part: SchemaPart): void {
    if (fallback === undefined) fallback = part.fallback;
    if (part.pipe) return part.pipe.forEach(visit);
    if (part.type === "union" && alternativesOf(part).some(({ type }) => type === "null")) {
      const others = alternativesOf(part).filter(({ type }) => type !== "null");
      return visit({
        kind: "schema",
        type: "nullable",
        wrapped: others.length === 1 ? others[0] : { ...part, options: others },
      });
    }
    if (part.metadata?.restmill) marks.push(part.metadata.restmill);
    if (!part.wrapped) return void parts.push(part);
    const forNull = part.type.includes("null");
    const forUndefined = part.type !== "nullable" && part.type !== "non_nullable";
    const refuses = part.type.startsWith("non_");
    const passes = !refuses && (part.default === undefined || part.default === null);
    if (forNull && givesNull === undefined) [givesNull, acceptsNull] = [passes, !refuses && parts.length === 0];
    if (forUndefined) givesUndefined ??= passes;
    if (fallback === undefined) fallback = part.default;
    visit(part.wrapped);
  }
  visit(schema);

  return {
    parts,
    marks,
    acceptsNull,
    nullable: Boolean(givesNull || givesUndefined),
    default: fallback,
  };
}

const TEXT: FieldType = { kind: "text" };
const JSON_VALUE: FieldType = { kind: "json" };
const INSTANT: FieldType = { kind: "timestamp", form: ISO_FORM, asDate: true };

/** What a value is once it has passed a schema, or an action that converts it. */
const AFTER: Readonly<Record<string, FieldType | undefined>> = {
  string: TEXT,
  to_string: TEXT,
  stringify_json: TEXT,
  number: { kind: "number" },
  to_number: { kind: "number" },
  bigint: { kind: "bigint" },
  to_bigint: { kind: "bigint" },
  boolean: { kind: "boolean" },
  to_boolean: { kind: "boolean" },
  parse_boolean: { kind: "boolean" },
  date: INSTANT,
  to_date: INSTANT,
  parse_json: JSON_VALUE,
};

/** How a check narrows a kind: `[the kind that it applies to, what that becomes]`. */
const NARROWED: Readonly<Record<string, readonly [string, FieldType] | undefined>> = {
  integer: ["number", { kind: "integer" }],
  safe_integer: ["number", { kind: "integer" }],
  uuid: ["text", { kind: "uuid" }],
  iso_date: ["text", { kind: "date" }],
  iso_timestamp: ["text", { kind: "timestamp", form: ISO_FORM, asDate: false }],
};

/** The type of what a schema's parts give, or `undefined` if no column can be chosen for it. */
export function typeOf(parts: readonly SchemaPart[]): FieldType | undefined {
  let type: FieldType | undefined;
  for (const part of parts) {
    const narrowed = NARROWED[part.type];
    if (part.metadata?.restmill?.type) type = part.metadata.restmill.type;
    else if (part.kind === "schema") type = typeOfSchema(part);
    else if (narrowed) type = narrowed[0] === type?.kind ? narrowed[1] : type;
    else type = AFTER[part.type] ?? type;
  }
  return type;
}

/** The type of an array's innermost items, or `undefined` if the parts are not those of an array. */
export function itemTypeOf([{ item }]: readonly SchemaPart[]): FieldType | undefined {
  if (!item) return undefined;
  const { parts } = inspect(item);
  return itemTypeOf(parts) ?? typeOf(parts);
}

function typeOfSchema(schema: SchemaPart): FieldType | undefined {
  const simple = AFTER[schema.type];
  if (simple) return simple;
  if (/object|tuple|^(?:array|record|variant)$/.test(schema.type)) return JSON_VALUE;
  if (schema.class === Uint8Array) return { kind: "bytes" };
  const options = optionsOf(schema);
  if (options?.every((option) => typeof option === "string")) return { kind: "text", options };
  if (options?.every((option): option is number => Number.isSafeInteger(option))) return { kind: "integer", options };
  const choices = alternativesOf(schema).map((option) => typeOf(inspect(option).parts));
  return choices.length > 0 && choices.every((choice) => choice?.kind === "text") ? TEXT : undefined;
}

/** The schemas and actions that lie within a schema for JSON, at any depth. */
export function* innerParts(part: SchemaPart): Generator<SchemaPart> {
  const { entries, item, items, key, value, rest, options } = part;
  const candidates = [...Object.values(entries ?? {}), item, ...items ?? [], key, value, rest, ...options ?? []];
  for (const inner of candidates.filter(isSchema)) {
    for (const each of inspect(inner).parts) yield* [each, ...innerParts(each)];
  }
}

function optionsOf(schema: SchemaPart): readonly unknown[] | undefined {
  if (schema.type === "literal") return [schema.literal];
  if (schema.type === "union") return alternativesOf(schema).map((option) => option.literal);
  return schema.options;
}
