import type { ModelInfo } from "../../core/describe/model-info.ts";

/** The request header with which the page asks for the default wire style. */
export const STYLE_HEADER = "restmill-style";

/** What the page is told before anyone has signed in. Paths are relative to `root`. */
export interface PageSettings {
  readonly title: string;
  /** The handler's root, relative to the page, since the prefix under which it is mounted is unknown. */
  readonly root: string;
  /** The page's own path. */
  readonly path: string;
  /** Whether the API tells callers apart. */
  readonly hasAuth: boolean;
  /** The path of the routes of `accounts`, if the API has them. */
  readonly accounts?: string;
}

/** What the page is told about its caller. */
export interface PageSession {
  readonly isSignedIn: boolean;
  readonly models: readonly ModelInfo[];
}
