/**
 * Wire styles, with which a server can move to restmill while its clients stay as they are.
 * @module
 */
export {
  defaultStyle,
  type Result,
  type Rewrite,
  type Style,
  type StyledModel,
  type StyledRequest,
  type Written,
} from "../http/style.ts";
export { apialize } from "./apialize.ts";
export { hiroki, type HirokiOptions } from "./hiroki.ts";
