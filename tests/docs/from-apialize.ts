export * from "./common.ts";
export { Post as Item } from "./common.ts";
