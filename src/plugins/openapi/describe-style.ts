import { inJson } from "../../core/support/json-schema.ts";
import type { StyleDescription } from "./style-description.ts";
import { styledModel } from "../../core/http/request-target.ts";
import { defaultStyle, type WireStyle } from "../../core/http/style.ts";

/** What the OpenAPI document says of a style. What a style changes and does not describe may be anything. */
export function describeStyle({ result, error, describe, errorSchema }: WireStyle = defaultStyle): StyleDescription {
  const reword: StyleDescription["route"] = ({ method, operation, entity, generated }, schemas) => {
    const byFilter = generated?.keys.includes("confirm") ?? false;
    return describe?.({ method, operation, byFilter, model: entity && styledModel(entity) }, schemas) ??
      { response: {} };
  };
  const undescribedError = error === defaultStyle.error ? undefined : { "*/*": {} };
  return {
    route: describe || result !== defaultStyle.result ? reword : undefined,
    error: errorSchema ? inJson(errorSchema) : undescribedError,
  };
}
