/**
 * Wire styles, with which a server can move to restmill while its clients stay as they are.
 * @module
 */
export { defaultStyle, type StyledModel, type StyledRequest } from "../core/http/style.ts";
export { apialize } from "./apialize.ts";
export { hiroki } from "./hiroki.ts";
export type { HirokiModelConfig } from "./hiroki-config.ts";
export type { Style } from "./style.ts";
