/**
 * Wire styles, with which a server can move to restmill while its clients stay as they are.
 * @module
 */
import { defaultStyle as coreStyle } from "../core/http/style.ts";
import type { Style } from "./style.ts";

export type { StyledModel, StyledRequest } from "../core/http/style.ts";
export { apialize } from "./apialize.ts";
export { hiroki } from "./hiroki.ts";
export type { HirokiModelConfig } from "./hiroki-config.ts";
export type { Style };

/** restmill's own wire format: `{ data, meta }`, and problems as in RFC 9457. */
export const defaultStyle: Style = coreStyle;
