import * as v from "valibot";
import { type FieldType, SAFE_DIGITS, ValueError } from "./field-type.ts";
import type { AnySchema } from "./shorthands.ts";
import { hasRichForm, toPlain, toRich, toStorable } from "./values.ts";

type Dataset = { value: unknown; typed?: boolean; issues?: v.BaseIssue<unknown>[] };

/**
 * A schema with a step before and after it. It keeps the original's properties, so that tools which read Valibot
 * schemas see what the user wrote. Either step refuses a value by throwing a `ValueError`.
 */
export function around(
  schema: AnySchema,
  before: (input: unknown) => unknown,
  after: (output: unknown) => unknown = (output) => output,
): AnySchema {
  const finish = (dataset: Dataset): Dataset => dataset.issues ? dataset : attempt(dataset, after);
  // `v.pick` and its like copy a schema with other entries, which it then reads from `this`.
  function run(this: AnySchema, dataset: Dataset, config: v.Config<v.BaseIssue<unknown>>): Dataset | Promise<Dataset> {
    if (attempt(dataset, before).issues) return schema.async ? Promise.resolve(dataset) : dataset;
    const result = (schema["~run"] as typeof run).call(this, dataset, config);
    return result instanceof Promise ? result.then(finish) : finish(result);
  }
  const validate = (value: unknown): unknown => run.call(wrapped, { value }, v.getGlobalConfig());
  const wrapped = { ...schema, "~run": run, "~standard": { version: 1, vendor: "valibot", validate } } as AnySchema;
  return wrapped;
}

function attempt(dataset: Dataset, step: (value: unknown) => unknown): Dataset {
  try {
    dataset.value = step(dataset.value);
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    const input = dataset.value;
    dataset.typed = false;
    dataset.issues = [
      { kind: "schema", type: "custom", input, expected: null, received: typeof input, message: error.message },
    ];
  }
  return dataset;
}

/**
 * A field's schema as restmill runs it: it also takes the wire form of its type, and refuses what the column cannot
 * hold. `inputType` is the type of the schema's first step, which may convert text or a number by itself.
 */
export function checkedSchema(
  schema: AnySchema,
  { type, nullable, inputType }: { type: FieldType; nullable: boolean; inputType: string },
): AnySchema {
  const converts = type.kind === "decimal" || type.wide ||
    (hasRichForm(type) && inputType !== "string" && inputType !== "number");
  return around(
    schema,
    (input) => {
      if (input === null || input === undefined) return input;
      // `v.toDate()` would turn 31 June into 1 July.
      if (type.kind === "timestamp" && inputType === "string") toStorable(type, input);
      return converts ? toRich(type, toStorable(type, input)) : input;
    },
    (output) => {
      if (output !== null && output !== undefined) toStorable(type, output);
      else if (!nullable) throw new ValueError("Expected a value but received null");
      return output ?? null;
    },
  );
}

/** A schema that only checks a stored value's type, and gives its wire form. It runs none of the field's own steps. */
export function wireSchema({ type, nullable }: { type: FieldType; nullable: boolean }): v.GenericSchema {
  const base = type.loose ? v.unknown() : wireBase(type);
  const needsNoConversion = (value: unknown): boolean =>
    value === null || (type.loose === true && ["string", "number"].includes(typeof value));
  const convert = (value: unknown): unknown => needsNoConversion(value) ? value : toPlain(type, value);
  return around(nullable ? v.nullable(base) : base, convert) as v.GenericSchema;
}

function wireBase(type: FieldType): v.GenericSchema {
  switch (type.kind) {
    case "text":
    case "integer":
      if (type.options) return v.picklist(type.options);
      if (type.wireSchema) return type.wireSchema();
      return type.kind === "text" ? v.string() : v.pipe(v.number(), v.integer());
    case "number":
      return v.number();
    case "decimal":
      return type.precision > SAFE_DIGITS ? v.string() : v.number();
    case "boolean":
      return v.boolean();
    case "json":
      return v.unknown();
    default:
      return v.string();
  }
}
