import { acceptsUndefined } from "../../core/support/standard-json-schema.ts";
import { isForeignSchema } from "../../core/support/standard-schema.ts";
import type { GuardOptions } from "../../core/operations/config/guards.ts";
import type { ApiConfig } from "../../core/routes/api-config.ts";
import type { RouteDescription } from "../../core/routes/description.ts";
import type { Method } from "../../core/routes/request.ts";
import type { Resource } from "../../core/routes/resource.ts";
import type { Components } from "../../core/support/json-schema.ts";
import type { Instances } from "./instances.ts";
import type { loadMember } from "./member.ts";
import type { AnyService } from "./services.ts";

/** The options of a hand-written route. Each schema is one of Valibot's, or plain JSON Schema. */
export interface RouteSettings extends RouteDescription, GuardOptions {
  /** The default is made from the method and path. */
  readonly operationId?: string;
  /** Allows it to replace a generated route. */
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
  /** Replaces the API's base path. */
  readonly basePath?: string;
  /** The OpenAPI tags of the routes that have none of their own. */
  readonly tags?: readonly string[];
  readonly services?: Readonly<Record<string, AnyService>>;
  readonly model?: { readonly name: string };
  readonly models?: object;
}

/** A group of hand-written routes, without its types. */
export interface ControllerDefinition {
  /** Its name in error messages, if it is not one of the API's `controllers`. */
  readonly owner?: string;
  readonly settings: ControllerSettings;
  /** @internal Reads the row of a member route. `controller` brings it, so that a bundle without one lacks it. */
  readonly loadMember?: typeof loadMember;
  readonly routes: RouteMapsOf<RouteDefinition | RouteDefinition["handler"]>;
}

/** A hand-written route, with where it belongs. */
export interface ResolvedRoute extends RouteDefinition {
  readonly method: Method;
  readonly path: string;
  /** The name of its controller in error messages. */
  readonly owner: string;
  readonly controller: ControllerSettings;
  readonly services: ReadonlyMap<string, Instances>;
  /** For a member route: its model, and which of the path's parameters names the row. */
  readonly member?: { readonly resource: Resource; readonly segment: number; readonly load: typeof loadMember };
}

/** The options of `controllers`. */
export interface ControllersOptions {
  /** JSON Schemas by name, to which routes refer as `#/components/schemas/<name>`. */
  readonly schemas?: Components;
  /** With `false`, handlers get their input unchecked. */
  readonly validateRequests?: boolean;
  /** Whether an answer must fit its route's `response` schema. `"warn"` only logs. The default is `false`. */
  readonly validateResponses?: boolean | "warn";
}

/** What every hand-written route takes from its API. */
export type ControllersConfig = ApiConfig & Required<ControllersOptions>;

/** The schema of a route's body, whichever way it was given, and whether the body may be left out. */
export function bodySchemaOf({ body, requestBody }: RouteSettings): { schema?: object; optional: boolean } {
  if (isForeignSchema(body)) return { schema: body, optional: acceptsUndefined(body) };
  if (body) return { schema: body, optional: "type" in body && (body.type === "optional" || body.type === "nullish") };
  const described: OpenApiPayload = requestBody ?? {};
  return { schema: jsonSchemaIn(described), optional: !described.required };
}

/** The schema of the value that a route's handler returns, whichever way it was given. */
export function responseSchemaOf({ response, responses, status = 200 }: RouteSettings): object | undefined {
  return response ?? jsonSchemaIn(responses?.[status]);
}

/** A request body or a response in OpenAPI. */
interface OpenApiPayload {
  readonly required?: boolean;
  readonly content?: Readonly<Record<string, { readonly schema?: object } | undefined>>;
}

function jsonSchemaIn(described: OpenApiPayload | undefined): object | undefined {
  return described?.content?.["application/json"]?.schema;
}
