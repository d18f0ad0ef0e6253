import { isPlainObject } from "./objects.ts";

/** One complaint of a Standard Schema. */
export interface StandardIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type StandardResult = { readonly value?: unknown; readonly issues?: readonly StandardIssue[] | undefined };

/** A schema of any library that implements Standard Schema, such as Valibot, Zod or ArkType. */
export interface StandardSchema<Input = unknown, Output = Input> {
  readonly "~standard": {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => StandardResult | Promise<StandardResult>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
  /** The JSON Schema that Zod writes has `~standard` too, and stays a JSON Schema. */
  readonly $schema?: undefined;
}

/** What a schema takes. */
export type StandardInput<Schema extends StandardSchema> = NonNullable<Schema["~standard"]["types"]>["input"];
/** What a schema gives. */
export type StandardOutput<Schema extends StandardSchema> = NonNullable<Schema["~standard"]["types"]>["output"];

/** Whether a value is a Standard Schema from another library than Valibot. Those of ArkType are functions. */
export function isForeignSchema(value: unknown): value is StandardSchema {
  const schema: object = Object(value);
  if (!("~standard" in schema) || "~run" in schema) return false;
  return !isPlainObject(schema) || Object.keys(schema).includes("~standard");
}

/** The keys that lead to the value which an issue is about. */
export function keysOf({ path = [] }: StandardIssue): string[] {
  return Array.from(path, (step) => String(typeof step === "object" ? step.key : step));
}
