import * as v from "valibot";
import { keysOf, type StandardSchema } from "../support/standard-schema.ts";

/** Wraps another library's schema as one of Valibot's, so that it can be a field's. */
export function asValibot(foreign: StandardSchema): v.GenericSchema {
  function run({ value: input }: { value: unknown }): object {
    const result = foreign["~standard"].validate(input);
    if (result instanceof Promise) {
      result.catch(() => {});
      throw new TypeError(
        "json() cannot wait for this schema's async checks; add them with v.pipeAsync and v.checkAsync",
      );
    }
    if (!result.issues) return { typed: true, value: result.value };
    const issues = result.issues.map((issue) => {
      const path = keysOf(issue).map((key) => ({ type: "unknown", origin: "value", key }));
      return { kind: "schema", type: "custom", input, message: issue.message, ...path.length > 0 && { path } };
    });
    return { typed: false, value: input, issues };
  }
  return Object.assign(v.custom(() => true), { foreign, "~run": run });
}
