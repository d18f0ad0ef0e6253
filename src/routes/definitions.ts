import type { Guard, Guarding } from "../operations/guarding.ts";
import type { Method } from "./route.ts";
import type { AnyService } from "./services.ts";

/** What describes an operation in OpenAPI. */
export interface Description {
  readonly summary?: string;
  readonly description?: string;
  /** The default is made from the method and path. */
  readonly operationId?: string;
  readonly tags?: readonly string[];
  readonly deprecated?: boolean;
  /** OpenAPI objects, added to those that follow from the schemas. */
  readonly parameters?: readonly object[];
  readonly requestBody?: object;
  readonly responses?: Readonly<Record<string, object>>;
  readonly [extension: `x-${string}`]: unknown;
}

/** The options of a hand-written route. Each schema is one of Valibot's, or plain JSON Schema. */
export interface RouteSettings extends Description, Guarding {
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

/** Routes by method and path, without their types. */
export type RouteMapsOf<Route> = { readonly [Verb in Method]?: Readonly<Record<string, Route>> };

/** The options of a controller, without their types. */
export interface ControllerSettings extends Guarding {
  /** What comes before each of its paths, below the base path. It may have parameters. */
  readonly prefix?: string;
  readonly basePath?: string;
  readonly tags?: readonly string[];
  readonly guards?: readonly Guard[];
  readonly services?: Readonly<Record<string, AnyService>>;
  readonly model?: { readonly name: string };
  readonly models?: object;
}

/** A group of hand-written routes, without its types. */
export interface ControllerDefinition {
  readonly settings: ControllerSettings;
  readonly routes: RouteMapsOf<RouteDefinition | RouteDefinition["handler"]>;
}
