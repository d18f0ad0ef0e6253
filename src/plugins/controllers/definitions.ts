import type { GuardOptions } from "../../core/operations/config/guards.ts";
import type { Method } from "../../core/routes/route.ts";
import type { AnyService } from "./services.ts";

/** What describes an operation in OpenAPI. */
export interface Description {
  readonly summary?: string;
  readonly description?: string;
  /** The default is made from the method and path. */
  readonly operationId?: string;
  readonly tags?: readonly string[];
  readonly deprecated?: boolean;
  /** OpenAPI parameters, beside those that follow from the schemas. They are not checked. */
  readonly parameters?: readonly object[];
  /** An OpenAPI request body. Its schema for JSON serves where there is no `body`. */
  readonly requestBody?: object;
  /** OpenAPI responses by status. The schema for the route's own status serves where there is no `response`. */
  readonly responses?: Readonly<Record<string, object>>;
  readonly [extension: `x-${string}`]: unknown;
}

/** The options of a hand-written route. Each schema is one of Valibot's, or plain JSON Schema. */
export interface RouteSettings extends Description, GuardOptions {
  readonly params?: object;
  readonly query?: object;
  readonly body?: object;
  readonly response?: object;
  /** The status of a value that the handler returns. The default is 200. */
  readonly status?: number;
  /** Says that it is meant to take the place of a generated route. */
  readonly replace?: boolean;
  /** For a member route: the rule that its row must pass beside `read`. Unless it is a GET, the default is `update`. */
  readonly access?: "read" | "update" | "delete";
}

/** A hand-written route without its types. */
export interface RouteDefinition {
  readonly settings: RouteSettings;
  readonly handler: (ctx: never) => unknown;
}

/** Routes by method and path. */
export type RouteMapsOf<Route> = { readonly [Verb in Method]?: Readonly<Record<string, Route>> };

/** The options of a controller, without their types. */
export interface ControllerSettings extends GuardOptions {
  /** What comes before each of its paths, below the base path. It may have parameters. */
  readonly prefix?: string;
  /** In place of the API's. */
  readonly basePath?: string;
  /** The OpenAPI tags of the routes that have none of their own. */
  readonly tags?: readonly string[];
  readonly services?: Readonly<Record<string, AnyService>>;
  readonly model?: { readonly name: string };
  readonly models?: object;
}

/** A group of hand-written routes, without its types. */
export interface ControllerDefinition {
  /** What a message calls it, where it is not one of the API's `controllers`. */
  readonly owner?: string;
  readonly settings: ControllerSettings;
  readonly routes: RouteMapsOf<RouteDefinition | RouteDefinition["handler"]>;
}

/** The schema of a route's body, whichever way it was given, and whether the body may be left out. */
export function bodySchemaOf({ body, requestBody }: RouteSettings): { schema?: object; optional: boolean } {
  if (body) return { schema: body, optional: "type" in body && (body.type === "optional" || body.type === "nullish") };
  const described: Described = requestBody ?? {};
  return { schema: jsonSchemaIn(described), optional: !described.required };
}

/** The schema of the value that a route's handler returns, whichever way it was given. */
export function responseSchemaOf({ response, responses, status = 200 }: RouteSettings): object | undefined {
  return response ?? jsonSchemaIn(responses?.[status]);
}

/** A request body or a response in OpenAPI. */
interface Described {
  readonly required?: boolean;
  readonly content?: Readonly<Record<string, { readonly schema?: object } | undefined>>;
}

function jsonSchemaIn(described: Described | undefined): object | undefined {
  return described?.content?.["application/json"]?.schema;
}
