/** What the OpenAPI document says of a route. Each schema is one of Valibot's, or plain JSON Schema. */
export interface RouteDescription {
  readonly summary?: string;
  readonly description?: string;
  readonly tags?: readonly string[];
  readonly deprecated?: boolean;
  /** An object schema for the path's parameters. */
  readonly params?: object;
  /** An object schema for the query string. */
  readonly query?: object;
  /** The schema of the JSON body. */
  readonly body?: object;
  /** The schema of the whole response. */
  readonly response?: object;
  /** The status of a success. The default is 200. */
  readonly status?: number;
  /** OpenAPI parameters, beside those that follow from the schemas. They are not checked. */
  readonly parameters?: readonly object[];
  /** An OpenAPI request body. Its schema for JSON serves where there is no `body`. */
  readonly requestBody?: object;
  /** OpenAPI responses by status. The schema for the route's own status serves where there is no `response`. */
  readonly responses?: Readonly<Record<string, object>>;
  readonly [extension: `x-${string}`]: unknown;
}

/** The description of a route that answers `{ data }`. */
export interface ReplyDescription extends RouteDescription {
  /** The schema of `data`, in place of `response`. */
  readonly data?: object;
}

/** Makes an operation's id: `GET /p/:proj/wiki-pages` gives `getPByProjWikiPages`. */
export function operationIdOf(verb: string, path: string): string {
  const words = path.replaceAll("/:", "/by-").split(/[^\p{L}\p{N}]+/u).filter(Boolean);
  return verb.toLowerCase() + words.map((word) => word[0].toUpperCase() + word.slice(1)).join("");
}
