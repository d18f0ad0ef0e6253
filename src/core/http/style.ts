// deno-lint-ignore-file no-explicit-any -- a style reads and writes JSON of any shape
import type { Entity } from "../model/entity.ts";
import type { FieldType } from "../model/field-type.ts";
import type { JsonSchema } from "../support/json-schema.ts";
import type { Problem } from "./problem.ts";

/** What a style may know of a model: what the caller sees of it. */
export interface StyledModel {
  readonly name: string;
  /** The fields that name a row. */
  readonly address: readonly string[];
  readonly defaultSort: readonly string[];
  readonly maxPageSize: number;
  /** @internal All of the model, of which a style must not reveal what the caller cannot see. */
  readonly entity: Entity;
  /** The type of a field, such as `"text"`, or undefined if there is no such field. */
  typeOf(field: string): FieldType["kind"] | undefined;
  /** The model at the end of a relation, or undefined if there is no such relation. */
  related(relation: string): StyledModel | undefined;
}

/** A request to one of a model's generated routes. */
export interface StyledRequest {
  readonly method: string;
  readonly path: string;
  /** What this method does at this path by default, such as `"list"`, or undefined if nothing. */
  readonly operation: string | undefined;
  /** Whether it is a patch or delete of all rows that match a filter. */
  readonly byFilter: boolean;
  /** Whether it is a list in another format than JSON. A `limit` then ends the file, so a style adds none. */
  readonly csv: boolean;
  readonly model: StyledModel;
  /** The decoded names and values of the query string. */
  readonly query: readonly (readonly [name: string, value: string])[];
  /** The JSON body as it was sent. It is there once the operation has read it. */
  readonly body?: any;
}

/** A route to describe. It has no model where it is not about one. */
export type StyledRoute = Pick<StyledRequest, "method" | "operation" | "byFilter"> & { readonly model?: StyledModel };

/** The same request in the default style. What is left out stays as it was sent. */
export interface Rewrite extends Partial<Pick<StyledRequest, "method" | "path" | "query">> {
  /** Is given the JSON body, or undefined where there is none. */
  body?(sent: any): unknown;
}

/** What an operation gave, as the default style would send it. */
export interface StyleResult {
  readonly status: number;
  readonly data: any;
  readonly meta?: any;
}

/** What to send. */
export interface StyledResponse {
  readonly status: number;
  readonly body: unknown;
  /** The default is `application/json`. With a type that is not JSON, a `body` that is a string is sent as it is. */
  readonly type?: string;
  /** @internal Set where the body has no envelope, and is also all that `api.process` gives. */
  readonly bare?: boolean;
}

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

/**
 * How an API looks on the wire. It only translates, so rules, hooks and limits hold whatever it does.
 * `read` and `result` may throw an error class. `request` is undefined where a request is not about one model.
 */
export interface WireStyle {
  read?(request: StyledRequest): Rewrite | undefined;
  result(result: StyleResult, request: StyledRequest | undefined): StyledResponse;
  error(problem: Problem, request: StyledRequest | undefined): StyledResponse;
  /** For OpenAPI: how a route looks in this style, given its schemas in the default one. */
  describe?(route: StyledRoute, schemas: RouteSchemas): StyledSchemas;
  /** For OpenAPI: the body of an error. */
  readonly errorSchema?: JsonSchema;
  /** For OpenAPI: Markdown that explains filters, paging and errors in this style. */
  readonly introduction?: string;
  /** The path segment for the name of a model, before it is put in the plural, or of a relation. */
  segment?(name: string): string;
}

/** restmill's own wire format: `{ data, meta }`, and problems as in RFC 9457. */
export const defaultStyle: WireStyle = {
  result: ({ status, data = null, meta }) => ({ status, body: { data, meta } }),
  error: (problem) => ({ status: problem.status, body: problem, type: "application/problem+json" }),
};
