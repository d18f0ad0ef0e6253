import type { ListFormat } from "../../core/routes/formats.ts";
import type { Route } from "../../core/routes/route.ts";
import type { Components, JsonSchema } from "../../core/support/json-schema.ts";
import type { ComponentRegistry } from "./components.ts";
import type { ModelSchemas } from "./models.ts";
import type { StyleDescription } from "./style-description.ts";

/** An OpenAPI parameter, or a reference to one. */
export interface OpenApiParameter {
  readonly $ref?: string;
  readonly name?: string;
  readonly in?: string;
  readonly required?: boolean;
  readonly description?: unknown;
  readonly schema?: JsonSchema;
}

/** One route's operation. The document adds its id, its security and its error responses. */
export interface OpenApiOperation {
  /** The parameters in each segment of the path that has any: one, or the parts of a composite key. */
  readonly inPath: readonly (readonly OpenApiParameter[])[];
  readonly parameters: readonly OpenApiParameter[];
  readonly responses: Readonly<Record<string, object>>;
  readonly [key: string]: unknown;
}

/** What describing a route needs of its document. */
export interface DocumentContext {
  readonly registry: ComponentRegistry;
  readonly models: ModelSchemas;
  /** The schemas that routes may refer to by name. */
  readonly components: Components;
  /** The formats in which lists can be had, beside JSON. */
  readonly formats: readonly ListFormat[];
  /** The request headers that plugins read on a route, with their descriptions. */
  requestHeaders(route: Route): Readonly<Record<string, string>>;
  readonly styleDescription: StyleDescription;
}
