// deno-lint-ignore-file no-explicit-any -- a style reads and writes JSON of any shape
import type { FieldType } from "../model/field-type.ts";
import type { RouteSchemas, StyledSchemas } from "../../plugins/openapi/style-description.ts";
import type { JsonSchema } from "../../plugins/controllers/schemas.ts";
import type { Problem } from "./problem.ts";

/** What a style may know of a model: what the caller sees of it. */
export interface StyledModel {
  readonly name: string;
  /** The fields that name a row. */
  readonly address: readonly string[];
  readonly defaultSort: readonly string[];
  readonly maxPageSize: number;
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
  /** Whether it is a list that is exported, as CSV or in another format. A `limit` then ends the file, so a style adds none. */
  readonly csv: boolean;
  readonly model: StyledModel;
  /** The decoded names and values of the query string. */
  readonly query: readonly (readonly [name: string, value: string])[];
  /** The JSON body as it was sent. It is there once the operation has read it. */
  readonly body?: any;
}

/** A route to describe. A batch has no model. */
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
  /** The default is `application/json`. */
  readonly type?: string;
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
  /** The path segment for the name of a model, before it is put in the plural, or of a relation. */
  segment?(name: string): string;
  /** Whether `PUT` on a list patches the first row that matches its filter. PUT is then the operation `patch`. */
  readonly patchesFirstMatch?: boolean;
}

/** restmill's own wire format: `{ data, meta }`, and problems as in RFC 9457. */
export const defaultStyle: WireStyle = {
  result: ({ status, data = null, meta }) => ({ status, body: { data, meta } }),
  error: (problem) => ({ status: problem.status, body: problem, type: "application/problem+json" }),
};
