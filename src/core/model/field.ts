import * as v from "valibot";
import { A_BOOLEAN, type ConfigErrors } from "../support/config-errors.ts";
import { show } from "../support/text.ts";
import { checkedSchema } from "./checked-schema.ts";
import type { FieldType } from "./field-type.ts";
import { innerParts, inspect, isSchema, itemTypeOf, type SchemaPart, typeOf } from "./inspect.ts";
import type { FieldPolicy, Marks, UniqueOptions } from "./marks.ts";
import type { AnySchema } from "./shorthands.ts";
import { isTimestampForm } from "./timestamps.ts";

/** One field of a model: a column, and the schema of its values. */
export interface Field {
  readonly name: string;
  /** Its position in the model. */
  readonly index: number;
  readonly column: string;
  readonly type: FieldType;
  readonly nullable: boolean;
  readonly primary: boolean;
  readonly unique: boolean;
  readonly uniqueOptions?: UniqueOptions;
  readonly indexed: boolean;
  /** Whether an update may only repeat its value. */
  readonly immutable: boolean;
  readonly policy: FieldPolicy | undefined;
  readonly generated: Marks["generated"];
  /** For a sequence: the name of the field for each of whose values it counts from 1. */
  readonly per?: string;
  /** @internal For a sequence: the code that `sequence` brings with it. */
  readonly numbering?: object;
  /** The input that stands for an absent value: a constant or a function, or `undefined` for none. */
  readonly default: unknown;
  /** The column's default in SQL, used when a value is absent. It is empty if SQL cannot express it. */
  readonly sqlDefault: string | undefined;
  /** Whether its default is only for new rows, so that PUT does not reset it. */
  readonly keptByPut?: true;
  /** The user's schema, which here also takes wire forms and checks that the column can hold the result. */
  readonly schema: AnySchema;
  readonly parts: readonly SchemaPart[];
}

/** Whether a row cannot be created without a value for this field. */
export function isRequired(field: Field): boolean {
  return !field.nullable && field.default === undefined && !isLeftToDatabase(field);
}

/** Whether a new row with no value for this field gets the database's. */
export function isLeftToDatabase({ generated, sqlDefault }: Field): boolean {
  return generated === "serial" || generated === "sequence" || generated === "computed" || sqlDefault !== undefined;
}

/** Whether callers may read a field, going by its policy. */
export function isReadable({ policy }: Field): boolean {
  return policy !== "serverOnly" && policy !== "writeOnly";
}

/** Whether callers may write a field, going by its policy. */
export function isWritable({ policy }: Field): boolean {
  return policy !== "serverOnly" && policy !== "readOnly";
}

const TIMESTAMP_OPTIONS = {
  storedAs: { expects: '"unix", "unix-ms" or a pattern such as "YYYY-MM-DD HH:mm:ss"', accepts: isTimestampForm },
  mixed: A_BOOLEAN,
  precision: {
    expects: "a whole number from 1 to 6",
    accepts: (digits: unknown) => [1, 2, 3, 4, 5, 6].some((each) => each === digits),
  },
  omitZeroFraction: A_BOOLEAN,
};

/** Reads a model's entries. An invalid entry is reported and left out. */
export function readFields(
  model: string,
  entries: Readonly<Record<string, unknown>>,
  configErrors: ConfigErrors,
  strict = true,
): Field[] {
  const fields = Object.entries(entries).flatMap(([name, schema], index) =>
    readField(schema, { model, name, index }, configErrors) ?? []
  );
  const hasOneKey = fields.filter((field) => field.primary).length === 1;
  const hasMarkedKey = fields.some((field) => field.primary);
  return fields.map((field) => {
    // Such a key is a serial that callers may also give.
    const autoIncrements = hasOneKey && field.primary && field.type.kind === "integer" && field.sqlDefault === "";
    let read: Field = autoIncrements ? { ...field, generated: "serial" } : field;
    if (isRequired(field) && (hasOneKey ? field.primary : field.name === "id" && !hasMarkedKey)) {
      const keyDefault = field.parts.map(({ metadata }) => metadata?.restmill?.keyDefault).find(Boolean);
      if (keyDefault) read = { ...read, default: keyDefault };
    }
    return strict ? read : { ...read, type: { ...read.type, loose: true } };
  });
}

function readField(
  entry: unknown,
  { model, name, index }: { model: string; name: string; index: number },
  configErrors: ConfigErrors,
): Field | undefined {
  const where = `${model}.${name}`;
  const report = (message: string): undefined => configErrors.add(where, message);
  if (name === "" || name === "__proto__") return report("this cannot be a field's name; choose another");
  if (!isSchema(entry)) {
    const fix = typeof entry === "function" ? "call it, as in serial()" : "use one, such as v.string()";
    return report(`expected a Valibot schema, not ${show(entry)}; ${fix}`);
  }
  const found = inspect(entry);
  const marks: Marks = Object.assign({}, ...found.marks);
  const type = withNative(typeOf(found.parts), marks.sqlType, found.parts);

  const { options, knownOptions = TIMESTAMP_OPTIONS } = marks;
  if (options !== undefined && options !== null && !configErrors.checkOptions(where, options, knownOptions)) {
    return undefined;
  }
  if (!type) return report(`no column type fits v.${found.parts[0].type}(); wrap it in json() to store it as JSON`);
  const problem = unsupportedUse(type, found.parts);
  if (problem) return report(problem);
  // A shorthand's own policy gives way to the user's, as in v.pipe(createdAt(), serverOnly()).
  const policies = marks.policy &&
    new Set(found.marks.flatMap(({ generated, policy }) => generated ? [] : policy ?? []));
  if (policies && policies.size > 1) return report(`it is both ${[...policies].join("() and ")}(); keep one`);
  if (marks.generated && marks.policy === "writeOnly") return report("callers cannot write it; remove writeOnly()");
  const misuse = found.marks.map((mark) => mark.misuse?.({ type, default: found.default })).find(Boolean);
  if (misuse) return report(misuse);

  const takingNull = found.nullable && !found.acceptsNull ? nullable(entry) : entry;
  return {
    name,
    index,
    column: marks.column ?? name,
    type,
    nullable: found.nullable,
    primary: marks.primary ?? false,
    unique: marks.unique ?? false,
    uniqueOptions: marks.uniqueOptions,
    indexed: marks.indexed ?? false,
    immutable: marks.immutable ?? false,
    policy: marks.policy,
    generated: marks.generated,
    per: marks.per,
    numbering: marks.numbering,
    default: found.default,
    sqlDefault: marks.sqlDefault,
    keptByPut: marks.keptByPut,
    schema: checkedSchema(takingNull, { type, nullable: found.nullable, inputType: found.parts[0].type }),
    parts: found.parts,
  };
}

function withNative(
  type: FieldType | undefined,
  native: string | undefined,
  parts: readonly SchemaPart[],
): FieldType | undefined {
  if (!type || !native) return type;
  return { ...type, native: String(native), items: String(native).endsWith("[]") ? itemTypeOf(parts) : undefined };
}

/** Describes a part of a schema that would not behave as it appears to, and how to fix it. */
function unsupportedUse(type: FieldType, parts: readonly SchemaPart[]): string | undefined {
  const types = parts.map((part) => part.type);
  if (types.includes("to_date") && !types.includes("iso_timestamp")) {
    return "v.toDate() reads a time by the server's zone; use timestamp()";
  }
  if (type.kind === "timestamp" && type.form.startsWith("unix") && (type.precision ?? 0) > 3) {
    return "a time that is stored as a number has at most 3 decimals; lower its precision";
  }
  if (type.kind === "decimal") return type.misuse(types);
  if (type.kind !== "json") return undefined;
  for (const { type: name, metadata, class: made } of parts.flatMap((part) => [...innerParts(part)])) {
    if (["date", "bigint", "map", "set", "blob", "file"].includes(name) || made) {
      return `JSON cannot hold a v.${name}(); use a string within it`;
    }
    const marks = Object.keys(metadata?.restmill ?? {}).filter((mark) => mark !== "type" && mark !== "keyDefault");
    if (marks.length > 0) {
      return "a policy or index within JSON would have no effect; make that part a field of its own";
    }
  }
  return undefined;
}

function nullable(schema: AnySchema): AnySchema {
  return schema.async ? v.nullableAsync(schema) : v.nullable(schema);
}
