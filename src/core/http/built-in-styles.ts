import { defaultStyle, type WireStyle } from "./style.ts";

/** It is on a style's functions, so that a style which replaces one of them is no longer taken for a built-in one. */
const BUILT_IN = Symbol.for("restmill.builtInStyle");

/** Marks one of restmill's own styles, which hide nothing that the default style would show. */
export function builtIn<Style extends WireStyle>(style: Style): Style {
  for (const each of [style.read, style.result]) if (each) Reflect.set(each, BUILT_IN, true);
  return style;
}

/** Whether a style has a `read` or `result` of the application's own, which may refuse requests or hide values. */
export function isOwnStyle({ read, result }: WireStyle): boolean {
  // The command may be another copy of restmill than the API's, with another function of the same text.
  const isDefault = String(result) === String(defaultStyle.result);
  return !(isDefault || BUILT_IN in result) || (read !== undefined && !(BUILT_IN in read));
}

/** Says why something that serves in the default style needs a confirmation, and how to give it. */
export function bypassMessage(confirmation: string): string {
  return `callers could bypass the read and result of your own style; if these refuse and hide nothing, use ${confirmation}`;
}
