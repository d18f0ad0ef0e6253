import type { WireStyle } from "../core/http/style.ts";
import type { Plugin } from "../core/plugin.ts";

/** One parameter of a query string. */
export type QueryPair = readonly [name: string, value: string];

/** An API's wire format. It only translates requests and responses, so rules, hooks and limits always apply. */
export interface Style extends WireStyle {
  /** Whether `PUT` on a list patches the first row that matches its filter. PUT is then the operation `patch`. */
  readonly patchesFirstMatch?: boolean;
  /** The plugins that it needs, which an API with this style gets. */
  plugins?(): readonly Plugin[];
}
