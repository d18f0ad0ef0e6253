import { A_BOOLEAN, A_COUNT, NAMES, type OptionCheck } from "../../core/support/config-errors.ts";
import { isPlainObject, toList } from "../../core/support/objects.ts";
import { isOrigin } from "../../core/support/text.ts";

/** Which other origins a browser lets call the API. */
export interface CorsOptions {
  /** `"*"`, one origin or several, or a function that says whether to allow one. */
  readonly origin: string | readonly string[] | ((origin: string) => boolean);
  /** Whether cookies go along. It cannot be combined with `"*"`. */
  readonly credentials?: boolean;
  /** The headers that a page may send. The default is any. */
  readonly allowHeaders?: readonly string[];
  /** The headers that a page may read, beside restmill's own. */
  readonly exposeHeaders?: readonly string[];
  /** How long a browser may keep a preflight's answer, in seconds. */
  readonly maxAge?: number;
}

/** What each option may hold. */
export const CORS_OPTIONS: Record<keyof CorsOptions, OptionCheck> = {
  origin: {
    expects: '"*", a function, or one or more origins such as "https://example.com"',
    accepts: (value) => value === "*" || typeof value === "function" || toList(value).every(isOrigin),
  },
  credentials: A_BOOLEAN,
  allowHeaders: NAMES,
  exposeHeaders: NAMES,
  maxAge: A_COUNT,
};

/** What the options must be as a whole. */
export const CORS: OptionCheck = {
  expects: 'an object with an origin, which is not "*" where it has credentials',
  accepts: (value) =>
    isPlainObject(value) && value.origin !== undefined && !(value.credentials && value.origin === "*"),
};
