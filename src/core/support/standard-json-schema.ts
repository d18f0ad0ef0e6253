import type { JsonSchema } from "./json-schema.ts";
import type { StandardSchema } from "./standard-schema.ts";

type Side = "input" | "output";
type Converter = Record<Side, (options: { target: string; libraryOptions?: object }) => JsonSchema>;

/** Without these, one date or check that JSON Schema cannot express would leave the whole schema undescribed. */
const LENIENT: Readonly<Record<string, object | undefined>> = {
  zod: { unrepresentable: "any" },
  arktype: { fallback: ({ base }: { base: object }): object => base },
};

/** What a schema says of itself through Standard JSON Schema. Where it says nothing, the result allows anything. */
export function standardJsonSchema(schema: StandardSchema, side: Side): JsonSchema {
  const { vendor, jsonSchema }: { vendor: string; jsonSchema?: Converter } = schema["~standard"];
  try {
    return jsonSchema?.[side]({ target: "draft-2020-12", libraryOptions: LENIENT[vendor] }) ?? {};
  } catch {
    return {};
  }
}

/** Whether a schema lets its value be left out. One that must wait to decide is taken to need a value. */
export function acceptsUndefined(schema: StandardSchema): boolean {
  const result = schema["~standard"].validate(undefined);
  if (!(result instanceof Promise)) return !result.issues;
  result.catch(() => {});
  return false;
}
