import type { JsonSchema } from "../controllers/schemas.ts";
import type { Catalogue } from "./components.ts";
import type { ModelSchemas } from "./models.ts";
import type { Wording } from "./style-description.ts";

/** An OpenAPI parameter, or a reference to one. */
export interface Parameter {
  readonly $ref?: string;
  readonly name?: string;
  readonly in?: string;
  readonly required?: boolean;
  readonly description?: unknown;
  readonly schema?: JsonSchema;
}

/** What one route says of itself. The document adds its id, its security and its problems. */
export interface Operation {
  /** The parameters in each segment of the path that has any: one, or the parts of a composite key. */
  readonly inPath: readonly (readonly Parameter[])[];
  readonly parameters: readonly Parameter[];
  readonly responses: Readonly<Record<string, object>>;
  readonly [key: string]: unknown;
}

/** What describing a route needs of its document. */
export interface Describing {
  readonly catalogue: Catalogue;
  readonly models: ModelSchemas;
  /** Whether writes take an `Idempotency-Key`. */
  readonly idempotent: boolean;
  readonly wording: Wording;
}
