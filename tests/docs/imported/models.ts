export { models } from "../common.ts";
