import type { WireStyle } from "../core/http/style.ts";
import type { Plugin } from "../core/plugin.ts";

/** How an API looks on the wire. It only translates, so rules, hooks and limits hold whatever it does. */
export interface Style extends WireStyle {
  /** Whether `PUT` on a list patches the first row that matches its filter. PUT is then the operation `patch`. */
  readonly patchesFirstMatch?: boolean;
  /** The plugins that it needs, which an API with this style gets. */
  plugins?(): readonly Plugin[];
}
