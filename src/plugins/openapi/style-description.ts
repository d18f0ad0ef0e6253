import type { JsonSchema } from "../controllers/schemas.ts";
import type { Route } from "../../core/routes/route.ts";

/** The schemas of a generated route in the default wire format. */
export interface RouteSchemas {
  /** The `data` of its answer. */
  readonly data: JsonSchema;
  readonly body: JsonSchema | undefined;
  /** The body of a patch of its model. */
  readonly patch: JsonSchema;
}

/** How a route looks in another wire format. */
export interface StyledSchemas {
  /** The whole body of a success. */
  readonly response: JsonSchema;
  /** The one status of a success, where that is not as by default. */
  readonly status?: number;
  readonly body?: JsonSchema;
  /** Further query parameters by name. They take the place of any with the same name. */
  readonly query?: Readonly<Record<string, JsonSchema>>;
}

/** What the document says in place of the default wire format. */
export interface StyleDescription {
  readonly route?: (route: Route, schemas: RouteSchemas) => StyledSchemas;
  /** The `content` of an error. */
  readonly error?: object;
}
