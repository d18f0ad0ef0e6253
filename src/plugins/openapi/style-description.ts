import { styledModel } from "../../core/http/request-target.ts";
import { defaultStyle, type RouteSchemas, type StyledSchemas, type WireStyle } from "../../core/http/style.ts";
import type { Route } from "../../core/routes/route.ts";
import { inJson } from "../../core/support/json-schema.ts";

/** What the document says in place of the default wire format. */
export interface StyleDescription {
  readonly route?: (route: Route, schemas: RouteSchemas) => StyledSchemas;
  /** The `content` of an error. */
  readonly error?: object;
}

/** What the OpenAPI document says of a style. What a style changes and does not describe may be anything. */
export function describeStyle({ result, error, describe, errorSchema }: WireStyle = defaultStyle): StyleDescription {
  const reword: StyleDescription["route"] = ({ method, operation, entity, generated }, schemas) => {
    const byFilter = generated?.endpoint.keys.includes("confirm") ?? false;
    return describe?.({ method, operation, byFilter, model: entity && styledModel(entity) }, schemas) ??
      { response: {} };
  };
  const undescribedError = error === defaultStyle.error ? undefined : { "*/*": {} };
  return {
    route: describe || result !== defaultStyle.result ? reword : undefined,
    error: errorSchema ? inJson(errorSchema) : undescribedError,
  };
}
