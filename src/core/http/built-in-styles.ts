import type { Host } from "../plugin.ts";
import { defaultStyle, type WireStyle } from "./style.ts";

/** Functions of styles that only translate. A style that is spread into another is known by those that it keeps. */
const TRANSLATORS = new WeakSet<object>([defaultStyle.result]);

/** Marks one of restmill's own styles, which hide nothing that the default style would show. */
export function builtIn<Style extends WireStyle>(style: Style): Style {
  TRANSLATORS.add(style.result).add(style.read ?? style.result);
  return style;
}

/** For a plugin that serves in the default style. An application's own style may refuse requests or hide values. */
export function checkStyleBypass({ style, addError }: Pick<Host, "style" | "addError">, plugin: string): void {
  if (TRANSLATORS.has(style.result) && (!style.read || TRANSLATORS.has(style.read))) return;
  addError(
    plugin,
    "it lets any caller bypass the read and result of your own style; if they refuse and hide nothing, " +
      `use ${plugin}({ bypassStyle: true })`,
  );
}
